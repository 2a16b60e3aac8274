/** The two calls of Postern's JSON API that a cache needs. */

export interface Question {
  subject: string;
  permission: string;
  resource: string;
}

export interface Decision {
  readonly allowed: boolean;
  readonly code: string;
  readonly role: string;
  readonly denied_fields: readonly string[];
  readonly revision: number;
}

/** Changes of one revision. With none, it is a heartbeat. */
export interface Watched {
  revision: number;
  changes: unknown[];
}

interface Failure {
  error: { reason: string; message: string };
}

export class PosternError extends Error {
  /** A stable name, such as `UNKNOWN_PERMISSION`. */
  readonly reason: string;

  constructor({ error }: Failure) {
    super(error.message);
    this.reason = error.reason;
  }
}

const CHECK_TIMEOUT_MS = 10_000;

export class Postern {
  readonly #url: string;

  constructor(url: string) {
    this.#url = url;
  }

  /** Decides on facts no older than the revision `atLeast`. */
  async check({ subject, permission, resource }: Question, atLeast: number): Promise<Decision> {
    const request = { subject, permission, resource, at_least: atLeast };
    const response = await this.#post("check", request, AbortSignal.timeout(CHECK_TIMEOUT_MS));
    return (await response.json()) as Decision;
  }

  /** A heartbeat, and then every change from now on. */
  async *watch(signal: AbortSignal): AsyncGenerator<Watched> {
    const response = await this.#post("watch", {}, signal);
    let unfinished = "";
    for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
      const lines = (unfinished + text).split("\n");
      unfinished = lines.pop() ?? "";
      for (const line of lines) {
        const message = JSON.parse(line) as Watched | Failure;
        if ("error" in message) throw new PosternError(message);
        yield message;
      }
    }
  }

  async #post(method: string, request: object, signal: AbortSignal): Promise<Response> {
    const [headers, body] = [{ "content-type": "application/json" }, JSON.stringify(request)];
    const response = await fetch(new URL(`/v1/${method}`, this.#url), { method: "POST", headers, body, signal });
    if (!response.ok) throw new PosternError((await response.json()) as Failure);
    return response;
  }
}
