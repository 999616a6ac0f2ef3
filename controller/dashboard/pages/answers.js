// The two pages that put a question to the controller: Explain, and What if.

import { get, getChoices, send } from "../api.js";
import { h } from "../dom.js";
import { milliseconds, percent } from "../format.js";
import {
  badge, blankOption, card, choice, empty, facts, field, heading, link, listItems, muted, notice,
  questionForm, routerLinks, stack, table,
} from "../parts.js";

/** @typedef {import("../api.js").Expected} Expected */
/** @typedef {import("../api.js").Network} Network */
/** @typedef {import("../parts.js").Page} Page */
/**
 * @typedef {object} Explanation
 * @property {string} name
 * @property {string} edge
 * @property {string?} provider
 * @property {string} scheme
 * @property {string} class
 * @property {string?} holder
 * @property {string[]} path
 * @property {number?} round_trip_ms
 * @property {string?} no_route_at
 * @property {Record<string, string>} reasons
 */
/** @typedef {Expected & {providers: (Expected & {prefix: string})[]}} Prediction */
/**
 * @typedef {object} WhatIf
 * @property {string[]} summary
 * @property {boolean} observed
 * @property {Prediction} current
 * @property {Prediction} proposed
 */
/** @typedef {{label: string, before: Expected, after: Expected}} Comparison */

/** A change in latency of less than half a percent is not called faster or slower. */
const NEGLIGIBLE_CHANGE = 0.005;
/** Resizing every store makes a line for each router, so only the first few lines are shown. */
const SUMMARY_LINES = 6;

/** @type {Page} */
export async function explainPage(root, _item, query) {
  /** @type {Network} */
  const { routers } = await get("/network");
  const mostUsersFirst = routers.sort((a, b) => b.users - a.users).map((router) => router.name);
  const alphabetical = [...mostUsersFirst].sort();
  const name = query.get("name");
  const edge = query.get("edge") || mostUsersFirst[0];

  const hint = "Give a name, or choose one on a provider's page or among the stored names.";
  const output = stack(empty(hint));
  const form = questionForm(
    output,
    "Explain",
    askExplanation,
    field("Name", { name: "name", value: name, placeholder: "/video/1", required: true }),
    choice("Asked for at", "edge", alphabetical, edge),
  );
  root.append(
    heading("Explain", "Where a name is served from, and why."),
    h("div", { class: "card" }, form),
    output,
  );
  if (name) form.requestSubmit();
}

/**
 * @param {Record<string, string>} given The name and the edge.
 * @returns {Promise<HTMLElement>}
 */
async function askExplanation(given) {
  /** @type {Explanation} */
  const answer = await get("/explain", given);
  const { reasons } = answer;
  const provider = answer.provider ? link("providers", answer.provider) : "None";
  const holder = answer.holder ? link("routers", answer.holder) : "None known";
  const path = answer.path.length ? routerLinks(answer.path, " → ") : "None";
  const details = facts([
    ["Provider", withReason([provider, ` (scheme: ${answer.scheme})`], reasons.provider)],
    ["Class", withReason(answer.class, reasons.class)],
    ["Holder", withReason(holder, reasons.holder)],
    ["Path", withReason(path, reasons.path)],
  ]);
  const roundTrip =
    answer.round_trip_ms === null ? "" : `round trip ${milliseconds(answer.round_trip_ms)}`;
  return stack(
    answer.no_route_at &&
      notice("bad", link("routers", answer.no_route_at), " has no route for this name."),
    card(`${answer.name} from ${answer.edge}`, roundTrip, details),
  );
}

/** @type {(fact: import("../dom.js").Child, reason: string) => HTMLElement} */
function withReason(fact, reason) {
  return h("div", {}, h("strong", {}, fact), h("p", { class: "muted" }, reason));
}

/** @type {Page} */
export async function whatIfPage(root) {
  /** @type {[Network, import("../api.js").Choices]} */
  const [network, choices] = await Promise.all([get("/network"), getChoices()]);
  const prefixes = network.providers.map((provider) => provider.prefix);
  const budget = { name: "budget", type: "number", min: 0, step: "any", placeholder: "As now" };

  const output = stack(empty("Change one thing or several. The network itself is not touched."));
  const form = questionForm(
    output,
    "Simulate",
    askWhatIf,
    choice("Scheme", "scheme", [blankOption("As now"), ...choices.schemes]),
    choice("Replacement", "replacement", [blankOption("As now"), ...choices.replacements]),
    field("Cache of every router", { name: "cache", placeholder: "500, or 100 MB" }),
    choice("Provider", "provider", prefixes),
    field("Its budget", budget),
  );
  root.append(
    heading("What if", "Simulates a change on the demand that the controller has seen."),
    h("div", { class: "card" }, form),
    output,
  );
}

/** @type {import("../parts.js").Column<Comparison>[]} */
const COMPARISON_COLUMNS = [
  { title: "Provider", cell: (row) => row.label },
  beforeAndAfter("Hit ratio", "hit_ratio", percent),
  beforeAndAfter("Latency", "mean_latency_ms", milliseconds),
  beforeAndAfter("Origin load", "origin_load", percent),
  { title: "Effect", cell: verdict, numeric: true },
];

/**
 * @param {Record<string, string>} given A blank field leaves its setting as it is.
 * @returns {Promise<HTMLElement>}
 */
async function askWhatIf({ scheme, replacement, cache, provider, budget }) {
  const response = await send("POST", "/what-if", {
    scheme: scheme || null,
    replacement: replacement || null,
    cache: cache || null,
    budgets: budget ? { [provider]: Number(budget) } : {},
  });
  /** @type {WhatIf} */
  const { summary, observed, current, proposed } = await response.json();

  /** @type {Comparison[]} */
  const rows = [{ label: "All", before: current, after: proposed }];
  for (const after of proposed.providers) {
    const before = current.providers.find(({ prefix }) => prefix === after.prefix) || current;
    rows.push({ label: after.prefix, before, after });
  }
  const changes = summary.length ? summary.slice(0, SUMMARY_LINES) : ["nothing differs"];
  return stack(
    !observed &&
      notice("warn", "No demand has been reported yet, so it is taken to follow the users."),
    card(
      "As it is, and as it would be",
      "both simulated",
      h("ul", {}, listItems(changes)),
      table(rows, COMPARISON_COLUMNS, ""),
    ),
  );
}

/**
 * A column that shows one figure without the change and with it.
 * @param {string} title
 * @param {keyof Expected} key
 * @param {import("../format.js").Format} format
 * @returns {import("../parts.js").Column<Comparison>}
 */
function beforeAndAfter(title, key, format) {
  return {
    title,
    cell: ({ before, after }) => [muted(`${format(before[key])} → `), format(after[key])],
    numeric: true,
  };
}

/** @type {(row: Comparison) => HTMLElement} */
function verdict({ before, after }) {
  // Two latencies of 0 give NaN, which counts as no change.
  const change = after.mean_latency_ms / before.mean_latency_ms - 1 || 0;
  if (Math.abs(change) < NEGLIGIBLE_CHANGE) return badge("", "Much the same");
  const size = percent(Math.abs(change));
  return change < 0 ? badge("good", `${size} faster`) : badge("bad", `${size} slower`);
}
