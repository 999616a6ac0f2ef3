// Decides where each router lies on the map. If at least half have coordinates, those are used.
// Otherwise routers repel each other and links pull them together until they settle.
//
// A router is its index in the list. Places have no unit, since the canvas scales them to fit.
// Nothing is random, so a network looks the same every time. The exact values of the constants
// are a matter of looks.

/** @typedef {{x: number, y: number}} Place */

/** Turning by this angle, in radians, again and again spreads points evenly around a centre. */
const GOLDEN_ANGLE = 2.39996;

/** How many steps the forces get to settle. */
const STEPS = 300;
/** A network with more routers than this gets fewer steps, so that the page does not freeze. */
const LARGE_NETWORK = 2000;
const STEPS_IF_LARGE = 60;
/** For the same reason, each router is pushed by at most this many others in one step. */
const MAX_PUSHERS = 150;
/** The pull towards the centre, which keeps unconnected parts from drifting away. */
const GRAVITY = 0.1;
/** Added to a squared distance, so that two routers in one place do not push without limit. */
const SOFTENING = 0.05;
/** How far a router may move in the last step. Earlier steps allow more. */
const LAST_MOVE = 0.02;
/** The first step allows a further move of the map's rough width divided by this. */
const FIRST_MOVE_DIVISOR = 6;

/** Mercator's projection cannot show the poles, so latitudes stop at this many degrees. */
const MAX_LATITUDE = 85;
/** Places spread this many hops from the routers that have coordinates. */
const SPREADING_ROUNDS = 12;
/** The least radius of a map, in case all its routers are in one place. */
const MIN_RADIUS = 1e-3;
/** Routers in one place are set apart by the usual distance between routers, divided by this. */
const GAP_DIVISOR = 4;

/**
 * @param {import("./api.js").Router[]} routers
 * @param {number[][]} links The two routers of each link.
 * @returns {Place[]} The place of each router.
 */
export function layOut(routers, links) {
  /** @type {number[][]} */
  const neighbours = routers.map(() => []);
  for (const [a, b] of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const known = routers.map(geographicPlace);
  const knownCount = known.filter(Boolean).length;
  if (2 * knownCount >= routers.length) return byCoordinates(known, neighbours);
  return byForces(neighbours);
}

/**
 * A router's place in Mercator's projection, with north at the top.
 * @param {import("./api.js").Router} router
 * @returns {Place | null}
 */
function geographicPlace({ latitude, longitude }) {
  if (latitude === null || longitude === null) return null;
  const bounded = Math.max(-MAX_LATITUDE, Math.min(MAX_LATITUDE, latitude));
  return { x: radians(longitude), y: -Math.asinh(Math.tan(radians(bounded))) };
}

/** @type {(degrees: number) => number} */
function radians(degrees) {
  return (degrees * Math.PI) / 180;
}

/**
 * Puts each router that has no coordinates in the middle of its neighbours.
 * @param {(Place | null)[]} known
 * @param {number[][]} neighbours
 * @returns {Place[]}
 */
function byCoordinates(known, neighbours) {
  let places = known;
  for (let round = 0; round < SPREADING_ROUNDS; round++) {
    const previous = places;
    places = known.map(
      (place, router) => place || middle(neighbours[router].map((other) => previous[other])),
    );
  }
  const centre = middle(known) || { x: 0, y: 0 };
  const allPlaces = places.map((place) => place || centre);
  return setApart(allPlaces, centre);
}

/**
 * The mean of the places that are known, or null if none is.
 * @param {(Place | null)[]} places
 * @returns {Place | null}
 */
function middle(places) {
  const sum = { x: 0, y: 0 };
  let count = 0;
  for (const place of places) {
    if (!place) continue;
    sum.x += place.x;
    sum.y += place.y;
    count += 1;
  }
  return count > 0 ? { x: sum.x / count, y: sum.y / count } : null;
}

/**
 * Moves routers that lie in nearly the same place onto a small spiral, so that each can be seen.
 * @param {Place[]} places
 * @param {Place} centre
 * @returns {Place[]}
 */
function setApart(places, centre) {
  let radius = MIN_RADIUS;
  for (const { x, y } of places) radius = Math.max(radius, Math.hypot(x - centre.x, y - centre.y));
  const gap = radius / (GAP_DIVISOR * Math.sqrt(places.length));

  /** @type {Map<string, number>} How many routers lie in each square that is half a gap wide. */
  const occupants = new Map();
  const moved = [];
  for (const { x, y } of places) {
    const square = `${Math.round((2 * x) / gap)},${Math.round((2 * y) / gap)}`;
    const earlier = occupants.get(square) || 0;
    occupants.set(square, earlier + 1);
    const distance = gap * Math.sqrt(earlier);
    const angle = earlier * GOLDEN_ANGLE;
    moved.push({ x: x + distance * Math.cos(angle), y: y + distance * Math.sin(angle) });
  }
  return moved;
}

/**
 * The force-directed layout of Fruchterman and Reingold.
 * @param {number[][]} neighbours
 * @returns {Place[]}
 */
function byForces(neighbours) {
  const places = startingPlaces(neighbours);
  const steps = places.length > LARGE_NETWORK ? STEPS_IF_LARGE : STEPS;
  const firstMove = Math.sqrt(places.length) / FIRST_MOVE_DIVISOR;
  for (let step = 0; step < steps; step++) {
    const longestMove = LAST_MOVE + firstMove * (1 - step / steps) ** 2;
    for (let router = 0; router < places.length; router++) {
      const force = forceOn(router, places, neighbours[router], step);
      const scale = Math.min(1, longestMove / Math.hypot(force.x, force.y));
      const { x, y } = places[router];
      places[router] = { x: x + force.x * scale, y: y + force.y * scale };
    }
  }
  return places;
}

/**
 * The sum of gravity, the push of other routers, and the pull of the router's links.
 * @param {number} router
 * @param {Place[]} places
 * @param {number[]} linked The router's neighbours.
 * @param {number} step
 * @returns {Place}
 */
function forceOn(router, places, linked, step) {
  const place = places[router];
  const force = { x: -GRAVITY * place.x, y: -GRAVITY * place.y };

  // One router in every `stride` pushes, that many times as hard. Each step takes different ones.
  const stride = Math.ceil(places.length / MAX_PUSHERS);
  for (let other = (router + step) % stride; other < places.length; other += stride) {
    const dx = place.x - places[other].x;
    const dy = place.y - places[other].y;
    const push = stride / (dx * dx + dy * dy + SOFTENING);
    force.x += dx * push;
    force.y += dy * push;
  }
  for (const other of linked) {
    const dx = places[other].x - place.x;
    const dy = places[other].y - place.y;
    const distance = Math.hypot(dx, dy);
    force.x += dx * distance;
    force.y += dy * distance;
  }
  return force;
}

/**
 * A rough layout, from which the forces need not untangle much. Four routers that are far from each
 * other serve as west, east, north and south, and the rest are placed by their hops from those.
 * @param {number[][]} neighbours
 * @returns {Place[]}
 */
function startingPlaces(neighbours) {
  /** @type {(scores: number[]) => number[]} */
  const hopsFromHighest = (scores) => hopsFrom(indexOfHighest(scores), neighbours);
  const fromBestLinked = hopsFromHighest(neighbours.map((linked) => linked.length));
  const fromWest = hopsFromHighest(fromBestLinked);
  const fromEast = hopsFromHighest(fromWest);
  const fromNearerSide = fromWest.map((hops, router) => Math.min(hops, fromEast[router]));
  const fromNorth = hopsFromHighest(fromNearerSide);
  const southness = fromNorth.map((hops, router) => hops + fromNearerSide[router] / 2);
  const fromSouth = hopsFromHighest(southness);
  // The sine and cosine part the routers whose hops are all equal.
  return neighbours.map((_, router) => ({
    x: fromWest[router] - fromEast[router] + Math.cos(router * GOLDEN_ANGLE),
    y: fromNorth[router] - fromSouth[router] + Math.sin(router * GOLDEN_ANGLE),
  }));
}

/**
 * Of several that are highest, the first.
 * @type {(scores: number[]) => number}
 */
function indexOfHighest(scores) {
  let highest = 0;
  for (const [index, score] of scores.entries()) {
    if (score > scores[highest]) highest = index;
  }
  return highest;
}

/**
 * Each router's hops from `source`. One that cannot be reached counts as half as far as the
 * farthest that can, which starts it near the middle.
 * @param {number} source
 * @param {number[][]} neighbours
 * @returns {number[]}
 */
function hopsFrom(source, neighbours) {
  const reached = new Map([[source, 0]]);
  let farthest = 0;
  // A loop over a Map also visits what is added meanwhile, so this is a breadth-first search.
  for (const [router, hops] of reached) {
    farthest = hops;
    for (const neighbour of neighbours[router]) {
      if (!reached.has(neighbour)) reached.set(neighbour, hops + 1);
    }
  }
  return neighbours.map((_, router) => {
    const hops = reached.get(router);
    return hops === undefined ? farthest / 2 : hops;
  });
}
