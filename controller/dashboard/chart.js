// Line charts. A chart is an SVG drawing of 100 by 100 units that stretches to fill its card. Text
// would stretch with it, so the axes' labels are ordinary elements around the drawing.

import { getAll } from "./api.js";
import { h, svg } from "./dom.js";
import { brief, briefPercent, clock } from "./format.js";
import { card, columns, empty } from "./parts.js";

/** @typedef {import("./api.js").Figures} Figures */
/** @typedef {import("./format.js").Format} Format */
/** @typedef {{x: number, y: number}} Point */
/**
 * A point of a series. One whose `y` is null makes a gap in the line.
 * @typedef {{x: number, y: number?}} Sample
 */
/**
 * @typedef {object} ChartStyle
 * @property {string} label What a screen reader calls the chart.
 * @property {(x: number) => string} formatX
 * @property {Format} formatY
 * @property {boolean} [dots] Whether each point is marked.
 */

/** The width and the height of the drawing, in its own units. */
const SIZE = 100;
/** Lines across the top, the middle and the bottom. */
const GRID_PATH = `M0 0H${SIZE}M0 ${SIZE / 2}H${SIZE}M0 ${SIZE}H${SIZE}`;
/** The top of an axis is one of these times a power of ten, so that its half is round too. */
const ROUND_STEPS = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8];

/**
 * @param {Sample[]} samples In rising order of `x`.
 * @param {ChartStyle} style
 * @returns {HTMLElement}
 */
export function chart(samples, { label, formatX, formatY, dots }) {
  const runs = unbrokenRuns(samples);
  const points = runs.flat();
  if (points.length < 2) {
    return empty("Nothing to show yet. Edges report their requests once a period.");
  }

  const left = samples[0].x;
  const right = samples[samples.length - 1].x;
  const values = points.map((point) => point.y);
  const bottom = Math.min(0, ...values);
  const top = roundUp(Math.max(0, ...values));
  /** @type {(point: Point) => Point} */
  const toDrawing = ({ x, y }) => ({
    x: (SIZE * (x - left)) / (right - left),
    y: (SIZE * (top - y)) / (top - bottom),
  });
  const drawnRuns = runs.map((run) => run.map(toDrawing));

  const width = SIZE / samples.length;
  const hoverAreas = points.map((point) => {
    const tooltip = svg("title", {}, `${formatX(point.x)}: ${formatY(point.y)}`);
    return svg("rect", { x: toDrawing(point).x - width / 2, width, height: SIZE }, tooltip);
  });
  const drawing = svg(
    "svg",
    {
      viewBox: `0 0 ${SIZE} ${SIZE}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `${label}, ending at ${formatY(values[values.length - 1])}`,
    },
    svg("path", { class: "grid", d: GRID_PATH }),
    svg("path", { class: "area", d: drawnRuns.map(areaPath).join("") }),
    svg("path", { class: "curve", d: drawnRuns.map(linePath).join("") }),
    dots && svg("path", { class: "dots", d: drawnRuns.flat().map(dotPath).join("") }),
    hoverAreas,
  );

  const yLabels = axisLabels("ys", [top, (top + bottom) / 2, bottom].map(formatY));
  const xLabels = axisLabels("xs", [left, (left + right) / 2, right].map(formatX));
  return h("div", { class: "chart" }, yLabels, drawing, xLabels);
}

/**
 * Splits a series at its gaps.
 * @param {Sample[]} samples
 * @returns {Point[][]}
 */
function unbrokenRuns(samples) {
  /** @type {Point[][]} */
  const runs = [[]];
  for (const { x, y } of samples) {
    if (y === null) runs.push([]);
    else runs[runs.length - 1].push({ x, y });
  }
  return runs.filter((run) => run.length > 0);
}

/**
 * The first round number at or above a value.
 * @type {(value: number) => number}
 */
function roundUp(value) {
  const powerOfTen = 10 ** Math.floor(Math.log10(value || 1));
  const step = ROUND_STEPS.find((step) => step * powerOfTen >= value) || 10;
  return powerOfTen * step;
}

/** @type {(points: Point[]) => string} */
function joinedPoints(points) {
  return points.map(({ x, y }) => `${x},${y}`).join("L");
}

/**
 * The line through some points. It ends with a stroke of no length, which shows a lone point.
 * @type {(points: Point[]) => string}
 */
function linePath(points) {
  return `M${joinedPoints(points)}h0`;
}

/** @type {(point: Point) => string} */
function dotPath(point) {
  return linePath([point]);
}

/**
 * The area between a line and the bottom of the drawing.
 * @type {(points: Point[]) => string}
 */
function areaPath(points) {
  return `M${points[0].x} ${SIZE}L${joinedPoints(points)}V${SIZE}Z`;
}

/** @type {(className: string, texts: string[]) => HTMLElement} */
function axisLabels(className, texts) {
  const labels = texts.map((text) => h("span", {}, text));
  return h("div", { class: className, "aria-hidden": "true" }, labels);
}

/** @type {{key: keyof Figures, label: string, about: string, formatY: Format}[]} */
const TRAFFIC_SERIES = [
  { key: "hit_ratio", label: "Hit ratio", about: "answered from a store", formatY: briefPercent },
  { key: "mean_latency_ms", label: "Latency", about: "mean round trip, ms", formatY: brief },
  {
    key: "offload",
    label: "Origin offload",
    about: "not asked of an origin",
    formatY: briefPercent,
  },
  { key: "request_rate", label: "Requests", about: "per second", formatY: brief },
];

/**
 * Fetches the traffic over time, and makes its four charts in two rows.
 * @param {Record<string, string>} parameters For GET /series.
 * @returns {Promise<HTMLElement[]>}
 */
export async function trafficCharts(parameters) {
  /** @type {import("./api.js").Point[]} */
  const steps = await getAll("/series", parameters);
  const cards = TRAFFIC_SERIES.map(({ key, label, about, formatY }) => {
    const samples = steps.map((step) => ({ x: Date.parse(step.at), y: step[key] }));
    return card(label, about, chart(samples, { label, formatX: clock, formatY }));
  });
  return [columns(cards.slice(0, 2)), columns(cards.slice(2))];
}
