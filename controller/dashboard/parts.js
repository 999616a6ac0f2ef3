// The pieces that pages are made of: layout, notices, links, tables and forms.

import { h, update } from "./dom.js";
import { count, milliseconds, percent, rate } from "./format.js";

/** @typedef {import("./api.js").Figures} Figures */
/** @typedef {import("./api.js").Router} Router */
/** @typedef {import("./dom.js").Child} Child */

/**
 * A page fills its root once. It may give a function that brings it up to date, which is then
 * called at once and every few seconds.
 * @callback Page
 * @param {HTMLElement} root
 * @param {string} item The router or provider that the URL names, if it names one.
 * @param {URLSearchParams} query
 * @returns {Promise<(() => Promise<void>) | void>}
 */

/**
 * A column of a table. A numeric one is aligned to the right.
 * @template Row
 * @typedef {{title: string, cell: (row: Row) => Child, numeric?: boolean}} Column
 */

/** @typedef {"good" | "warn" | "bad" | ""} Tone */
/** @typedef {{title: string, value: string}} Tile */

// Layout

/**
 * The top of a page: its title, a line about it, and its controls.
 * @type {(title: string, about: Child, ...actions: Child[]) => HTMLElement}
 */
export function heading(title, about, ...actions) {
  const text = h("div", {}, h("h1", {}, title), h("p", { class: "muted" }, about));
  return h("div", { class: "heading" }, text, h("div", { class: "actions" }, ...actions));
}

/**
 * A box with a title, and a remark beside the title.
 * @type {(title: string, remark: Child, ...content: Child[]) => HTMLElement}
 */
export function card(title, remark, ...content) {
  const header = h("header", {}, h("h2", {}, title), muted(remark));
  return h("section", { class: "card" }, header, ...content);
}

/**
 * Puts things one below another.
 * @type {(...content: Child[]) => HTMLElement}
 */
export function stack(...content) {
  return h("div", { class: "stack" }, ...content);
}

/**
 * Puts things side by side, if there is room.
 * @type {(...content: Child[]) => HTMLElement}
 */
export function columns(...content) {
  return h("div", { class: "columns" }, ...content);
}

// Text and notices

/**
 * Text of less importance, in grey.
 * @type {(text: Child) => HTMLElement}
 */
export function muted(text) {
  return h("span", { class: "muted" }, text);
}

/**
 * Says why there is nothing to show.
 * @type {(text: string) => HTMLElement}
 */
export function empty(text) {
  return h("p", { class: "empty" }, text);
}

/** @type {(tone: Tone, ...content: Child[]) => HTMLElement} */
export function notice(tone, ...content) {
  return h("p", { class: `notice ${tone}` }, ...content);
}

/**
 * The notice for something that was thrown.
 * @type {(error: unknown) => HTMLElement}
 */
export function failure(error) {
  return notice("bad", error instanceof Error ? error.message : String(error));
}

/**
 * A few words after a coloured dot.
 * @type {(tone: Tone, text: string) => HTMLElement}
 */
export function badge(tone, text) {
  return h("span", { class: `badge ${tone}` }, text);
}

/** @type {(lines: string[]) => HTMLElement[]} */
export function listItems(lines) {
  return lines.map((line) => h("li", {}, line));
}

/**
 * A list of terms, each with a fact beside it.
 * @type {(pairs: [term: string, fact: Child][]) => HTMLElement}
 */
export function facts(pairs) {
  const entries = pairs.map(([term, fact]) => [h("dt", {}, term), h("dd", {}, fact)]);
  return h("dl", {}, entries);
}

/**
 * "3 of 10", with a bar that is filled that far.
 * @type {(part: number, whole: number) => HTMLElement}
 */
export function meter(part, whole) {
  const width = whole ? (100 * part) / whole : 0;
  const bar = h("span", { class: "meter" }, h("span", { style: `width:${width}%` }));
  return h("span", {}, `${count(part)} of ${count(whole)}`, bar);
}

/**
 * A row of large numbers, each in a box.
 * @type {(list: Tile[]) => HTMLElement}
 */
export function tiles(list) {
  const boxes = list.map(({ title, value }) =>
    h("div", { class: "card" }, muted(title), h("span", { class: "figure" }, value)),
  );
  return h("div", { class: "figures" }, boxes);
}

// Links

/**
 * A link to the page of a router or a provider, or a dash if there is none.
 * @type {(section: "routers" | "providers", name: string?) => Node | string}
 */
export function link(section, name) {
  if (name === null) return "–";
  return h("a", { href: `#/${section}/${encodeURIComponent(name)}` }, name);
}

/**
 * An NDN name, as a link to its explanation.
 * @type {(name: string) => HTMLElement}
 */
export function nameLink(name) {
  return h("a", { href: `#/explain?${new URLSearchParams({ name })}` }, h("code", {}, name));
}

/** @type {(names: string[], separator?: string) => (Node | string)[]} */
export function routerLinks(names, separator = ", ") {
  return names.flatMap((name, index) => [index > 0 ? separator : "", link("routers", name)]);
}

// Tables

/**
 * @template Row
 * @param {Row[]} rows
 * @param {Column<Row>[]} layout
 * @param {string} whenEmpty Shown in place of a table with no rows.
 * @returns {HTMLElement}
 */
export function table(rows, layout, whenEmpty) {
  if (!rows.length) return empty(whenEmpty);
  const titles = layout.map(({ title, numeric }) =>
    h("th", { scope: "col", class: numeric && "number" }, title),
  );
  const lines = rows.map((row) => {
    const cells = layout.map(({ cell, numeric }) =>
      h("td", { class: numeric && "number" }, cell(row)),
    );
    return h("tr", {}, cells);
  });
  const head = h("thead", {}, h("tr", {}, titles));
  const body = h("tbody", {}, lines);
  return h("div", { class: "scroll" }, h("table", {}, head, body));
}

// Forms

/**
 * @param {string} label
 * @param {() => void} onclick
 * @param {string} [className]
 * @returns {HTMLButtonElement}
 */
export function button(label, onclick, className) {
  return h("button", { type: "button", class: className, onclick }, label);
}

/**
 * An input with its label.
 * @type {(label: string, attributes: import("./dom.js").Attributes) => HTMLElement}
 */
export function field(label, attributes) {
  const input = h("input", { autocomplete: "off", spellcheck: "false", ...attributes });
  return h("label", {}, label, input);
}

/**
 * A drop-down list with its label.
 * @param {string} label
 * @param {string} name
 * @param {(string | {value: string, text: string})[]} options A string is both value and text.
 * @param {string?} [chosen]
 * @returns {HTMLElement}
 */
export function choice(label, name, options, chosen) {
  const elements = options.map((option) => {
    const { value, text } = typeof option === "string" ? { value: option, text: option } : option;
    return h("option", { value, selected: value === chosen }, text);
  });
  return h("label", {}, label, h("select", { name }, elements));
}

/**
 * The option of a choice that leaves its setting unset.
 * @type {(text: string) => {value: string, text: string}}
 */
export function blankOption(text) {
  return { value: "", text };
}

/**
 * What a form's fields hold, by their names.
 * @type {(form: HTMLFormElement) => Record<string, string>}
 */
export function formValues(form) {
  const entries = [...new FormData(form)];
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
}

/**
 * A form that has no button, and acts whenever one of its fields changes.
 * @type {(oninput: () => void, ...fields: HTMLElement[]) => HTMLFormElement}
 */
export function filterForm(oninput, ...fields) {
  return h("form", { oninput, onsubmit: (event) => event.preventDefault() }, fields);
}

/**
 * A form that asks the controller something, and shows the answer or the failure in `output`.
 * @param {HTMLElement} output
 * @param {string} buttonLabel
 * @param {(given: Record<string, string>) => Promise<Child>} ask
 * @param {Child[]} fields
 * @returns {HTMLFormElement}
 */
export function questionForm(output, buttonLabel, ask, ...fields) {
  const form = h("form", {}, ...fields, h("button", { class: "primary" }, buttonLabel));
  output.setAttribute("aria-live", "polite");
  let latestQuestion = 0;
  form.onsubmit = async (event) => {
    event.preventDefault();
    latestQuestion += 1;
    const thisQuestion = latestQuestion;
    update(output, empty("Working…"));
    const answer = await ask(formValues(form)).catch(failure);
    // A slow answer must not replace the answer to a later question.
    if (thisQuestion === latestQuestion) update(output, answer);
  };
  return form;
}

// Traffic, routers and plans

/** @type {(traffic: Figures) => Tile[]} */
export function trafficTiles(traffic) {
  return [
    { title: "Hit ratio", value: percent(traffic.hit_ratio) },
    { title: "Latency", value: milliseconds(traffic.mean_latency_ms) },
    { title: "Origin offload", value: percent(traffic.offload) },
    { title: "Requests", value: rate(traffic.request_rate) },
  ];
}

/** @type {Column<Figures>[]} */
export const TRAFFIC_COLUMNS = [
  {
    title: "Requests",
    cell: (row) => (row.request_rate ? rate(row.request_rate) : "–"),
    numeric: true,
  },
  { title: "Hit ratio", cell: (row) => percent(row.hit_ratio), numeric: true },
  { title: "Latency", cell: (row) => milliseconds(row.mean_latency_ms), numeric: true },
];

/** @type {(router: Router) => string} */
export function routerRole(router) {
  const roles = [];
  if (router.core) roles.push("core");
  if (router.users > 0) roles.push("edge");
  return roles.join(", ") || "transit";
}

/** @type {(router: Router) => HTMLElement} */
export function agentState(router) {
  if (!router.agent) return badge("", "Stock NFD");
  if (!router.connected) return badge("bad", "Down");
  if (router.nack) return badge("bad", "Refused its policy");
  return router.in_sync ? badge("good", "In sync") : badge("warn", "Catching up");
}

/** @type {Column<import("./api.js").Resized>[]} */
const RESIZED_COLUMNS = [
  { title: "Provider", cell: (row) => row.provider },
  { title: "Router", cell: (row) => row.router },
  { title: "Packets", cell: (row) => `${count(row.before)} → ${count(row.after)}`, numeric: true },
  { title: "Change", cell: (row) => withSign(row.after - row.before), numeric: true },
];

/** @type {Column<import("./api.js").Rematched>[]} */
const REMATCHED_COLUMNS = [
  { title: "Edge", cell: (row) => row.edge },
  { title: "Its core", cell: (row) => `${row.before || "none"} → ${row.after || "none"}` },
];

/** @type {(difference: number) => string} */
function withSign(difference) {
  const sign = difference > 0 ? "+" : "−";
  return sign + count(Math.abs(difference));
}

/**
 * The space that a plan moves, and the edges that it gives another core.
 * @type {(changes: import("./api.js").PlanChanges) => HTMLElement}
 */
export function planChanges({ allocations, matches }) {
  return stack(
    table(allocations, RESIZED_COLUMNS, "No dedicated space moves."),
    matches.length > 0 && table(matches, REMATCHED_COLUMNS, ""),
  );
}
