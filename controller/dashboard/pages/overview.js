// The Overview page: what needs attention, the traffic over time, and the providers.

import { get, getAll } from "../api.js";
import { trafficCharts } from "../chart.js";
import { h, update } from "../dom.js";
import { editScheme } from "../edit.js";
import { briefPercent, count, plural } from "../format.js";
import {
  button, card, heading, notice, routerLinks, stack, tiles, trafficTiles,
} from "../parts.js";
import { providerTable } from "./providers.js";

/** @typedef {import("../api.js").Status} Status */

/** How far back the charts can go. */
const WINDOWS = [
  { seconds: 15 * 60, text: "Last 15 minutes" },
  { seconds: 3600, text: "Last hour" },
  { seconds: 24 * 3600, text: "Last day" },
  { seconds: 7 * 24 * 3600, text: "Last week" },
];
/** A notice names this many routers, which fit on a line or two, and counts the rest. */
const MAX_NAMED_ROUTERS = 8;

/** @type {import("../parts.js").Page} */
export async function overviewPage(root) {
  const about = h("span", {});
  const content = stack();
  const options = WINDOWS.map(({ seconds, text }) => h("option", { value: seconds }, text));
  const timeShown = h("select", { "aria-label": "Time shown", onchange: refresh }, options);
  root.append(heading("Overview", about, timeShown, button("Change scheme", editScheme)), content);

  async function refresh() {
    /** @type {[Status, import("../api.js").Provider[], HTMLElement[]]} */
    const [status, providers, charts] = await Promise.all([
      get("/status"),
      getAll("/providers"),
      trafficCharts({ window_s: timeShown.value }),
    ]);
    const routers = plural(status.routers, "router");
    update(about, `${routers} · scheme: ${status.scheme} · period: ${status.period_s} s`);
    update(
      content,
      stack(healthNotices(status)),
      tiles(trafficTiles(status)),
      charts,
      card("Providers", "last period", providerTable(providers)),
    );
  }
  return refresh;
}

/**
 * Says what needs attention, or else that nothing does.
 * @type {(status: Status) => HTMLElement[]}
 */
function healthNotices(status) {
  if (!status.routers) {
    const command = h("code", {}, "cacheplane apply FILE");
    return [notice("warn", "No network is stored yet. Give one with ", command, ".")];
  }
  const warnings = warningNotices(status);
  return warnings.length ? warnings : [allIsWellNotice(status)];
}

/** @type {(status: Status) => HTMLElement[]} */
function warningNotices(status) {
  const notices = [];
  if (!status.ready) {
    const text =
      "The database cannot be reached. Routers go on forwarding, but nothing can be changed.";
    notices.push(notice("bad", text));
  }
  const down = status.agents - status.connected;
  if (down > 0) {
    notices.push(routersNotice("bad", `${plural(down, "agent")} down`, status.down, down));
  }
  const outOfSync = status.connected - status.in_sync;
  if (outOfSync > 0) {
    const title = `${plural(outOfSync, "agent")} out of sync`;
    notices.push(routersNotice("warn", title, status.out_of_sync, outOfSync));
  }
  if (status.links_down > 0) {
    const title = h("strong", {}, `${plural(status.links_down, "link")} down. `);
    notices.push(notice("bad", title, h("a", { href: "#/map" }, "See the map")));
  }
  if (status.unmatched.length > 0) {
    const title = "Edges that no core has room for";
    notices.push(routersNotice("warn", title, status.unmatched, status.unmatched.length));
  }
  return notices;
}

/**
 * @param {import("../parts.js").Tone} tone
 * @param {string} title
 * @param {string[]} names The first of the routers that the notice is about.
 * @param {number} total How many routers it is about.
 * @returns {HTMLElement}
 */
function routersNotice(tone, title, names, total) {
  const unnamed = total - MAX_NAMED_ROUTERS;
  return notice(
    tone,
    h("strong", {}, title, ": "),
    routerLinks(names.slice(0, MAX_NAMED_ROUTERS)),
    unnamed > 0 && ` and ${count(unnamed)} more`,
  );
}

/** @type {(status: Status) => HTMLElement} */
function allIsWellNotice({ stored, cache, learnt }) {
  let text = `${count(stored)} of ${plural(cache, "packet")} stored`;
  if (learnt.replicas) {
    const replicas = plural(learnt.replicas, "planned replica");
    const share = briefPercent(learnt.reactive_share);
    text += `, with ${replicas} and ${share} of the space left reactive`;
  }
  const title = h("strong", {}, "Every agent is in sync, and every link is up. ");
  return notice("good", title, `${text}.`);
}
