// Where each router lies on the map: by its coordinates, or else where its links pull it.

/** @typedef {[number, number]} Place */

const GOLDEN_ANGLE = 2.39996;
/** Each router is pushed by at most this many others in a step, which keeps a large network quick. */
const PUSHERS = 150;

/**
 * Hops from one router. Those that cannot be reached are a little farther than the farthest.
 * @param {number[][]} neighbours
 * @param {number} source
 * @returns {number[]}
 */
function hops(neighbours, source) {
  const found = new Map([[source, 0]]);
  for (const [at, distance] of found) neighbours[at].forEach((next) => found.has(next) || found.set(next, distance + 1));
  const farthest = [...found.values()].pop() || 0;
  return neighbours.map((_, at) => (found.has(at) ? found.get(at) || 0 : farthest / 2));
}

/**
 * Fruchterman and Reingold's forces, from a start that two pairs of far routers span.
 * @param {number[][]} neighbours
 * @returns {Place[]}
 */
function byForces(neighbours) {
  const size = neighbours.length;
  /** @type {(scores: number[]) => number[]} */
  const fromBest = (scores) => hops(neighbours, scores.reduce((best, score, at) => (score > scores[best] ? at : best), 0));
  const a = fromBest(fromBest(neighbours.map((list) => list.length)));
  const b = fromBest(a);
  const c = fromBest(a.map((value, at) => Math.min(value, b[at])));
  const d = fromBest(c.map((value, at) => value + Math.min(a[at], b[at]) / 2));
  /** @type {Place[]} */
  const places = a.map((_, at) => [a[at] - b[at] + Math.cos(at * GOLDEN_ANGLE), c[at] - d[at] + Math.sin(at * GOLDEN_ANGLE)]);
  const [steps, stride] = [size > 2000 ? 60 : 300, Math.ceil(size / PUSHERS)];
  for (let step = 0; step < steps; step++) {
    const heat = 0.02 + (Math.sqrt(size) / 6) * (1 - step / steps) ** 2;
    places.forEach((place, at) => {
      let [x, y] = [-0.1 * place[0], -0.1 * place[1]];
      for (let other = (at + step) % stride; other < size; other += stride) {
        const dx = place[0] - places[other][0];
        const dy = place[1] - places[other][1];
        const push = stride / (dx * dx + dy * dy + 0.05);
        x += dx * push;
        y += dy * push;
      }
      for (const other of neighbours[at]) {
        const [dx, dy] = [places[other][0] - place[0], places[other][1] - place[1]];
        x += dx * Math.hypot(dx, dy);
        y += dy * Math.hypot(dx, dy);
      }
      const scale = Math.min(1, heat / Math.hypot(x, y));
      places[at] = [place[0] + x * scale, place[1] + y * scale];
    });
  }
  return places;
}

/**
 * Routers without coordinates lie among their neighbours, and routers in one place are set a little apart.
 * @param {(Place | null)[]} known
 * @param {number[][]} neighbours
 * @returns {Place[]}
 */
function byCoordinates(known, neighbours) {
  /** @type {(list: (Place | null)[]) => Place | null} */
  const middle = (list) => {
    const found = list.flatMap((place) => (place ? [place] : []));
    /** @type {(axis: number) => number} */
    const mean = (axis) => found.reduce((sum, place) => sum + place[axis], 0) / found.length;
    return found.length ? [mean(0), mean(1)] : null;
  };
  let places = known;
  for (let round = 0; round < 12; round++) places = places.map((_, at, last) => known[at] || middle(neighbours[at].map((other) => last[other])));
  const centre = middle(known) || [0, 0];
  const whole = places.map((place) => place || centre);
  const reach = whole.reduce((most, [x, y]) => Math.max(most, Math.hypot(x - centre[0], y - centre[1])), 1e-3);
  const [gap, crowds] = [reach / (4 * Math.sqrt(whole.length)), new Map()];
  return whole.map(([x, y]) => {
    const cell = `${Math.round((2 * x) / gap)},${Math.round((2 * y) / gap)}`;
    const rank = crowds.get(cell) || 0;
    crowds.set(cell, rank + 1);
    return [x + gap * Math.sqrt(rank) * Math.cos(rank * GOLDEN_ANGLE), y + gap * Math.sqrt(rank) * Math.sin(rank * GOLDEN_ANGLE)];
  });
}

/**
 * @param {import("./api.js").Router[]} routers
 * @param {number[][]} links Each is the places of its two routers in the list.
 * @returns {Place[]}
 */
export function layOut(routers, links) {
  /** @type {number[][]} */
  const neighbours = routers.map(() => []);
  links.forEach(([a, b]) => [neighbours[a].push(b), neighbours[b].push(a)]);
  /** @type {(latitude: number) => number} */
  const mercator = (latitude) => -Math.asinh(Math.tan((Math.max(-85, Math.min(85, latitude)) * Math.PI) / 180));
  /** @type {(Place | null)[]} */
  const known = routers.map(({ latitude, longitude }) => (latitude === null || longitude === null ? null : [(longitude * Math.PI) / 180, mercator(latitude)]));
  return 2 * known.filter(Boolean).length >= routers.length ? byCoordinates(known, neighbours) : byForces(neighbours);
}
