// The pieces that pages are made of.

import { h, update } from "./dom.js";
import { count, milliseconds, percent, rate } from "./format.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {import("./api.js").Router} Router */
/**
 * A page fills its root once, and may give a function that brings it up to date.
 * @typedef {(root: HTMLElement, argument: string, query: URLSearchParams) => Promise<(() => Promise<void>) | void>} Page
 */
/**
 * A title, a row's cell, and whether the column is of numbers.
 * @template T
 * @typedef {[string, (row: T) => Child, boolean?]} Column
 */

export const NUMBER = true;

/** @type {(title: string, about: Child, ...actions: Child[]) => HTMLElement} */
export const heading = (title, about, ...actions) =>
  h("div", { class: "heading" }, h("div", {}, h("h1", {}, title), h("p", { class: "muted" }, about)), h("div", { class: "actions" }, ...actions));

/** @type {(title: string, aside: Child, ...content: Child[]) => HTMLElement} */
export const card = (title, aside, ...content) =>
  h("section", { class: "card" }, h("header", {}, h("h2", {}, title), h("span", { class: "muted" }, aside)), ...content);

/** @type {(...content: Child[]) => HTMLElement} */
export const stack = (...content) => h("div", { class: "stack" }, ...content);

/** @type {(...content: Child[]) => HTMLElement} */
export const columns = (...content) => h("div", { class: "columns" }, ...content);

/** @type {(text: string) => HTMLElement} */
export const empty = (text) => h("p", { class: "empty" }, text);

/** @type {(tone: string, ...content: Child[]) => HTMLElement} */
export const notice = (tone, ...content) => h("p", { class: `notice ${tone}` }, ...content);

/** @type {(error: unknown) => HTMLElement} */
export const failure = (error) => notice("bad", error instanceof Error ? error.message : String(error));

/** @type {(tone: string, text: string) => HTMLElement} */
export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

/** @type {(label: string, onclick: () => void, style?: string) => HTMLButtonElement} */
export const button = (label, onclick, style) => h("button", { type: "button", class: style, onclick }, label);

/** @type {(kind: "routers" | "providers", name: string?) => Node | string} */
export const link = (kind, name) => (name === null ? "–" : h("a", { href: `#/${kind}/${encodeURIComponent(name)}` }, name));

/** @type {(name: string) => HTMLElement} */
export const nameLink = (name) => h("a", { href: `#/explain?${new URLSearchParams({ name })}` }, h("code", {}, name));

/** @type {(names: string[], separator?: string) => (Node | string)[]} */
export const routerLinks = (names, separator = ", ") => names.flatMap((name, at) => [at ? separator : "", link("routers", name)]);

/** @type {(part: number, whole: number) => HTMLElement} */
export const meter = (part, whole) =>
  h("span", {}, `${count(part)} of ${count(whole)}`, h("span", { class: "meter" }, h("span", { style: `width:${whole ? (100 * part) / whole : 0}%` })));

/** @type {(pairs: [string, Child][]) => HTMLElement} */
export const facts = (pairs) => h("dl", {}, pairs.map(([term, fact]) => [h("dt", {}, term), h("dd", {}, fact)]));

/** @type {(tiles: [string, string][]) => HTMLElement} */
export const figures = (tiles) =>
  h("div", { class: "figures" }, tiles.map(([title, value]) => h("div", { class: "card" }, h("span", { class: "muted" }, title), h("span", { class: "figure" }, value))));

/** @type {(traffic: import("./api.js").Figures) => [string, string][]} */
export const trafficFigures = (traffic) => [
  ["Hit ratio", percent(traffic.hit_ratio)],
  ["Latency", milliseconds(traffic.mean_latency_ms)],
  ["Origin offload", percent(traffic.offload)],
  ["Requests", rate(traffic.request_rate)],
];

/** @type {Column<import("./api.js").Figures>[]} */
export const TRAFFIC_COLUMNS = [
  ["Requests", (row) => (row.request_rate ? rate(row.request_rate) : "–"), NUMBER],
  ["Hit ratio", (row) => percent(row.hit_ratio), NUMBER],
  ["Latency", (row) => milliseconds(row.mean_latency_ms), NUMBER],
];

/** @type {(router: Router) => string} */
export const role = (router) => [router.core && "core", router.users > 0 && "edge"].filter(Boolean).join(", ") || "transit";

/**
 * @param {Router} router
 * @returns {HTMLElement}
 */
export function agentState(router) {
  if (!router.agent) return badge("", "Stock NFD");
  if (!router.connected) return badge("bad", "Down");
  if (router.nack) return badge("bad", "Refused its policy");
  return router.in_sync ? badge("good", "In sync") : badge("warn", "Catching up");
}

/**
 * @template T
 * @param {T[]} rows
 * @param {Column<T>[]} layout
 * @param {string} whenEmpty
 * @returns {HTMLElement}
 */
export function table(rows, layout, whenEmpty) {
  if (!rows.length) return empty(whenEmpty);
  const head = h("tr", {}, layout.map(([title, , number]) => h("th", { scope: "col", class: number && "number" }, title)));
  const body = rows.map((row) => h("tr", {}, layout.map(([, cell, number]) => h("td", { class: number && "number" }, cell(row)))));
  return h("div", { class: "scroll" }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

/** @type {(label: string, attributes: import("./dom.js").Attributes) => HTMLElement} */
export const field = (label, attributes) => h("label", {}, label, h("input", { autocomplete: "off", spellcheck: "false", ...attributes }));

/**
 * @param {string} label
 * @param {string} name
 * @param {(string | [string, string])[]} options Each a value, or a value and its text.
 * @param {string?} [chosen]
 * @returns {HTMLElement}
 */
export function choice(label, name, options, chosen) {
  const pairs = options.map((option) => (typeof option === "string" ? [option, option] : option));
  return h("label", {}, label, h("select", { name }, pairs.map(([value, text]) => h("option", { value, selected: value === chosen }, text))));
}

/** @type {(form: HTMLFormElement) => Record<string, string>} */
export const values = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));

/**
 * A form that shows its answer, or its error, in `output`.
 * @param {HTMLElement} output
 * @param {string} label
 * @param {(given: Record<string, string>) => Promise<Child>} answer
 * @param {Child[]} fields
 * @returns {HTMLFormElement}
 */
export function question(output, label, answer, ...fields) {
  const form = h("form", {}, ...fields, h("button", { class: "primary" }, label));
  output.setAttribute("aria-live", "polite");
  let latest = 0;
  form.onsubmit = async (event) => {
    event.preventDefault();
    const turn = ++latest;
    update(output, empty("Working…"));
    const result = await answer(values(form)).catch(failure);
    if (turn === latest) update(output, result);
  };
  return form;
}

/**
 * @param {import("./api.js").PlanChanges} changes
 * @returns {HTMLElement}
 */
export function planChanges({ allocations, matches }) {
  /** @type {Column<typeof allocations[0]>[]} */
  const resized = [
    ["Provider", (row) => row.provider],
    ["Router", (row) => row.router],
    ["Packets", (row) => `${count(row.before)} → ${count(row.after)}`, NUMBER],
    ["Change", (row) => `${row.after > row.before ? "+" : "−"}${count(Math.abs(row.after - row.before))}`, NUMBER],
  ];
  /** @type {Column<typeof matches[0]>[]} */
  const rematched = [["Edge", (row) => row.edge], ["Its core", (row) => `${row.before || "none"} → ${row.after || "none"}`]];
  return stack(table(allocations, resized, "No dedicated space moves."), matches.length > 0 && table(matches, rematched, ""));
}
