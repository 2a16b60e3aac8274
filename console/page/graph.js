// Draws boxes and labelled arrows, for the path of a check and the diagram of the model.

import { fill, h } from "./dom.js";
import { layOut } from "./layout.js";

/** @import { Place } from "./layout.js" */
/** @typedef {{from: number, to: number, label: string, kind: string, weight: number, words: string}} Arrow */

const ARROWHEAD = 8;
/** A drawing shrinks to fit down to this scale, and then scrolls. */
const SMALLEST = 0.7;

const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => fit(target)));

/**
 * `host` must be in view, since the boxes are measured there.
 * @param {HTMLElement} host
 * @param {HTMLElement[]} boxes
 * @param {Arrow[]} arrows
 */
export function draw(host, boxes, arrows) {
  const labels = arrows.map(({ label, kind }) => h("span", { class: `label ${kind}`, "aria-hidden": "true" }, label));
  const lines = svg("svg", { "aria-hidden": "true" });
  const canvas = h("div", { class: "canvas" }, lines, ...boxes, ...labels);
  fill(host, canvas, h("ul", { class: "spoken" }, ...arrows.map(({ words }) => h("li", {}, words))));

  const size = (/** @type {HTMLElement} */ element) => ({ width: element.offsetWidth, height: element.offsetHeight });
  const edges = arrows.map((arrow, index) => ({ ...arrow, ...size(labels[index]) }));
  const laidOut = layOut(boxes.map(size), edges, roomIn(host));
  boxes.forEach((box, index) => put(box, laidOut.boxes[index]));
  laidOut.routes.forEach((route, index) => {
    put(labels[index], route[1]);
    lines.prepend(line(route, arrows[index]));
  });
  Object.assign(canvas.style, { width: `${laidOut.width}px`, height: `${laidOut.height}px` });
  fit(host);
  resized.observe(host);
}

/** @param {Element} host */
function roomIn(host) {
  return host.clientWidth - 2 * parseFloat(getComputedStyle(host).paddingLeft);
}

/** @param {Element} host */
function fit(host) {
  const canvas = host.firstElementChild;
  if (!(canvas instanceof HTMLElement)) return;
  canvas.style.zoom = String(Math.max(SMALLEST, Math.min(1, roomIn(host) / parseFloat(canvas.style.width))));
}

/**
 * @param {HTMLElement} element
 * @param {Place} place
 */
function put(element, { x, y, width, height }) {
  Object.assign(element.style, { left: `${x - width / 2}px`, top: `${y - height / 2}px` });
}

/**
 * Runs level past each column of boxes, and bends between them, through its label.
 * @param {Place[]} route
 * @param {Arrow} arrow
 */
function line(route, { kind, label }) {
  const [first, last] = [route[0], route[route.length - 1]];
  const way = Math.sign(last.x - first.x);
  const [start, tip] = [first.x + (way * first.width) / 2, last.x - (way * last.width) / 2];
  const [from, to] = [port(first, route[1]), port(last, route[route.length - 2])];
  const base = tip - way * ARROWHEAD;
  const between = route.slice(1, -1).flatMap(({ x, y, column, room }, index) => {
    if (column % 2 === 0) return [-1, 1].map((side) => ({ x: x + (side * way * room) / 2, y }));
    return index === 0 && label ? [{ x, y }] : [];
  });
  const points = [
    { x: first.x + (way * first.room) / 2, y: from },
    ...between,
    { x: last.x - way * (last.room / 2 + ARROWHEAD), y: to },
  ];
  const group = svg("g", { class: kind });
  group.append(
    svg("path", { d: `M${start},${from} H${points[0].x} ${curve(points)} H${base}` }),
    svg("polygon", { points: `${tip},${to} ${base},${to - 4.5} ${base},${to + 4.5}` }),
  );
  return group;
}

/**
 * A smooth curve from the first point through the others, level at its ends, that never overshoots.
 * @param {{x: number, y: number}[]} points
 */
function curve(points) {
  const rises = points.slice(1).map((to, index) => (to.y - points[index].y) / (to.x - points[index].x));
  const slopes = points.map((_, index) => {
    const [before = 0, after = 0] = [rises[index - 1], rises[index]];
    return before * after > 0 ? (2 * before * after) / (before + after) : 0;
  });
  const pieces = points.slice(1).map((to, index) => {
    const [from, half] = [points[index], (to.x - points[index].x) / 2];
    const [out, into] = [from.y + half * slopes[index], to.y - half * slopes[index + 1]];
    return `C${from.x + half},${out} ${from.x + half},${into} ${to.x},${to.y}`;
  });
  return pieces.join(" ");
}

/**
 * The height at which an edge meets a box: towards its neighbour, so that edges fan out.
 * @param {Place} box
 * @param {Place} neighbour
 */
function port(box, neighbour) {
  const most = box.height / 2 - 9;
  return box.y + most * Math.tanh((neighbour.y - box.y) / (3 * most));
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 */
function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}
