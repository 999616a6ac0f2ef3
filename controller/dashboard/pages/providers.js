import { all, get } from "../api.js";
import { chart, trafficCharts } from "../chart.js";
import { h, update } from "../dom.js";
import { editProvider, removeProvider } from "../edit.js";
import { amount, brief, count, milliseconds, percent, rate, wholePercent } from "../format.js";
import {
  NUMBER, TRAFFIC_COLUMNS, badge, button, card, columns, field, figures, heading, link, meter, nameLink, notice, question,
  stack, table, trafficFigures,
} from "../parts.js";

/** @typedef {import("../api.js").Provider} Provider */
/** @typedef {import("../api.js").Expected & {budget: number, spent: number, packets: number, delay_saved_ms: number}} QuotePoint */

/**
 * @param {Provider[]} rows
 * @returns {HTMLElement}
 */
export function providerTable(rows) {
  /** @type {import("../parts.js").Column<Provider>[]} */
  const layout = [
    ["Prefix", (row) => link("providers", row.prefix)],
    ["Router", (row) => link("routers", row.router)],
    ["Scheme", (row) => row.scheme],
    ...TRAFFIC_COLUMNS,
    ["Rented packets", (row) => count(row.packets), NUMBER],
    ["Budget spent", (row) => (row.budget ? meter(row.spent, row.budget) : "does not pay"), NUMBER],
  ];
  return table(rows, layout, "There are no providers. Names that applications register are still routed and cached.");
}

/** @type {import("../parts.js").Page} */
export async function providers(root) {
  const live = h("div", { class: "card" });
  root.append(heading("Providers", "A budget rents dedicated space on the cores.", button("Add a provider", () => editProvider(), "primary")), live);
  return async () => update(live, providerTable(await all("/providers")));
}

/**
 * @param {string} prefix
 * @returns {HTMLElement}
 */
function quote(prefix) {
  const output = stack();
  /** @type {(given: Record<string, string>) => Promise<HTMLElement>} */
  const answer = async ({ budgets }) => {
    /** @type {{budget: number, observed: boolean, points: QuotePoint[]}} */
    const { budget, observed, points } = await get("/quote", { provider: prefix, budgets });
    /** @type {(key: "hit_ratio" | "delay_saved_ms", label: string, y: import("../format.js").Format) => HTMLElement} */
    const curve = (key, label, y) => stack(h("h2", { class: "muted" }, label), chart(points.map((point) => [point.budget, point[key]]), { label, x: brief, y, dots: true }));
    return stack(
      !observed && notice("warn", "No demand has been reported for this provider, so it is taken to follow the users."),
      points.length > 1 && columns(curve("hit_ratio", "Hit ratio, by budget", wholePercent), curve("delay_saved_ms", "Delay saved in ms, by budget", brief)),
      table(points, [
        ["Budget", (row) => amount(row.budget) + (row.budget === budget ? " (now)" : "")],
        ["Spent", (row) => amount(row.spent), NUMBER],
        ["Packets", (row) => count(row.packets), NUMBER],
        ["Hit ratio", (row) => percent(row.hit_ratio), NUMBER],
        ["Latency", (row) => milliseconds(row.mean_latency_ms), NUMBER],
        ["Delay saved", (row) => milliseconds(row.delay_saved_ms), NUMBER],
      ], ""),
    );
  };
  const budgets = field("Budgets to try", { name: "budgets", placeholder: "A range around the present one, or as in 100, 500, 2000" });
  return card("What would more budget buy?", "simulated on current demand", question(output, "Get a quote", answer, budgets), output);
}

/** @type {import("../parts.js").Page} */
export async function provider(root, prefix) {
  const path = `/providers/${encodeURIComponent(prefix)}`;
  await get(path);
  const [about, above, below] = [h("span", {}), stack(), stack()];
  const actions = [button("Remove", () => removeProvider(prefix)), button("Edit", () => editProvider(prefix), "primary")];
  root.append(heading(prefix, about, actions), above, quote(prefix), below);
  return async () => {
    /** @type {[Provider, import("../api.js").Allocation[], HTMLElement[]]} */
    const [own, allocations, charts] = await Promise.all([get(path), all("/allocations", { provider: prefix }), trafficCharts({ provider: prefix, window_s: "900" })]);
    const rented = table(allocations.sort((a, b) => b.packets - a.packets).slice(0, 100), [
      ["Core", (row) => link("routers", row.router)],
      ["State", (row) => (row.applied_packets === row.packets ? badge("good", "Applied") : badge("warn", "Pending"))],
      ["Cost", (row) => amount(row.cost), NUMBER],
      ["Packets in use", (row) => meter(row.used_packets, row.packets), NUMBER],
    ], own.budget ? "No core would bring its consumers nearer than the origin is, so nothing is rented." : "It has no budget, so it uses shared space only.");
    const popular = table(own.popular.slice(0, 10), [["Name", (row) => nameLink(row.name)], ["Requests", (row) => rate(row.request_rate), NUMBER]], "No requests have been reported.");
    update(about, "Provider at ", link("routers", own.router), ` · scheme: ${own.scheme} · replacement: ${own.replacement}`);
    update(
      above,
      figures([["Budget", amount(own.budget)], ["Spent", amount(own.spent)], ...trafficFigures(own).filter(([title]) => title !== "Origin offload")]),
      columns(
        card("Dedicated space", `${count(own.packets)} packets`, h("div", { class: "tall" }, rented)),
        card("Popular names", `α ${amount(own.alpha)}, catalogue ${brief(own.catalogue)}`, popular),
      ),
    );
    update(below, charts);
  };
}
