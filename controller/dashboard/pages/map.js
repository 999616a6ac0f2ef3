// The Map page: the topology, with a legend and a panel about the chosen router.

import { getAll } from "../api.js";
import { TopologyCanvas } from "../canvas.js";
import { h, update } from "../dom.js";
import { count, percent, plural } from "../format.js";
import { layOut } from "../layout.js";
import { agentState, badge, button, facts, heading, link, routerRole } from "../parts.js";

/** @typedef {import("../api.js").Link} Link */
/** @typedef {import("../api.js").Router} Router */
/** @typedef {import("../layout.js").Place} Place */

const BY_CORE = "Matched core";
/**
 * The ways to colour the map. Each gives a router's opacity, from 0 to 1.
 * @type {Record<string, (router: Router) => number>}
 */
const COLOURINGS = {
  "Cache use": (router) => Math.min(1, router.stored / (router.cache || 1)),
  "Hit ratio": (router) => router.hit_ratio || 0,
  [BY_CORE]: (router) => (router.core || router.matched_core !== null ? 1 : 0),
};

/** What the + button multiplies the zoom by, and the − button divides it by. */
const BUTTON_ZOOM = 1.6;
/** The highest importance is taken to be at least this, to avoid dividing by zero. */
const MIN_IMPORTANCE = 1e-12;

/** Cores get hues in this range of degrees. It leaves out red, which marks what is down. */
const LOWEST_HUE = 50;
const HUE_RANGE = 270;
/** The first core's hue lies this far into the range, which is blue. */
const FIRST_HUE_OFFSET = 165;
/** Steps of the golden section of the range keep any number of hues well apart. */
const HUE_STEP = 103.1;

/** @type {import("../parts.js").Page} */
export async function mapPage(root) {
  /** @type {Router[]} */
  let routers = [];
  /** @type {Place[]} */
  let places = [];
  /** What `places` were worked out from. That is slow, so it is done only when this changes. */
  let laidOutShape = "";

  const canvas = new TopologyCanvas(choose);
  const about = h("span", {});
  const panel = h("aside", { class: "card" });
  const legend = h("div", { class: "legend" });
  const colouring = colouringSelect(draw);
  const suggestions = h("datalist", { id: "routers" });
  const search = h("input", {
    type: "search",
    list: "routers",
    placeholder: "Find a router",
    "aria-label": "Find a router",
    oninput: chooseSearchedRouter,
  });
  root.append(
    heading("Map", about, search, suggestions, colouring),
    h("div", { class: "card map" }, canvas.element, zoomButtons(canvas), panel, legend),
  );

  /** @param {number | undefined} router */
  function choose(router) {
    canvas.chosen = router;
    draw();
  }

  function chooseSearchedRouter() {
    const wanted = search.value.toLowerCase();
    const found = routers.findIndex((router) => router.name.toLowerCase() === wanted);
    canvas.chosen = found < 0 ? undefined : found;
    if (found >= 0) canvas.centreOn(found);
    draw();
  }

  function draw() {
    canvas.dots = toDots(routers, places, colouring.value);
    canvas.draw();
    update(legend, legendEntries(colouring.value));
    const chosen = canvas.chosen === undefined ? undefined : routers[canvas.chosen];
    update(panel, chosen && routerSummary(chosen));
  }

  return async () => {
    /** @type {[Router[], Link[]]} */
    const [latestRouters, links] = await Promise.all([getAll("/routers"), getAll("/links")]);
    routers = latestRouters;
    canvas.lines = toLines(links, routers);

    const ends = canvas.lines.map((line) => line.ends);
    const positions = routers.map((router) => [router.name, router.latitude, router.longitude]);
    const shape = JSON.stringify([positions, ends]);
    if (shape !== laidOutShape) {
      places = layOut(routers, ends);
      laidOutShape = shape;
      canvas.chosen = undefined;
      update(suggestions, routers.map((router) => h("option", { value: router.name })));
    }
    update(about, describeMap(routers, links));
    draw();
  };
}

/** @type {(onchange: () => void) => HTMLSelectElement} */
function colouringSelect(onchange) {
  const options = Object.keys(COLOURINGS).map((name) =>
    h("option", { value: name }, `Colour: ${name.toLowerCase()}`),
  );
  return h("select", { "aria-label": "Colour by", onchange }, options);
}

/** @type {(canvas: TopologyCanvas) => HTMLElement} */
function zoomButtons(canvas) {
  return h(
    "div",
    { class: "zoom actions" },
    button("+", () => canvas.zoom(BUTTON_ZOOM)),
    button("−", () => canvas.zoom(1 / BUTTON_ZOOM)),
    button("Fit", () => canvas.fit()),
  );
}

/** @type {(routers: Router[]) => Map<string, number>} */
function indexByName(routers) {
  return new Map(routers.map((router, index) => [router.name, index]));
}

/** @type {(links: Link[], routers: Router[]) => import("../canvas.js").Line[]} */
function toLines(links, routers) {
  const indices = indexByName(routers);
  const lines = [];
  for (const { between, up } of links) {
    const [a, b] = between.map((name) => indices.get(name));
    // The two lists may be of different revisions, so a link's router can be missing.
    if (a !== undefined && b !== undefined) lines.push({ ends: [a, b], up });
  }
  return lines;
}

/**
 * @param {Router[]} routers
 * @param {Place[]} places
 * @param {string} colouring A key of COLOURINGS.
 * @returns {import("../canvas.js").Dot[]}
 */
function toDots(routers, places, colouring) {
  const indices = indexByName(routers);
  const hues = hueByCore(routers);
  let topImportance = MIN_IMPORTANCE;
  for (const router of routers) topImportance = Math.max(topImportance, router.importance);

  return routers.map((router, index) => {
    const matchedCore = router.matched_core || "";
    const hue = hues.get(router.core ? router.name : matchedCore);
    return {
      name: router.name,
      place: places[index],
      weight: router.importance / topImportance,
      opacity: COLOURINGS[colouring](router),
      hue: colouring === BY_CORE ? hue : undefined,
      isCore: router.core,
      core: indices.get(matchedCore),
      down: router.agent && !router.connected,
    };
  });
}

/** @type {(routers: Router[]) => Map<string, number>} */
function hueByCore(routers) {
  const hues = new Map();
  const cores = routers.filter((router) => router.core);
  for (const [index, core] of cores.entries()) {
    const offset = (FIRST_HUE_OFFSET + index * HUE_STEP) % HUE_RANGE;
    hues.set(core.name, LOWEST_HUE + offset);
  }
  return hues;
}

/** @type {(colouring: string) => HTMLElement[]} */
function legendEntries(colouring) {
  const symbols = ["◆ core", "● other router", "size: importance", "dotted: an edge's core"];
  const colours = colouring === BY_CORE
    ? "each core and its edges share a colour"
    : [`${colouring.toLowerCase()}: 0`, h("span", { class: "ramp" }), "100%"];
  return [
    ...symbols.map((text) => h("span", {}, text)),
    h("span", {}, colours),
    badge("bad", "agent or link down"),
  ];
}

/** @type {(router: Router) => HTMLElement[]} */
function routerSummary(router) {
  return [
    h("h2", {}, link("routers", router.name)),
    facts([
      ["Agent", agentState(router)],
      ["Role", routerRole(router)],
      ["Its core", link("routers", router.matched_core)],
      ["Importance", percent(router.importance)],
      ["Stored", `${count(router.stored)} of ${count(router.cache)}`],
      ["Hit ratio", percent(router.hit_ratio)],
    ]),
  ];
}

/** @type {(routers: Router[], links: Link[]) => string} */
function describeMap(routers, links) {
  const routerCount = plural(routers.length, "router");
  const coreCount = plural(routers.filter((router) => router.core).length, "core");
  const linkCount = plural(links.length, "link");
  return `${routerCount}, ${coreCount} and ${linkCount}. Drag to pan, and scroll to zoom.`;
}
