// Places a directed graph in columns from left to right. Boxes take the even columns and labels the odd ones, and an
// edge holds a place in every column that it crosses, so nothing overlaps.

/** @typedef {{width: number, height: number}} Size */
/** @typedef {Size & {from: number, to: number, weight: number}} Edge Its size is its label's. */
/** @typedef {Size & {column: number, x: number, y: number, room: number, ties: Tie[]}} Place `x` and `y` are its centre. */
/** @typedef {{other: Place, weight: number}} Tie */

const COLUMN_GAP = { least: 20, most: 52 };
const ROW_GAP = 18;

/**
 * The heavier an edge, the straighter it runs. No edge may join a box to itself.
 * @param {Size[]} sizes
 * @param {Edge[]} edges
 * @param {number} available The width to spread over.
 */
export function layOut(sizes, edges, available) {
  const ranks = rank(sizes.length, edges);
  const boxes = sizes.map((size, index) => place(size, 2 * ranks[index]));
  const routes = edges.map((edge) => route(boxes[edge.from], boxes[edge.to], edge));
  const places = [...new Set([...boxes, ...routes.flat()])];
  const count = 1 + places.reduce((last, one) => Math.max(last, one.column), 0);
  const columns = Array.from({ length: count }, (_, column) => places.filter((one) => one.column === column));

  const rooms = columns.map((column) => Math.max(0, ...column.map((one) => one.width)));
  const spare = rooms.reduce((rest, room) => rest - room, available);
  const gap = Math.max(COLUMN_GAP.least, Math.min(COLUMN_GAP.most, Math.floor(spare / count)));
  let width = 0;
  rooms.forEach((room, column) => {
    for (const one of columns[column]) Object.assign(one, { x: width + room / 2, room });
    width += room + gap;
  });
  untangle(columns);
  for (let round = 0; round < 200; round++) columns.forEach(settle);
  const top = places.reduce((least, one) => Math.min(least, one.y - one.height / 2), Infinity);
  for (const one of places) one.y = Math.round(one.y - top);
  const height = places.reduce((most, one) => Math.max(most, one.y + one.height / 2), 0);
  return { boxes, routes, width: width - gap, height };
}

/**
 * @param {Size} size
 * @param {number} column
 * @returns {Place}
 */
function place({ width, height }, column) {
  return { width, height, column, x: 0, y: 0, room: 0, ties: [] };
}

/**
 * Ranks each box after those that point to it, but for the edges that close a cycle, which run backwards.
 * @param {number} count
 * @param {Edge[]} edges
 */
function rank(count, edges) {
  /** @type {number[]} */
  const order = [];
  const visited = new Set();
  const after = (/** @type {number} */ box) => edges.filter((edge) => edge.from === box).map((edge) => edge.to);
  const visit = (/** @type {number} */ box) => {
    if (visited.has(box)) return;
    visited.add(box);
    after(box).forEach(visit);
    order.unshift(box);
  };
  const ranks = Array.from({ length: count }, () => 0);
  [...ranks.keys()].forEach(visit);
  const forward = edges.map(({ from, to }) => (order.indexOf(from) < order.indexOf(to) ? [from, to] : [to, from]));
  const later = (/** @type {number} */ box) => forward.filter(([from]) => from === box).map(([, to]) => to);
  for (const box of order) for (const to of later(box)) ranks[to] = Math.max(ranks[to], ranks[box] + 1);
  // A box that nothing points to stands just before the first that it points to.
  for (const box of order.filter((box) => later(box).length > 0 && !forward.some(([, to]) => to === box))) {
    ranks[box] = Math.min(...later(box).map((to) => ranks[to])) - 1;
  }
  return ranks;
}

/**
 * An edge's places, from box to box. The second is its label's.
 * @param {Place} from
 * @param {Place} to
 * @param {Edge} edge
 */
function route(from, to, edge) {
  const step = Math.sign(to.column - from.column);
  const places = [from, place(edge, from.column + step)];
  for (let column = from.column + 2 * step; column !== to.column; column += step) {
    places.push(place({ width: 0, height: 0 }, column));
  }
  places.push(to);
  places.slice(1).forEach((next, index) => {
    next.ties.push({ other: places[index], weight: edge.weight });
    places[index].ties.push({ other: next, weight: edge.weight });
  });
  return places;
}

/**
 * Sweeps to and fro, ordering each column by its neighbours in the one before, so that few edges cross.
 * @param {Place[][]} columns
 */
function untangle(columns) {
  for (const step of [1, -1, 1, -1, 1]) {
    for (const column of step > 0 ? columns : [...columns].reverse()) {
      for (const one of column) {
        const behind = one.ties.filter((tie) => tie.other.column === one.column - step);
        one.y = pull(one, behind);
      }
      column.sort((a, b) => a.y - b.y).forEach((one, row) => (one.y = row - (column.length - 1) / 2));
    }
  }
}

/** @param {Tie[]} ties */
const weightOf = (ties) => ties.reduce((sum, tie) => sum + tie.weight, 0);

/**
 * The height to which these ties pull a place.
 * @param {Place} one
 * @param {Tie[]} ties
 */
function pull(one, ties) {
  return ties.length > 0 ? ties.reduce((sum, tie) => sum + tie.other.y * tie.weight, 0) / weightOf(ties) : one.y;
}

/**
 * Moves a column's places as near as they can get to where they are pulled. Places that would collide move as one.
 * @param {Place[]} column
 */
function settle(column) {
  /** @type {{top: number, weight: number, height: number, places: Place[]}[]} */
  const stacks = [];
  for (const one of column) {
    const [top, weight] = [pull(one, one.ties) - one.height / 2, weightOf(one.ties) || 0.001];
    let stack = { top, weight, height: one.height + ROW_GAP, places: [one] };
    for (let above; (above = stacks.at(-1)) && above.top + above.height > stack.top; stacks.pop()) {
      const weight = above.weight + stack.weight;
      const top = (above.top * above.weight + (stack.top - above.height) * stack.weight) / weight;
      stack = { top, weight, height: above.height + stack.height, places: [...above.places, ...stack.places] };
    }
    stacks.push(stack);
  }
  for (const stack of stacks) {
    for (const one of stack.places) {
      one.y = stack.top + one.height / 2;
      stack.top += one.height + ROW_GAP;
    }
  }
}
