// The server's JSON, as far as the page reads it.

interface Question {
  subject: string;
  permission: string;
  resource: string;
}

interface Session {
  auth: boolean;
  /** The subject that the caller stands for, unless it is a service. */
  user: string | null;
  /** The preset, in a demo. */
  demo: string | null;
  examples: (Question & { about: string })[];
  model: Model | null;
}

interface Model {
  digest: string;
  types: ModelType[];
}

interface ModelType {
  name: string;
  subject: boolean;
  tenant: boolean;
  group: boolean;
  several_roles: boolean;
  links: { name: string; target: string; many: boolean; parent: boolean }[];
  members: string[];
  permissions: string[];
  roles: { name: string; permissions: string[] }[];
  rules: { key: string; name: string; says: string; expression: string | null }[];
}

interface Decision {
  allowed: boolean;
  reason: string;
  code: string;
  role: string;
  source: string;
  via: string;
  required_role: string;
  details: object;
  denied_fields: string[];
  revision: number;
  explanation?: Step | null;
}

interface Step {
  text: string;
  outcome: "passed" | "failed" | "unknown";
  facts: string[];
  steps: Step[];
}

interface Path {
  /** The subject is first, and the resource second. */
  stops: { object: string; roles: string[] }[];
  legs: { from: number; to: number; label: string; kind: "carries" | "aside" | "broken" }[];
  left_out: number;
}

interface Fault {
  reason: string;
  message: string;
}

interface CheckResult {
  decision?: Decision;
  error?: Fault;
}

interface Member {
  object: string;
  subject: string;
  role: string;
  extra?: string[];
  pending?: boolean;
  expires?: string | null;
}

interface Fact {
  object?: { object: string; attributes?: Record<string, unknown> | null };
  link?: { object: string; link: string; target: string };
  member?: Member;
  grant?: { group: string; permission: string; target?: string | null; expires?: string | null };
  key?: { name: string; rights: string };
}

interface Entry {
  revision: number;
  time: string;
  action: string;
  actor: string;
  table: string;
  object: string;
  subject: string;
  before?: Fact | null;
  after?: Fact | null;
}

interface Watched {
  revision: number;
  changes: Entry[];
  complete: boolean;
}

/** Each method's response, by its path. */
interface Methods {
  "console/session": Session;
  "console/explain": { decision: Decision; path: Path };
  "v1/check": Decision;
  "v1/check_many": { results: CheckResult[]; revision: number };
  "v1/access": { role: string; permissions: string[]; denied_fields: Record<string, string[]>; revision: number };
  "v1/list_subjects": { subjects: string[]; next_page_token: string };
  "v1/read": { facts: Fact[] };
  "v1/write": { revision: number };
}

/** One of the page's views. */
interface View {
  /** Takes the question from the page's address, and answers it. */
  show(session: Session, address: URLSearchParams): Promise<void>;
  /** Answers it again, since facts have changed. */
  refresh?(): Promise<void>;
}
