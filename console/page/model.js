// The Model view: a diagram of the types, and the chosen type's role table and rules.

import { address, fill, h, hint, mark, name, part, tickTable } from "./dom.js";
import { draw } from "./graph.js";

/** @import { Arrow } from "./graph.js" */

/** @type {View} */
export const model = {
  async show({ model }, parameters) {
    part("model-drawing").hidden = !model;
    if (!model) return fill(part("type"), h("div", { class: "card" }, hint("Only a service may see the model.")));
    const { types } = model;
    const richest = types.reduce((best, type) => (cells(type) > cells(best) ? type : best));
    const chosen = types.find((type) => type.name === parameters.get("type")) ?? richest;
    const boxes = types.map((type) => box(type, type === chosen));
    draw(part("diagram"), boxes, arrows(types));
    fill(part("type"), h("div", { class: "pair" }, roleTable(chosen), rules(chosen)));
  },
};

/** @param {ModelType} type */
function cells(type) {
  return (type.roles.length + 1) * type.permissions.length;
}

/**
 * @param {ModelType} type
 * @param {boolean} isChosen
 */
function box(type, isChosen) {
  const kinds = /** @type {const} */ (["subject", "tenant", "group"]).filter((kind) => type[kind]);
  const counts = Object.entries({ role: type.roles.length, permission: type.permissions.length })
    .filter(([, count]) => count > 0)
    .map(([noun, count]) => `${count} ${noun}${count > 1 ? "s" : ""}`);
  const loops = type.links.filter((link) => link.target === type.name).map((link) => link.name);
  if (type.members.includes(type.name)) loops.push("members");
  const href = address("model", { type: type.name });
  return h(
    "a",
    { class: "box", href, "aria-current": isChosen && "true", "data-key": type.name },
    h("span", {}, name(type.name), ...kinds.map((kind) => h("span", { class: "tag" }, kind))),
    ...[counts.join(" · "), ...loops.map((loop) => `↻ ${loop}`)].map((line) => line && h("small", {}, line)),
  );
}

/**
 * Arrows run the way that access flows: from a member to where it holds a role, and from a link's target to its owner.
 * @param {ModelType[]} types
 * @returns {Arrow[]}
 */
function arrows(types) {
  const index = (/** @type {string} */ name) => types.findIndex((type) => type.name === name);
  const all = types.flatMap((type, to) => [
    ...type.links.map(({ name, target, many, parent }) => {
      const label = parent && name === target ? "" : many ? `${name} (many)` : name;
      const words = parent ? `${target} contains ${type.name}` : `${target} is the ${label} of ${type.name}`;
      return { from: index(target), to, label, kind: parent ? "parent" : "aside", weight: parent ? 8 : 1, words };
    }),
    ...type.members.map((member) => {
      const words = `${member} may hold a role on ${type.name}`;
      return { from: index(member), to, label: "", kind: "member", weight: 1, words };
    }),
  ]);
  return all.filter(({ from, to }) => from !== to);
}

/** @param {ModelType} type */
function roleTable({ name: type, roles, permissions }) {
  const title = h("h2", {}, name(type), h("small", {}, roles.length > 0 ? "What each role holds" : "Permissions"));
  const columns = roles.map((role) => role.name);
  const rows = permissions.map((permission) => {
    const held = roles.map((role) => role.permissions.includes(permission));
    const marks = held.map((holds) => h("td", {}, holds ? mark("✓", "yes", "passed") : mark("·", "no", "none")));
    return h("tr", {}, h("th", { scope: "row" }, name(permission)), ...marks);
  });
  const none = hint(`No permissions. ${roles.length > 0 ? `Its roles: ${columns.join(", ")}.` : ""}`);
  return h("div", { class: "card" }, title, rows.length > 0 ? tickTable("Roles", "Permission", columns, rows) : none);
}

/** @param {ModelType} type */
function rules({ rules }) {
  const groups = [...new Set(rules.map((rule) => rule.key))].flatMap((key) => {
    const lines = rules.filter((rule) => rule.key === key);
    const line = (/** @type {ModelType["rules"][number]} */ { name: called, says, expression }) => {
      return h("dd", {}, name(called), ` ${says} `, expression && h("code", {}, expression));
    };
    return [h("dt", {}, key), ...lines.map(line)];
  });
  const title = h("h2", {}, "Rules", h("small", {}, "What a check reads"));
  return h("div", { class: "card" }, title, rules.length > 0 ? h("dl", { class: "rules" }, ...groups) : hint("None."));
}
