// In a demo, the memberships behind a check, which can be changed, removed and put back.

import { call, newestOnly } from "./api.js";
import { fill, find, h, hint, input, name, onSubmit, part, trouble } from "./dom.js";
import { typeOf } from "./names.js";

/** @type {{model: Model | null, subject: string, changed: () => Promise<void>}} */
let context = { model: null, subject: "", changed: async () => {} };
/**
 * Every row seen for this subject. One that is gone stays listed, to be put back.
 * @type {Map<string, Member>}
 */
const seen = new Map();
/** The rows on show. They aren't drawn again unless they change, which would close an open list of roles. */
let shown = "";
const run = newestOnly();
const newRole = find("member-role", HTMLSelectElement);

input("member-object").addEventListener("input", () => {
  fill(newRole, ...roleOptions(input("member-object").value));
});
onSubmit("member-form", () => {
  write({ set_member: { object: input("member-object").value, subject: context.subject, role: newRole.value } });
});

/**
 * @param {Session} session
 * @param {Question} question
 * @param {Path | undefined} path
 * @param {() => Promise<void>} changed
 */
export function showMembers({ demo, model }, { subject }, path, changed) {
  part("members").hidden = !demo || !path;
  if (!demo || !path) return;
  if (subject !== context.subject) {
    seen.clear();
    fill(part("member-trouble"));
  }
  context = { model, subject, changed };
  const groups = path.stops.map((stop) => stop.object).filter((object) => typeOf(model, object)?.group);
  const holders = new Set([subject, ...groups, ...[...seen.values()].map((row) => row.subject)]);
  const read = (/** @type {string} */ subject) => call("v1/read", { table: "members", subject, latest: true });
  run(
    () => Promise.all([...holders].map(read)),
    (pages) => showRows(pages.flatMap((page) => page.facts.flatMap((fact) => fact.member ?? []))),
    (error) => fill(part("member-trouble"), trouble(error)),
  );
}

/** @param {Member} row */
function keyOf({ object, subject, role }) {
  return JSON.stringify([object, subject, typeOf(context.model, object)?.several_roles && role]);
}

/** @param {Member[]} stored */
function showRows(stored) {
  const next = JSON.stringify([context.subject, stored]);
  if (next === shown) return;
  shown = next;
  for (const member of stored) seen.set(keyOf(member), member);
  const present = new Set(stored.map(keyOf));
  const rows = [...seen].map(([key, member]) => row(key, member, present.has(key)));
  fill(part("member-rows"), rows.length > 0 ? h("ul", {}, ...rows) : hint(name(context.subject), " has none."));
}

/**
 * @param {string} key
 * @param {Member} member
 * @param {boolean} isStored
 */
function row(key, member, isStored) {
  const { object, subject, role, pending } = member;
  const removal = { remove_member: { object, subject, role } };
  const words = `${subject} in ${object}`;
  const select = h("select", { "aria-label": `The role of ${words}`, "data-key": `role ${key}` });
  select.append(...roleOptions(object));
  select.value = role;
  select.disabled = !isStored || select.length < 2;
  select.addEventListener("change", async () => {
    const replaced = typeOf(context.model, object)?.several_roles ? [removal] : [];
    if (!(await write(...replaced, { set_member: { ...member, role: select.value } }))) select.value = role;
  });
  const action = isStored ? "Remove" : "Put back";
  const click = () => write(isStored ? removal : { set_member: member });
  return h(
    "li",
    { class: isStored ? "" : "gone" },
    h("span", {}, name(subject), pending ? " invited to " : " in ", name(object)),
    select,
    h("button", { type: "button", click, "aria-label": `${action} ${words}`, "data-key": key }, action),
  );
}

/** @param {string} object */
function roleOptions(object) {
  return typeOf(context.model, object)?.roles.map((role) => h("option", { value: role.name }, role.name)) ?? [];
}

/**
 * Tells whether the write was accepted.
 * @param {...object} changes
 */
async function write(...changes) {
  try {
    await call("v1/write", { changes });
  } catch (error) {
    fill(part("member-trouble"), trouble(error));
    return false;
  }
  fill(part("member-trouble"));
  await context.changed();
  return true;
}
