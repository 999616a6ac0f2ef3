import { all } from "../api.js";
import { TopologyCanvas } from "../canvas.js";
import { h, update } from "../dom.js";
import { count, percent, plural } from "../format.js";
import { layOut } from "../layout.js";
import { agentState, badge, button, facts, heading, link, role } from "../parts.js";

/** @typedef {import("../api.js").Router} Router */

/** @type {Record<string, (router: Router) => number>} */
const SHADES = {
  "Cache use": (router) => Math.min(1, router.stored / (router.cache || 1)),
  "Hit ratio": (router) => router.hit_ratio || 0,
  "Matched core": (router) => Number(router.core || router.matched_core !== null),
};

/** @type {import("../parts.js").Page} */
export async function map(root) {
  /** @type {Router[]} */
  let routers = [];
  /** @type {import("../layout.js").Place[]} */
  let places = [];
  let shape = "";
  const [about, panel, legend, names] = [h("span", {}), h("aside", { class: "card" }), h("div", { class: "legend" }), h("datalist", { id: "routers" })];
  const canvas = new TopologyCanvas((at) => {
    canvas.chosen = at;
    draw();
  });
  const shade = h("select", { "aria-label": "Colour by", onchange: draw }, Object.keys(SHADES).map((name) => h("option", { value: name }, `Colour: ${name.toLowerCase()}`)));
  const search = h("input", { type: "search", list: "routers", placeholder: "Find a router", "aria-label": "Find a router" });
  search.oninput = () => {
    const at = routers.findIndex((router) => router.name.toLowerCase() === search.value.toLowerCase());
    canvas.chosen = at < 0 ? undefined : at;
    if (at >= 0) canvas.centreOn(at);
    draw();
  };
  const zoom = h("div", { class: "zoom actions" }, button("+", () => canvas.zoom(1.6)), button("−", () => canvas.zoom(1 / 1.6)), button("Fit", () => canvas.fit()));
  root.append(heading("Map", about, search, names, shade), h("div", { class: "card map" }, canvas.element, zoom, panel, legend));

  function draw() {
    const ids = new Map(routers.map((router, at) => [router.name, at]));
    const hues = new Map(routers.filter((router) => router.core).map((core, rank) => [core.name, 50 + ((165 + rank * 103.1) % 270)]));
    const [most, byCore] = [routers.reduce((top, router) => Math.max(top, router.importance), 1e-12), shade.value === "Matched core"];
    canvas.dots = routers.map((router, at) => ({
      name: router.name,
      place: places[at],
      weight: router.importance / most,
      fill: SHADES[shade.value](router),
      hue: byCore ? hues.get(router.core ? router.name : router.matched_core || "") : undefined,
      isCore: router.core,
      core: ids.get(router.matched_core || ""),
      down: router.agent && !router.connected,
    }));
    canvas.draw();
    const keys = ["◆ core", "● other router", "size: importance", "dotted: an edge's core"].map((text) => h("span", {}, text));
    const scale = byCore ? "each core and its edges share a colour" : [`${shade.value.toLowerCase()}: 0`, h("span", { class: "ramp" }), "100%"];
    update(legend, keys, h("span", {}, scale), badge("bad", "agent or link down"));
    const chosen = canvas.chosen === undefined ? undefined : routers[canvas.chosen];
    update(panel, chosen && [h("h2", {}, link("routers", chosen.name)), facts([
      ["Agent", agentState(chosen)],
      ["Role", role(chosen)],
      ["Its core", link("routers", chosen.matched_core)],
      ["Importance", percent(chosen.importance)],
      ["Stored", `${count(chosen.stored)} of ${count(chosen.cache)}`],
      ["Hit ratio", percent(chosen.hit_ratio)],
    ])]);
  }

  return async () => {
    /** @type {[Router[], import("../api.js").Link[]]} */
    const [latest, links] = await Promise.all([all("/routers"), all("/links")]);
    const ids = new Map(latest.map((router, at) => [router.name, at]));
    routers = latest;
    // The two lists may be of different revisions.
    canvas.lines = links.filter((row) => row.between.every((name) => ids.has(name))).map((row) => ({ ends: row.between.map((name) => ids.get(name) || 0), up: row.up }));
    const ends = canvas.lines.map((line) => line.ends);
    const next = JSON.stringify([routers.map((router) => [router.name, router.latitude, router.longitude]), ends]);
    if (next !== shape) {
      [shape, places, canvas.chosen] = [next, layOut(routers, ends), undefined];
      update(names, routers.map((router) => h("option", { value: router.name })));
    }
    update(about, `${plural(routers.length, "router")}, ${plural(routers.filter((router) => router.core).length, "core")} and ${plural(links.length, "link")}. Drag to pan, and scroll to zoom.`);
    draw();
  };
}
