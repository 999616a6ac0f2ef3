// The list of providers, and the page of one provider with its space, names and quote.

import { get, getAll } from "../api.js";
import { chart, trafficCharts } from "../chart.js";
import { h, update } from "../dom.js";
import { addProvider, editProvider, providerPath, removeProvider } from "../edit.js";
import { amount, brief, briefPercent, count, milliseconds, percent, rate } from "../format.js";
import {
  TRAFFIC_COLUMNS, badge, button, card, columns, field, heading, link, meter, nameLink, notice,
  questionForm, stack, table, tiles, trafficTiles,
} from "../parts.js";

/** @typedef {import("../api.js").Allocation} Allocation */
/** @typedef {import("../api.js").Provider} Provider */
/** @typedef {import("../parts.js").Page} Page */
/**
 * @template Row
 * @typedef {import("../parts.js").Column<Row>} Column
 */
/**
 * @typedef {import("../api.js").Expected & {
 *   budget: number, spent: number, packets: number, delay_saved_ms: number,
 * }} QuotePoint
 */
/** @typedef {{budget: number, observed: boolean, points: QuotePoint[]}} Quote */

/** Only a provider's largest allocations are shown, to keep the page of a large network quick. */
const MAX_ALLOCATIONS = 100;
/** Only the most popular names are shown, to keep their card short. */
const MAX_POPULAR_NAMES = 10;
/** A provider's charts show the last 15 minutes. */
const CHART_WINDOW_S = "900";

/** @type {Column<Provider>[]} */
const PROVIDER_COLUMNS = [
  { title: "Prefix", cell: (row) => link("providers", row.prefix) },
  { title: "Router", cell: (row) => link("routers", row.router) },
  { title: "Scheme", cell: (row) => row.scheme },
  ...TRAFFIC_COLUMNS,
  { title: "Rented packets", cell: (row) => count(row.packets), numeric: true },
  {
    title: "Budget spent",
    cell: (row) => (row.budget ? meter(row.spent, row.budget) : "does not pay"),
    numeric: true,
  },
];

/** @type {Column<Allocation>[]} */
const ALLOCATION_COLUMNS = [
  { title: "Core", cell: (row) => link("routers", row.router) },
  { title: "State", cell: allocationState },
  { title: "Cost", cell: (row) => amount(row.cost), numeric: true },
  { title: "Packets in use", cell: (row) => meter(row.used_packets, row.packets), numeric: true },
];

/** @type {Column<import("../api.js").PopularName>[]} */
const POPULAR_NAME_COLUMNS = [
  { title: "Name", cell: (row) => nameLink(row.name) },
  { title: "Requests", cell: (row) => rate(row.request_rate), numeric: true },
];

/** @type {(providers: Provider[]) => HTMLElement} */
export function providerTable(providers) {
  const whenEmpty =
    "There are no providers. Names that applications register are still routed and cached.";
  return table(providers, PROVIDER_COLUMNS, whenEmpty);
}

/** @type {Page} */
export async function providersPage(root) {
  const content = h("div", { class: "card" });
  const add = button("Add a provider", addProvider, "primary");
  root.append(heading("Providers", "A budget rents dedicated space on the cores.", add), content);
  return async () => update(content, providerTable(await getAll("/providers")));
}

/** @type {Page} */
export async function providerPage(root, prefix) {
  const path = providerPath(prefix);
  // This fails if there is no such provider, before any buttons for it are shown.
  await get(path);

  // The quote has a form, so it stays in place between the two parts that are refreshed.
  const about = h("span", {});
  const aboveQuote = stack();
  const belowQuote = stack();
  const remove = button("Remove", () => removeProvider(prefix));
  const edit = button("Edit", () => editProvider(prefix), "primary");
  root.append(heading(prefix, about, remove, edit), aboveQuote, quoteCard(prefix), belowQuote);

  return async () => {
    /** @type {[Provider, Allocation[], HTMLElement[]]} */
    const [provider, allocations, charts] = await Promise.all([
      get(path),
      getAll("/allocations", { provider: prefix }),
      trafficCharts({ provider: prefix, window_s: CHART_WINDOW_S }),
    ]);
    const settings = ` · scheme: ${provider.scheme} · replacement: ${provider.replacement}`;
    update(about, "Provider at ", link("routers", provider.router), settings);
    update(
      aboveQuote,
      providerTiles(provider),
      columns(dedicatedSpaceCard(provider, allocations), popularNamesCard(provider)),
    );
    update(belowQuote, charts);
  };
}

/** @type {(provider: Provider) => HTMLElement} */
function providerTiles(provider) {
  return tiles([
    { title: "Budget", value: amount(provider.budget) },
    { title: "Spent", value: amount(provider.spent) },
    ...trafficTiles(provider).filter(({ title }) => title !== "Origin offload"),
  ]);
}

/** @type {(provider: Provider, allocations: Allocation[]) => HTMLElement} */
function dedicatedSpaceCard(provider, allocations) {
  const largest = allocations.sort((a, b) => b.packets - a.packets).slice(0, MAX_ALLOCATIONS);
  const whenEmpty = provider.budget
    ? "No core would bring its consumers nearer than the origin is, so nothing is rented."
    : "It has no budget, so it uses shared space only.";
  const list = h("div", { class: "tall" }, table(largest, ALLOCATION_COLUMNS, whenEmpty));
  return card("Dedicated space", `${count(provider.packets)} packets`, list);
}

/** @type {(allocation: Allocation) => HTMLElement} */
function allocationState(allocation) {
  const isApplied = allocation.applied_packets === allocation.packets;
  return isApplied ? badge("good", "Applied") : badge("warn", "Pending");
}

/** @type {(provider: Provider) => HTMLElement} */
function popularNamesCard(provider) {
  const names = provider.popular.slice(0, MAX_POPULAR_NAMES);
  const zipfLaw = `α ${amount(provider.alpha)}, catalogue ${brief(provider.catalogue)}`;
  const list = table(names, POPULAR_NAME_COLUMNS, "No requests have been reported.");
  return card("Popular names", zipfLaw, list);
}

/** @type {(prefix: string) => HTMLElement} */
function quoteCard(prefix) {
  const output = stack();
  const form = questionForm(
    output,
    "Get a quote",
    async ({ budgets }) => showQuote(await get("/quote", { provider: prefix, budgets })),
    field("Budgets to try", {
      name: "budgets",
      placeholder: "A range around the present one, or as in 100, 500, 2000",
    }),
  );
  return card("What would more budget buy?", "simulated on current demand", form, output);
}

/** @type {(quote: Quote) => HTMLElement} */
function showQuote({ budget: presentBudget, observed, points }) {
  /** @type {Column<QuotePoint>[]} */
  const layout = [
    {
      title: "Budget",
      cell: (row) => amount(row.budget) + (row.budget === presentBudget ? " (now)" : ""),
    },
    { title: "Spent", cell: (row) => amount(row.spent), numeric: true },
    { title: "Packets", cell: (row) => count(row.packets), numeric: true },
    { title: "Hit ratio", cell: (row) => percent(row.hit_ratio), numeric: true },
    { title: "Latency", cell: (row) => milliseconds(row.mean_latency_ms), numeric: true },
    { title: "Delay saved", cell: (row) => milliseconds(row.delay_saved_ms), numeric: true },
  ];
  const warning =
    "No demand has been reported for this provider, so it is taken to follow the users.";
  return stack(
    !observed && notice("warn", warning),
    points.length > 1 &&
      columns(
        quoteChart(points, "hit_ratio", "Hit ratio, by budget", briefPercent),
        quoteChart(points, "delay_saved_ms", "Delay saved in ms, by budget", brief),
      ),
    table(points, layout, ""),
  );
}

/**
 * @param {QuotePoint[]} points
 * @param {keyof QuotePoint} key The figure to plot against the budget.
 * @param {string} label
 * @param {import("../format.js").Format} formatY
 * @returns {HTMLElement}
 */
function quoteChart(points, key, label, formatY) {
  const samples = points.map((point) => ({ x: point.budget, y: point[key] }));
  return stack(
    h("h2", { class: "muted" }, label),
    chart(samples, { label, formatX: brief, formatY, dots: true }),
  );
}
