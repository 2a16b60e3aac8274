// Builds elements. Strings only ever become text nodes or attribute values, never markup.

import { ApiError } from "./api.js";

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | boolean | undefined | ((event: Event) => unknown)>} Attributes */

/**
 * A function among the attributes listens for the event of that name.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (typeof value === "string") element.setAttribute(name, value);
    else if (value) element.setAttribute(name, "");
  }
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
function present(children) {
  return /** @type {(Node | string)[]} */ (children.filter(Boolean));
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`the page has no ${kind.name} #${id}`);
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);

/** @param {string} id */
export const input = (id) => find(id, HTMLInputElement);

/**
 * Replaces what `host` holds. The focus moves to the new element with the same `data-key`.
 * @param {HTMLElement} host
 * @param {...Child} children
 */
export function fill(host, ...children) {
  const key = host.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
  host.replaceChildren(...present(children));
  const heir = key && [...host.querySelectorAll("[data-key]")].find((one) => one.getAttribute("data-key") === key);
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/**
 * @param {string} id
 * @param {() => unknown} submitted
 */
export function onSubmit(id, submitted) {
  part(id).addEventListener("submit", (event) => {
    event.preventDefault();
    submitted();
  });
}

/**
 * An id or a name, set apart so that its spaces show and its direction can't reorder the words around it.
 * @param {string} text
 */
export const name = (text) => h("bdi", { class: "name" }, text);

/**
 * Words for a screen reader, in place of a sign or a drawing.
 * @param {string} text
 */
export const spoken = (text) => h("span", { class: "spoken" }, text);

/**
 * @param {string} sign
 * @param {string} meaning
 * @param {string} tone
 */
export function mark(sign, meaning, tone) {
  return h("span", { class: `mark ${tone}` }, h("span", { "aria-hidden": "true" }, sign), spoken(meaning));
}

/**
 * A table of marks, whose column names stand upright where there are many.
 * @param {string} title
 * @param {string} corner
 * @param {string[]} columns
 * @param {HTMLElement[]} rows
 */
export function tickTable(title, corner, columns, rows) {
  const names = columns.map((column) => {
    const breakable = column.split(/(?<=[:._])/).flatMap((word) => [word, h("wbr", {})]);
    return h("th", { scope: "col" }, h("span", { class: "name" }, ...breakable));
  });
  const head = h("thead", {}, h("tr", {}, h("th", { scope: "col" }, corner), ...names));
  const table = h("table", { class: columns.length > 10 ? "ticks crowded" : "ticks" }, head, h("tbody", {}, ...rows));
  return h("div", { class: "scroll", role: "group", "aria-label": title, tabindex: "0", "data-key": title }, table);
}

/** @param {...Child} children */
export const hint = (...children) => h("p", { class: "hint" }, ...children);

/** @param {unknown} error */
export function trouble(error) {
  const reason = error instanceof ApiError && h("b", {}, `${error.reason} `);
  return h("p", { class: "error", role: "alert" }, reason, error instanceof Error ? error.message : String(error));
}

/**
 * The address of a view with a question.
 * @param {string} view
 * @param {Record<string, string>} question
 */
export const address = (view, question) => `#${view}?${new URLSearchParams(question)}`;

/**
 * Goes to an address, or shows it afresh if it is the present one.
 * @param {string} to
 */
export function go(to) {
  if (location.hash === to) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = to;
}
