// The Who can view: each subject that can do anything to an object, against each of its permissions.

import { call, newestOnly } from "./api.js";
import { address, fill, go, h, hint, input, mark, name, onSubmit, part, tickTable, trouble } from "./dom.js";
import { typeOf } from "./names.js";

/** @typedef {{subject: string, results: CheckResult[]}} Row */
/** @typedef {{permissions: string[], rows: Row[], revision: number, more: boolean}} Matrix */

const ROWS_AT_A_TIME = 50;
const LARGEST_PAGE = 1000;
const LARGEST_BATCH = 10_000;

/** @type {Session} */
let session;
let object = "";
let wanted = ROWS_AT_A_TIME;
const run = newestOnly();

onSubmit("matrix-form", () => go(address("matrix", { object: input("object").value })));
part("grid").addEventListener("keydown", moveFocus);

/** @type {View} */
export const matrix = {
  async show(current, parameters) {
    session = current;
    const next = parameters.get("object") ?? (input("resource").value || session.examples[0]?.resource) ?? "";
    if (next !== object) fill(part("grid"), hint("Asking…"));
    input("object").value = object = next;
    wanted = ROWS_AT_A_TIME;
    await refresh();
  },
  refresh,
};

async function refresh() {
  await run(
    async () => {
      if (!object) return [hint("Name an object to see everyone who can do anything to it.")];
      return table(await (session.model ? everyone(session.model, object) : oneself(object)));
    },
    (parts) => {
      const scrolled = part("grid").querySelector(".scroll")?.scrollLeft;
      fill(part("grid"), ...parts);
      part("grid").querySelector(".scroll")?.scrollTo({ left: scrolled });
    },
    (error) => fill(part("grid"), trouble(error)),
  );
}

/**
 * Lists find the rows. One batch then fills every cell, so that all are of one revision.
 * @param {Model} model
 * @param {string} resource
 * @returns {Promise<Matrix>}
 */
async function everyone(model, resource) {
  const permissions = typeOf(model, resource)?.permissions;
  const types = model.types.filter((type) => type.subject).map((type) => type.name);
  if (!permissions) {
    const known = model.types.filter((type) => type.permissions.length > 0).map((type) => type.name);
    throw new Error(`Write the object as type:id, where the type is one of ${known.join(", ")}.`);
  }
  if (permissions.length === 0) throw new Error("That type has no permissions, so there is nothing to do to it.");
  const most = Math.min(wanted, LARGEST_PAGE, Math.floor(LARGEST_BATCH / permissions.length));
  const lists = types.flatMap((type) => permissions.map((permission) => ({ resource, permission, type })));
  const pages = await Promise.all(lists.map((list) => firstSubjects(list, most + 1)));
  // The first of the union are all among the first of some list, provided that both are in the same order.
  const found = [...new Set(pages.flat())].sort(byBytes);
  const subjects = found.slice(0, most);
  const checks = subjects.flatMap((subject) => permissions.map((permission) => ({ subject, permission, resource })));
  const { results, revision } = await call("v1/check_many", { checks, latest: true });
  const rows = subjects.map((subject) => ({ subject, results: results.splice(0, permissions.length) }));
  return { permissions, rows, revision, more: found.length > most };
}

/**
 * @param {object} list
 * @param {number} count
 */
async function firstSubjects(list, count) {
  const subjects = [];
  const request = { ...list, latest: true, page_size: Math.min(count, LARGEST_PAGE), page_token: "" };
  do {
    const page = await call("v1/list_subjects", request);
    subjects.push(...page.subjects);
    request.page_token = page.next_page_token;
  } while (request.page_token && subjects.length < count);
  return subjects;
}

/**
 * The server's order, that of UTF-8, which isn't JavaScript's.
 * @param {string} a
 * @param {string} b
 */
function byBytes(a, b) {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/**
 * A user may ask only about themselves.
 * @param {string} resource
 * @returns {Promise<Matrix>}
 */
async function oneself(resource) {
  const { permissions } = await call("v1/access", { resource, latest: true });
  const checks = permissions.map((permission) => ({ permission, resource }));
  const { results, revision } = await call("v1/check_many", { checks });
  return {
    permissions,
    rows: checks.length > 0 ? [{ subject: session.user ?? "", results }] : [],
    revision,
    more: false,
  };
}

/** @param {Matrix} matrix */
function table({ permissions, rows, revision, more }) {
  if (rows.length === 0) {
    return [hint(session.user ? "You can do nothing to " : "No known subject can do anything to ", name(object), ".")];
  }
  const body = rows.map(({ subject, results }) => {
    const roles = results.map(({ decision }) => decision?.role && `${decision.role} (${decision.source})`);
    return h(
      "tr",
      {},
      h("th", { scope: "row" }, name(subject), h("small", {}, [...new Set(roles.filter(Boolean))].join(", "))),
      ...results.map((result, column) => cell({ subject, permission: permissions[column], resource: object }, result)),
    );
  });
  body[0].querySelector("a")?.setAttribute("tabindex", "0");
  const showMore = () => {
    wanted += ROWS_AT_A_TIME;
    refresh();
  };
  const extent = more
    ? `The first ${rows.length} subjects`
    : session.user
      ? "Only you"
      : "Every known subject with access";
  return [
    tickTable(`Who can do what on ${object}`, "Subject", permissions, body),
    h(
      "p",
      { class: "legend" },
      `${extent}, at revision ${revision}. Choose a cell to see why. ◐ means that some fields are denied.`,
      more && rows.length === wanted && h("button", { type: "button", click: showMore, "data-key": "more" }, "More"),
      more && rows.length < wanted && h("b", {}, h("code", {}, "postern subjects"), " lists the rest."),
    ),
  ];
}

/**
 * @param {Question} question
 * @param {CheckResult} result
 */
function cell(question, { decision, error }) {
  const [sign, meaning, tone] = !decision
    ? ["!", `failed: ${error?.message}`, "unknown"]
    : !decision.allowed
      ? ["·", `denied: ${decision.code}`, "none"]
      : decision.denied_fields.length > 0
        ? ["◐", `allowed, but not ${decision.denied_fields.join(", ")}`, "passed"]
        : ["✓", `allowed: ${decision.reason} ${decision.via || decision.role}`.trim(), "passed"];
  const href = address("check", { ...question });
  return h("td", {}, h("a", { href, title: meaning, tabindex: "-1", "data-key": href }, mark(sign, meaning, tone)));
}

/**
 * The cells are one stop for Tab, and arrows move among them.
 * @param {KeyboardEvent} event
 */
function moveFocus(event) {
  const from = event.target instanceof Element ? event.target.closest("td") : null;
  const row = from?.closest("tr");
  if (!from || !row || event.altKey || event.metaKey) return;
  const to = {
    ArrowLeft: from.previousElementSibling,
    ArrowRight: from.nextElementSibling,
    ArrowUp: row.previousElementSibling?.children[from.cellIndex],
    ArrowDown: row.nextElementSibling?.children[from.cellIndex],
    Home: row.cells[1],
    End: row.lastElementChild,
  }[event.key]?.querySelector("a");
  if (!to) return;
  event.preventDefault();
  part("grid").querySelector("a[tabindex='0']")?.setAttribute("tabindex", "-1");
  to.tabIndex = 0;
  to.focus();
}
