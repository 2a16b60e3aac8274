// Follows Watch, lists the newest changes, and picks up where it left off after a break.

import { ApiError, watch } from "./api.js";
import { fill, h, name, part } from "./dom.js";

const MOST_LISTED = 100;
const RETRY_MS = 2000;

/** @typedef {{changed: () => void, idle: () => void}} Listener */

let stopped = new AbortController();
/** @type {number | undefined} */
let after;
/** @type {Listener | undefined} */
let listener;

// A browser opens few connections to one server, so a hidden page gives its own back.
document.addEventListener("visibilitychange", restart);

/**
 * Starts afresh for a session. A demo's list begins with its sample facts; any other begins now.
 * @param {Session | undefined} session
 * @param {Listener} next
 */
export function followChanges(session, next) {
  const mayWatch = session?.user === null;
  [after, listener] = [session?.demo ? 0 : undefined, mayWatch ? next : undefined];
  fill(part("changes"));
  report("Off", "Only a service may watch changes.");
  restart();
}

function restart() {
  stopped.abort();
  stopped = new AbortController();
  if (listener && !document.hidden) follow(listener, stopped.signal);
}

/**
 * @param {Listener} listener
 * @param {AbortSignal} signal
 */
async function follow({ changed, idle }, signal) {
  for (let gap = ""; !signal.aborted; await new Promise((resume) => setTimeout(resume, RETRY_MS))) {
    // Facts may have changed unseen before the stream began.
    let isFirst = true;
    // A transaction is listed once it is whole, since resuming sends it again from its start.
    /** @type {Entry[]} */
    let entries = [];
    try {
      for await (const { revision, changes, complete } of watch(after, signal)) {
        entries = [...entries, ...changes].slice(-MOST_LISTED);
        if (!complete) continue;
        list(entries);
        report("Live", gap || (part("changes").hasChildNodes() ? "" : "Writes appear here as they happen."));
        (isFirst || entries.length > 0 ? changed : idle)();
        [after, entries, isFirst] = [revision, [], false];
      }
    } catch (error) {
      if (signal.aborted) return;
      const reason = error instanceof ApiError ? error.reason : "";
      if (reason === "TOO_FAR_BEHIND") {
        [after, gap] = [undefined, "Some changes are missing here: the log was pruned, or the store restored."];
      }
      const isRefused = reason === "UNAUTHENTICATED";
      report(
        isRefused ? "Off" : "Reconnecting",
        error instanceof ApiError ? error.message : "The connection was lost.",
      );
      // An answer that can no longer be kept right mustn't stay in view.
      if (!isFirst) changed();
      if (isRefused) return;
    }
  }
}

/**
 * @param {string} state
 * @param {string} note
 */
function report(state, note) {
  if (part("live").dataset.state !== state) fill(part("live"), (part("live").dataset.state = state));
  fill(part("changes-note"), note);
}

/** @param {Entry[]} entries */
function list(entries) {
  const changes = part("changes");
  changes.prepend(...entries.map(item).reverse());
  while (changes.children.length > MOST_LISTED) changes.lastElementChild?.remove();
}

/** @param {Entry} entry */
function item({ revision, time, action, actor, table, object, subject, before, after }) {
  const [was, is] = [summary(before), summary(after)];
  const clock = h("time", { datetime: time, title: time }, new Date(time).toLocaleTimeString());
  const [first, second] = table === "grants" || table === "links" ? [object, subject] : [subject, object];
  return h(
    "li",
    { class: !after ? "removed" : before ? "altered" : "added" },
    h("p", {}, h("b", {}, action.replace("_", " ")), h("small", {}, clock, ` · rev ${revision}`)),
    h("p", {}, first && name(first), first && second && " → ", second && name(second), !object && table),
    h("small", {}, was && is ? `${was} → ${is}` : was || is, actor && " by ", actor && name(actor)),
  );
}

/**
 * What a row says beyond its object and subject.
 * @param {Fact | null | undefined} fact
 */
function summary(fact) {
  const { object, link, member, grant, key } = fact ?? {};
  const expires = member?.expires ?? grant?.expires;
  const parts = [
    ...Object.entries(object?.attributes ?? {}).map(([name, value]) => `${name}: ${JSON.stringify(value)}`),
    link?.link,
    member?.role,
    ...(member?.extra ?? []).map((permission) => `+${permission}`),
    member?.pending && "pending",
    grant?.permission,
    grant && !grant.target && "no target",
    key?.name,
    key?.rights,
    expires && `until ${expires}`,
  ];
  return parts.filter(Boolean).join(", ");
}
