import { all, get } from "../api.js";
import { h, update } from "../dom.js";
import { brief, count, percent, plural } from "../format.js";
import {
  NUMBER, TRAFFIC_COLUMNS, agentState, badge, button, card, choice, columns, facts, field, figures, heading, link, meter,
  notice, role, stack, table, trafficFigures, values,
} from "../parts.js";

/** @typedef {import("../api.js").Router} Router */

const ROWS = 100;
/** @type {Record<string, (router: Router) => boolean>} */
const FILTERS = {
  All: () => true,
  Cores: (router) => router.core,
  Edges: (router) => router.users > 0,
  "Down or out of sync": (router) => router.agent && !router.in_sync,
};
/** @type {Record<string, string>} */
const TABLES = { store: "Stored packets", pit: "Pending Interests", fib: "Routes", rit: "Known holders (RIT)", flows: "Adopted flows", faces: "Faces" };
const COUNTERS = [
  ["store_hits", "Answered from the store"],
  ["store_misses", "Sent on"],
  ["joined", "Joined a pending one"],
  ["steered", "Steered"],
  ["steer_retries", "Asked again, unsteered"],
  ["unsatisfied", "Never answered"],
];

/** @type {import("../parts.js").Page} */
export async function routers(root) {
  /** @type {Router[]} */
  let known = [];
  let shown = ROWS;
  const live = stack();
  const form = h("form", { oninput: draw, onsubmit: (event) => event.preventDefault() });
  form.append(field("Search", { name: "search", type: "search" }), choice("Show", "filter", Object.keys(FILTERS)));
  root.append(heading("Routers", "Most important first. Traffic is that of each router's own consumers."), h("div", { class: "card" }, form, live));
  function draw() {
    const { search, filter } = values(form);
    const rows = known.filter((row) => FILTERS[filter](row) && row.name.toLowerCase().includes(search.toLowerCase()));
    /** @type {import("../parts.js").Column<Router>[]} */
    const layout = [
      ["Router", (row) => link("routers", row.name)],
      ["Agent", agentState],
      ["Role", role],
      ["Its core", (row) => link("routers", row.matched_core)],
      ["Importance", (row) => percent(row.importance), NUMBER],
      ...TRAFFIC_COLUMNS,
      ["Stored", (row) => meter(row.stored, row.cache), NUMBER],
    ];
    const more = () => {
      shown += 5 * ROWS;
      draw();
    };
    update(live, table(rows.slice(0, shown), layout, "No router matches."), rows.length > shown && button(`Show more of the ${count(rows.length)}`, more));
  }
  return async () => {
    known = (await all("/routers")).sort((a, b) => b.importance - a.importance);
    draw();
  };
}

/** @type {(traffic: import("../api.js").Traffic) => string} */
const packets = (traffic) => [traffic.interests, traffic.data, traffic.nacks].map(brief).join(" / ");

/** @type {import("../parts.js").Page} */
export async function router(root, name) {
  const explain = h("a", { href: `#/explain?${new URLSearchParams({ edge: name })}` }, "Explain a name from here");
  const live = stack();
  root.append(live);
  return async () => {
    /** @type {import("../api.js").RouterDetail} */
    const detail = await get(`/routers/${encodeURIComponent(name)}`);
    const unreported = "The agent has not reported yet.";
    const summary = facts([
      ["Agent", agentState(detail)],
      ["Policy version", detail.policy_version || "none"],
      ["Importance", percent(detail.importance)],
      ["Its core", link("routers", detail.matched_core)],
      ["Users", count(detail.users)],
      ["Serves", detail.prefixes.slice(0, 20).join(", ") || "nothing"],
    ]);
    const partitions = table(detail.partitions, [
      ["Partition", (row) => (row.provider ? link("providers", row.provider) : row.kind === "qos" ? "QoS" : "Shared")],
      ["Planned replicas", (row) => count(row.pinned), NUMBER],
      ["Packets", (row) => meter(row.used, row.capacity), NUMBER],
    ], unreported);
    const faces = table(detail.faces, [
      ["Face", (row) => row.id],
      ["Peer", (row) => (row.neighbour ? link("routers", row.neighbour) : "application")],
      ["Address", (row) => h("code", {}, row.uri)],
      ["State", (row) => (row.up ? badge("good", "Up") : badge("bad", "Down"))],
      ["Received", (row) => packets(row.received), NUMBER],
      ["Sent", (row) => packets(row.sent), NUMBER],
    ], unreported);
    const drops = table(Object.entries(detail.drops), [["Reason", (row) => row[0].replace(/_/g, " ")], ["Packets", (row) => count(row[1]), NUMBER]], "Nothing has been dropped.");
    update(
      live,
      heading(name, `Router: ${role(detail)}`, explain.cloneNode(true)),
      stack(
        detail.nack && notice("bad", h("strong", {}, "The agent refused its policy: "), detail.nack),
        detail.agent && !detail.connected && notice("bad", "The agent is not connected. It may still forward by its last policy. What follows is from its last report."),
        detail.refused_prefixes.length > 0 && notice("warn", `It may not announce ${plural(detail.refused_prefixes.length, "route")}: ${detail.refused_prefixes.slice(0, 20).join(", ")}`),
      ),
      (detail.users > 0 || detail.request_rate > 0) && figures(trafficFigures(detail)),
      columns(card("State", "", summary), card("Store", "as last reported", partitions)),
      card("Faces", "Interests / Data / Nacks", faces),
      columns(
        card("Tables", "entries", facts(Object.entries(TABLES).map(([key, title]) => [title, count(detail.tables[key])]))),
        card("Interests", "since the agent started", facts(COUNTERS.map(([key, title]) => [title, count(detail.counters[key])]))),
      ),
      card("Drops", "since the agent started", drops),
    );
  };
}
