import { all, get } from "../api.js";
import { trafficCharts } from "../chart.js";
import { h, update } from "../dom.js";
import { editScheme } from "../edit.js";
import { count, plural, wholePercent } from "../format.js";
import { button, card, figures, heading, notice, routerLinks, stack, trafficFigures } from "../parts.js";
import { providerTable } from "./providers.js";

const WINDOWS = [["900", "Last 15 minutes"], ["3600", "Last hour"], ["86400", "Last day"], ["604800", "Last week"]];
const NAMED = 8;

/**
 * What needs attention, or else that nothing does.
 * @param {import("../api.js").Status} status
 * @returns {HTMLElement[]}
 */
function health(status) {
  if (!status.routers) return [notice("warn", "No network is stored yet. Give one with ", h("code", {}, "cacheplane apply FILE"), ".")];
  /** @type {(tone: string, total: number, what: string, names: string[]) => HTMLElement | false} */
  const some = (tone, total, what, names) =>
    total > 0 && notice(tone, h("strong", {}, what, ": "), routerLinks(names.slice(0, NAMED)), total > NAMED && ` and ${count(total - NAMED)} more`);
  const [down, behind] = [status.agents - status.connected, status.connected - status.in_sync];
  const found = [
    !status.ready && notice("bad", "The database cannot be reached. Routers go on forwarding, but nothing can be changed."),
    some("bad", down, `${plural(down, "agent")} down`, status.down),
    some("warn", behind, `${plural(behind, "agent")} out of sync`, status.out_of_sync),
    status.links_down > 0 && notice("bad", h("strong", {}, `${plural(status.links_down, "link")} down. `), h("a", { href: "#/map" }, "See the map")),
    some("warn", status.unmatched.length, "Edges that no core has room for", status.unmatched),
  ].flatMap((item) => (item ? [item] : []));
  const space = `${count(status.stored)} of ${plural(status.cache, "packet")} stored`;
  const { replicas, reactive_share: share } = status.learnt;
  const plan = replicas ? `, with ${plural(replicas, "planned replica")} and ${wholePercent(share)} of the space left reactive` : "";
  return found.length ? found : [notice("good", h("strong", {}, "Every agent is in sync, and every link is up. "), `${space}${plan}.`)];
}

/** @type {import("../parts.js").Page} */
export async function overview(root) {
  const [about, live] = [h("span", {}), stack()];
  const span = h("select", { "aria-label": "Time shown", onchange: () => refresh() }, WINDOWS.map(([value, text]) => h("option", { value }, text)));
  root.append(heading("Overview", about, span, button("Change scheme", editScheme)), live);
  async function refresh() {
    /** @type {[import("../api.js").Status, import("../api.js").Provider[], HTMLElement[]]} */
    const [status, providers, charts] = await Promise.all([get("/status"), all("/providers"), trafficCharts({ window_s: span.value })]);
    update(about, `${plural(status.routers, "router")} · scheme: ${status.scheme} · period: ${status.period_s} s`);
    update(live, stack(health(status)), figures(trafficFigures(status)), charts, card("Providers", "last period", providerTable(providers)));
  }
  return refresh;
}
