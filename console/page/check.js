// The Check view: a question, its answer, and the path and steps that explain it.

import { call, newestOnly } from "./api.js";
import { address, fill, find, go, h, hint, input, mark, name, onSubmit, part, trouble } from "./dom.js";
import { draw } from "./graph.js";
import { showMembers } from "./members.js";
import { suggest, typeOf } from "./names.js";

const PARTS = /** @type {const} */ (["subject", "permission", "resource"]);
const SIGNS = { passed: "✓", failed: "✕", unknown: "?" };

/** @type {Session} */
let session;
/** @type {{question: Question, given: Record<string, string>} | undefined} */
let asked;
/** The answer on show, but for its revision. One that hasn't changed isn't drawn again, so open steps stay open. */
let shown = "";
const run = newestOnly();

onSubmit("check-form", () => go(address("check", { ...question((key) => input(key).value) })));
input("resource").addEventListener("input", suggestPermissions);

/** @type {View} */
export const check = {
  async show(current, parameters) {
    session = current;
    const first = parameters.size === 0 ? session.examples[0] : undefined;
    const next = question((key) => (key === "subject" && session.user) || (parameters.get(key) ?? first?.[key] ?? ""));
    for (const key of PARTS) input(key).value = next[key];
    input("subject").readOnly = session.user !== null;
    suggestPermissions();
    const examples = session.examples.map((example) => {
      const href = address("check", { ...question((key) => example[key]) });
      return h("a", { class: "chip", href, "data-key": href }, example.about);
    });
    fill(part("examples"), ...examples);

    const inputs = [...part("given").querySelectorAll("input")].filter(({ value }) => value.trim());
    // Whatever bears on the answer stays in view.
    if (inputs.length > 0) find("given", HTMLDetailsElement).open = true;
    const given = Object.fromEntries(inputs.map(({ id, value }) => [id, value]));
    asked = PARTS.every((key) => next[key]) ? { question: next, given } : undefined;
    shown = "";
    await answer();
  },
  refresh: answer,
};

/**
 * @param {(key: keyof Question) => string} value
 * @returns {Question}
 */
function question(value) {
  return { subject: value("subject"), permission: value("permission"), resource: value("resource") };
}

function suggestPermissions() {
  suggest("permissions", typeOf(session.model, input("resource").value)?.permissions ?? []);
}

async function answer() {
  const present = asked;
  /** @returns {Promise<{decision: Decision, path?: Path} | undefined>} */
  const ask = async () => {
    if (!present) return undefined;
    const given = Object.entries(present.given).map(([key, text]) => [key, parse(key, text)]);
    const request = { ...present.question, ...Object.fromEntries(given), latest: true };
    return session.user ? { decision: await call("v1/check", request) } : call("console/explain", request);
  };
  await run(
    ask,
    (answered) => {
      if (present && answered) showAnswer(present.question, answered.decision, answered.path);
      else showInstead(hint("Ask whether a subject has a permission on a resource, and see why."));
    },
    (error) => showInstead(trouble(error)),
  );
}

/**
 * @param {string} key
 * @param {string} text
 */
function parse(key, text) {
  if (key === "fields") return text.split(/[\s,]+/).filter(Boolean);
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`Write the ${key.replace("_", " ")} as a JSON object, such as {"name": "value"}.`);
  }
}

/** @param {HTMLElement} message */
function showInstead(message) {
  shown = "";
  delete part("answer").dataset.answer;
  fill(part("verdict"), message);
  for (const id of ["path", "path-legend", "steps", "members"]) part(id).hidden = true;
}

/**
 * @param {Question} question
 * @param {Decision} decision
 * @param {Path} [path]
 */
function showAnswer(question, decision, path) {
  const next = JSON.stringify([{ ...decision, revision: 0 }, path]);
  if (next !== shown) {
    shown = next;
    part("answer").dataset.answer = decision.allowed ? "allowed" : "denied";
    fill(part("verdict"), ...verdict(question, decision));
    for (const id of ["path", "path-legend", "steps"]) part(id).hidden = !path;
    if (path) drawPath(path, decision);
    if (decision.explanation) fill(part("step-tree"), ...stepBody(decision.explanation, 0));
  }
  fill(part("revision"), `revision ${decision.revision}`);
  showMembers(session, question, path, answer);
}

/**
 * @param {Question} question
 * @param {Decision} decision
 */
function verdict({ subject, permission, resource }, decision) {
  const { allowed, reason, code, role, source, via, required_role, denied_fields, details } = decision;
  const facts = Object.entries({
    reason,
    code,
    role,
    source,
    via,
    "required role": required_role,
    "denied fields": denied_fields.join(", "),
    details: Object.keys(details).length > 0 ? JSON.stringify(details) : "",
  }).filter(([, value]) => value);
  return [
    h("strong", {}, h("span", { "aria-hidden": "true" }, allowed ? "✓" : "✕"), allowed ? "Allowed" : "Denied"),
    h("p", {}, name(subject), allowed ? " has " : " lacks ", name(permission), " on ", name(resource)),
    h("dl", {}, ...facts.map(([key, value]) => h("div", {}, h("dt", {}, key), h("dd", {}, name(value))))),
    h("span", { id: "revision", class: "muted", "aria-live": "off" }),
  ];
}

/**
 * @param {Path} path
 * @param {Decision} decision
 */
function drawPath({ stops, legs, left_out }, decision) {
  const boxes = stops.map(({ object, roles }, index) => {
    const colon = object.indexOf(":");
    const carries = legs.some((leg) => leg.kind === "carries" && (leg.from === index || leg.to === index));
    const refuses = index === 1 && !decision.allowed;
    return h(
      "div",
      { class: `box ${refuses ? "broken" : carries ? "carries" : ""}`, title: object },
      h("small", {}, object.slice(0, colon)),
      name(object.slice(colon + 1)),
      roles.length > 0 && h("span", { class: "tag" }, `as ${roles.join(", ")}`),
      refuses && h("span", { class: "tag refusal" }, refusal(decision)),
    );
  });
  const arrows = legs.map((leg) => {
    const words = `${stops[leg.from].object} to ${stops[leg.to].object}: ${leg.label} (${leg.kind})`;
    return { ...leg, words, weight: leg.kind === "carries" ? 1000 : 1 };
  });
  draw(part("path"), boxes, arrows);
  fill(part("left-out"), left_out > 0 && `${left_out} more ways are only in the steps`);
}

/** @param {Decision} decision */
function refusal({ reason, code, required_role }) {
  if (required_role) return `needs ${required_role}`;
  return reason === "no_permission" ? "nothing gives it" : `${reason}: ${code}`;
}

/**
 * @param {Step} step
 * @param {number} depth
 * @returns {HTMLElement[]}
 */
function stepBody(step, depth) {
  const items = step.steps.map((next) => {
    // An expression comes last, in backticks.
    const pieces = next.text.split(/`(.+)`$/).map((piece, index) => (index % 2 ? h("code", {}, piece) : piece));
    const line = [mark(SIGNS[next.outcome], `${next.outcome}: `, next.outcome), h("bdi", {}, ...pieces)];
    if (!isBranch(next)) return h("li", {}, h("div", { class: "step" }, ...line));
    // The last step tried is the one that settled it. A failure is followed further, towards its cause.
    const settled = next.outcome === step.outcome && next === step.steps.findLast(isBranch);
    const open = settled && depth < (next.outcome === "passed" ? 2 : 4);
    return h("li", {}, h("details", { open }, h("summary", { class: "step" }, ...line), ...stepBody(next, depth + 1)));
  });
  return [...step.facts.map((fact) => h("p", { class: "fact" }, fact)), h("ol", {}, ...items)];
}

/** @param {Step} step */
function isBranch(step) {
  return step.facts.length + step.steps.length > 0;
}
