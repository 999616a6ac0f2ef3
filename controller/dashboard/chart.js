// Line charts. The drawing stretches with its card, so its labels are ordinary text around it.

import { all } from "./api.js";
import { h, svg } from "./dom.js";
import { brief, clock, wholePercent } from "./format.js";
import { card, columns, empty } from "./parts.js";

/** @typedef {import("./format.js").Format} Format */

/**
 * A round number at or above a value, whose half is round too.
 * @param {number} value
 * @returns {number}
 */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(value || 1));
  return unit * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((step) => step * unit >= value) || 10);
}

/**
 * @param {[number, number?][]} points A gap has no value.
 * @param {{label: string, x: (x: number) => string, y: Format, dots?: boolean}} style
 * @returns {HTMLElement}
 */
export function chart(points, { label, x, y, dots }) {
  const known = points.flatMap(([at, value]) => (value === undefined ? [] : [[at, value]]));
  if (known.length < 2) return empty("Nothing to show yet. Edges report their requests once a period.");
  const [first, last] = [points[0][0], points[points.length - 1][0]];
  const [low, top] = [Math.min(0, ...known.map((point) => point[1])), ceiling(Math.max(0, ...known.map((point) => point[1])))];
  /** @type {(at: number, value: number) => number[]} */
  const place = (at, value) => [(100 * (at - first)) / (last - first), (100 * (top - value)) / (top - low)];
  /** @type {number[][][]} */
  const runs = [[]];
  points.forEach(([at, value]) => (value === undefined ? runs.push([]) : runs[runs.length - 1].push(place(at, value))));
  const drawn = runs.filter((run) => run.length);
  const targets = known.map(([at, value]) => {
    const width = 100 / points.length;
    return svg("rect", { x: place(at, 0)[0] - width / 2, width, height: 100 }, svg("title", {}, `${x(at)}: ${y(value)}`));
  });
  const drawing = svg(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${label}, ending at ${y(known[known.length - 1][1])}` },
    svg("path", { class: "grid", d: "M0 0H100M0 50H100M0 100H100" }),
    svg("path", { class: "area", d: drawn.map((run) => `M${run[0][0]} 100L${run.join("L")}V100Z`).join("") }),
    svg("path", { class: "curve", d: drawn.map((run) => `M${run.join("L")}h0`).join("") }),
    dots && svg("path", { class: "dots", d: drawn.flat().map((point) => `M${point}h0`).join("") }),
    targets,
  );
  /** @type {(style: string, texts: string[]) => HTMLElement} */
  const labels = (style, texts) => h("div", { class: style, "aria-hidden": "true" }, texts.map((text) => h("span", {}, text)));
  return h("div", { class: "chart" }, labels("ys", [top, (top + low) / 2, low].map(y)), drawing, labels("xs", [first, (first + last) / 2, last].map(x)));
}

/** @type {[Exclude<keyof import("./api.js").Point, "at">, string, string, Format][]} */
const SERIES = [
  ["hit_ratio", "Hit ratio", "answered from a store", wholePercent],
  ["mean_latency_ms", "Latency", "mean round trip, ms", brief],
  ["offload", "Origin offload", "not asked of an origin", wholePercent],
  ["request_rate", "Requests", "per second", brief],
];

/**
 * The four charts of traffic over time.
 * @param {Record<string, string>} parameters
 * @returns {Promise<HTMLElement[]>}
 */
export async function trafficCharts(parameters) {
  /** @type {import("./api.js").Point[]} */
  const points = await all("/series", parameters);
  const cards = SERIES.map(([key, label, about, y]) => {
    /** @type {[number, number?][]} */
    const series = points.map((point) => {
      const value = point[key];
      return value === null ? [Date.parse(point.at)] : [Date.parse(point.at), value];
    });
    return card(label, about, chart(series, { label, x: clock, y }));
  });
  return [columns(cards.slice(0, 2)), columns(cards.slice(2))];
}
