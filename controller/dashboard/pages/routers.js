// The list of routers, and the page of one router with its store, faces and counters.

import { get, getAll } from "../api.js";
import { h, update } from "../dom.js";
import { brief, count, percent, plural } from "../format.js";
import {
  TRAFFIC_COLUMNS, agentState, badge, button, card, choice, columns, facts, field, filterForm,
  formValues, heading, link, meter, notice, routerRole, stack, table, tiles, trafficTiles,
} from "../parts.js";

/** @typedef {import("../api.js").Router} Router */
/** @typedef {import("../api.js").RouterDetail} RouterDetail */
/** @typedef {import("../parts.js").Page} Page */
/**
 * @template Row
 * @typedef {import("../parts.js").Column<Row>} Column
 */

/** How many routers the list shows at first. Thousands of rows would make each refresh slow. */
const FIRST_ROWS = 100;
/** How many "Show more" adds. */
const MORE_ROWS = 500;
/** A router may announce thousands of prefixes, so only the first few are named. */
const MAX_PREFIXES = 20;

/** @type {Record<string, (router: Router) => boolean>} */
const FILTERS = {
  All: () => true,
  Cores: (router) => router.core,
  Edges: (router) => router.users > 0,
  "Down or out of sync": (router) => router.agent && !router.in_sync,
};

/** @type {Column<Router>[]} */
const ROUTER_COLUMNS = [
  { title: "Router", cell: (row) => link("routers", row.name) },
  { title: "Agent", cell: agentState },
  { title: "Role", cell: routerRole },
  { title: "Its core", cell: (row) => link("routers", row.matched_core) },
  { title: "Importance", cell: (row) => percent(row.importance), numeric: true },
  ...TRAFFIC_COLUMNS,
  { title: "Stored", cell: (row) => meter(row.stored, row.cache), numeric: true },
];

/** @type {Page} */
export async function routersPage(root) {
  /** @type {Router[]} */
  let routers = [];
  let rowLimit = FIRST_ROWS;
  const content = stack();
  const form = filterForm(
    draw,
    field("Search", { name: "search", type: "search" }),
    choice("Show", "filter", Object.keys(FILTERS)),
  );
  root.append(
    heading("Routers", "Most important first. Traffic is that of each router's own consumers."),
    h("div", { class: "card" }, form, content),
  );

  function draw() {
    const { search, filter } = formValues(form);
    const matching = routers
      .filter(FILTERS[filter])
      .filter((router) => router.name.toLowerCase().includes(search.toLowerCase()));
    update(
      content,
      table(matching.slice(0, rowLimit), ROUTER_COLUMNS, "No router matches."),
      matching.length > rowLimit && button(`Show more of the ${count(matching.length)}`, showMore),
    );
  }

  function showMore() {
    rowLimit += MORE_ROWS;
    draw();
  }

  return async () => {
    routers = await getAll("/routers");
    routers.sort((a, b) => b.importance - a.importance);
    draw();
  };
}

/** The titles of a router's tables, by their keys in the API. */
const TABLE_TITLES = {
  store: "Stored packets",
  pit: "Pending Interests",
  fib: "Routes",
  rit: "Known holders (RIT)",
  flows: "Adopted flows",
  faces: "Faces",
};

/** The titles of its counters of Interests, by their keys in the API. */
const COUNTER_TITLES = {
  store_hits: "Answered from the store",
  store_misses: "Sent on",
  joined: "Joined a pending one",
  steered: "Steered",
  steer_retries: "Asked again, unsteered",
  unsatisfied: "Never answered",
};

/** @type {Column<import("../api.js").Partition>[]} */
const PARTITION_COLUMNS = [
  { title: "Partition", cell: partitionName },
  { title: "Planned replicas", cell: (row) => count(row.pinned), numeric: true },
  { title: "Packets", cell: (row) => meter(row.used, row.capacity), numeric: true },
];

/** @type {Column<import("../api.js").Face>[]} */
const FACE_COLUMNS = [
  { title: "Face", cell: (row) => row.id },
  {
    title: "Peer",
    cell: (row) => (row.neighbour ? link("routers", row.neighbour) : "application"),
  },
  { title: "Address", cell: (row) => h("code", {}, row.uri) },
  { title: "State", cell: (row) => (row.up ? badge("good", "Up") : badge("bad", "Down")) },
  { title: "Received", cell: (row) => packetCounts(row.received), numeric: true },
  { title: "Sent", cell: (row) => packetCounts(row.sent), numeric: true },
];

/** @type {Column<[reason: string, packets: number]>[]} */
const DROP_COLUMNS = [
  { title: "Reason", cell: ([reason]) => reason.replace(/_/g, " ") },
  { title: "Packets", cell: ([, packets]) => count(packets), numeric: true },
];

/** @type {Page} */
export async function routerPage(root, name) {
  const content = stack();
  root.append(content);
  return async () => {
    /** @type {RouterDetail} */
    const router = await get(`/routers/${encodeURIComponent(name)}`);
    const explainUrl = `#/explain?${new URLSearchParams({ edge: name })}`;
    const explainLink = h("a", { href: explainUrl }, "Explain a name from here");
    const hasConsumers = router.users > 0 || router.request_rate > 0;
    const unreported = "The agent has not reported yet.";
    const partitions = table(router.partitions, PARTITION_COLUMNS, unreported);
    const faces = table(router.faces, FACE_COLUMNS, unreported);
    const drops = table(Object.entries(router.drops), DROP_COLUMNS, "Nothing has been dropped.");
    update(
      content,
      heading(name, `Router: ${routerRole(router)}`, explainLink),
      stack(warningNotices(router)),
      hasConsumers && tiles(trafficTiles(router)),
      columns(card("State", "", stateFacts(router)), card("Store", "as last reported", partitions)),
      card("Faces", "Interests / Data / Nacks", faces),
      columns(
        card("Tables", "entries", titledCounts(TABLE_TITLES, router.tables)),
        card("Interests", "since the agent started", titledCounts(COUNTER_TITLES, router.counters)),
      ),
      card("Drops", "since the agent started", drops),
    );
  };
}

/** @type {(router: RouterDetail) => HTMLElement[]} */
function warningNotices(router) {
  const notices = [];
  if (router.nack) {
    notices.push(notice("bad", h("strong", {}, "The agent refused its policy: "), router.nack));
  }
  if (router.agent && !router.connected) {
    const text =
      "The agent is not connected. It may still forward by its last policy. " +
      "What follows is from its last report.";
    notices.push(notice("bad", text));
  }
  const refused = router.refused_prefixes;
  if (refused.length > 0) {
    const routes = plural(refused.length, "route");
    notices.push(notice("warn", `It may not announce ${routes}: ${firstPrefixes(refused)}`));
  }
  return notices;
}

/** @type {(router: RouterDetail) => HTMLElement} */
function stateFacts(router) {
  return facts([
    ["Agent", agentState(router)],
    ["Policy version", router.policy_version || "none"],
    ["Importance", percent(router.importance)],
    ["Its core", link("routers", router.matched_core)],
    ["Users", count(router.users)],
    ["Serves", firstPrefixes(router.prefixes) || "nothing"],
  ]);
}

/** @type {(titles: Record<string, string>, counts: Record<string, number>) => HTMLElement} */
function titledCounts(titles, counts) {
  return facts(Object.entries(titles).map(([key, title]) => [title, count(counts[key])]));
}

/** @type {(prefixes: string[]) => string} */
function firstPrefixes(prefixes) {
  return prefixes.slice(0, MAX_PREFIXES).join(", ");
}

/** @type {(partition: import("../api.js").Partition) => Node | string} */
function partitionName(partition) {
  if (partition.provider) return link("providers", partition.provider);
  return partition.kind === "qos" ? "QoS" : "Shared";
}

/** @type {(traffic: import("../api.js").Traffic) => string} */
function packetCounts({ interests, data, nacks }) {
  return [interests, data, nacks].map(brief).join(" / ");
}
