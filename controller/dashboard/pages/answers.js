// Explain and what-if.

import { choices, get, send } from "../api.js";
import { h } from "../dom.js";
import { milliseconds, percent } from "../format.js";
import { NUMBER, badge, card, choice, empty, facts, field, heading, link, notice, question, routerLinks, stack, table } from "../parts.js";

/** @typedef {import("../api.js").Expected} Expected */
/** @typedef {Expected & {providers: (Expected & {prefix: string})[]}} Prediction */
/**
 * @typedef {{name: string, edge: string, provider: string?, scheme: string, class: string, holder: string?, path: string[],
 *   round_trip_ms: number?, no_route_at: string?, reasons: Record<string, string>}} Explanation
 */

/**
 * @param {Record<string, string>} given
 * @returns {Promise<HTMLElement>}
 */
async function explanation(given) {
  /** @type {Explanation} */
  const answer = await get("/explain", given);
  /** @type {(key: string, ...fact: import("../dom.js").Child[]) => HTMLElement} */
  const because = (key, ...fact) => h("div", {}, h("strong", {}, ...fact), h("p", { class: "muted" }, answer.reasons[key]));
  const trip = answer.round_trip_ms === null ? "" : `round trip ${milliseconds(answer.round_trip_ms)}`;
  return stack(
    answer.no_route_at && notice("bad", link("routers", answer.no_route_at), " has no route for this name."),
    card(`${answer.name} from ${answer.edge}`, trip, facts([
      ["Provider", because("provider", answer.provider ? link("providers", answer.provider) : "None", ` (scheme: ${answer.scheme})`)],
      ["Class", because("class", answer.class)],
      ["Holder", because("holder", answer.holder ? link("routers", answer.holder) : "None known")],
      ["Path", because("path", answer.path.length ? routerLinks(answer.path, " → ") : "None")],
    ])),
  );
}

/** @type {import("../parts.js").Page} */
export async function explain(root, _, query) {
  /** @type {import("../api.js").Network} */
  const { routers } = await get("/network");
  const edges = routers.sort((a, b) => b.users - a.users).map((router) => router.name);
  const output = stack(empty("Give a name, or choose one on a provider's page or among the stored names."));
  const name = field("Name", { name: "name", value: query.get("name"), placeholder: "/video/1", required: true });
  const form = question(output, "Explain", explanation, name, choice("Asked for at", "edge", [...edges].sort(), query.get("edge") || edges[0]));
  root.append(heading("Explain", "Where a name is served from, and why."), h("div", { class: "card" }, form), output);
  if (query.get("name")) form.requestSubmit();
}

/**
 * @param {Record<string, string>} given
 * @returns {Promise<HTMLElement>}
 */
async function comparison({ scheme, replacement, cache, provider, budget }) {
  const body = { scheme: scheme || null, replacement: replacement || null, cache: cache || null, budgets: budget ? { [provider]: Number(budget) } : {} };
  /** @type {{summary: string[], observed: boolean, current: Prediction, proposed: Prediction}} */
  const { summary, observed, current, proposed } = await (await send("POST", "/what-if", body)).json();
  const rows = [{ ...proposed, prefix: "All" }, ...proposed.providers].map((after) => ({ after, before: current.providers.find((own) => own.prefix === after.prefix) || current }));
  /** @type {(title: string, key: keyof Expected, format: import("../format.js").Format) => import("../parts.js").Column<typeof rows[0]>} */
  const column = (title, key, format) => [title, ({ before, after }) => [h("span", { class: "muted" }, `${format(before[key])} → `), format(after[key])], NUMBER];
  /** @type {(row: typeof rows[0]) => HTMLElement} */
  const verdict = ({ before, after }) => {
    const change = after.mean_latency_ms / before.mean_latency_ms - 1 || 0;
    return Math.abs(change) < 0.005 ? badge("", "Much the same") : badge(change < 0 ? "good" : "bad", `${percent(Math.abs(change))} ${change < 0 ? "faster" : "slower"}`);
  };
  const figures = [column("Hit ratio", "hit_ratio", percent), column("Latency", "mean_latency_ms", milliseconds), column("Origin load", "origin_load", percent)];
  return stack(
    !observed && notice("warn", "No demand has been reported yet, so it is taken to follow the users."),
    card(
      "As it is, and as it would be",
      "both simulated",
      h("ul", {}, (summary.length ? summary.slice(0, 6) : ["nothing differs"]).map((line) => h("li", {}, line))),
      table(rows, [["Provider", (row) => row.after.prefix], ...figures, ["Effect", verdict, NUMBER]], ""),
    ),
  );
}

/** @type {import("../parts.js").Page} */
export async function whatIf(root) {
  /** @type {[import("../api.js").Network, Awaited<ReturnType<typeof choices>>]} */
  const [network, known] = await Promise.all([get("/network"), choices()]);
  const output = stack(empty("Change one thing or several. The network itself is not touched."));
  const form = question(
    output,
    "Simulate",
    comparison,
    choice("Scheme", "scheme", [["", "As now"], ...known.Scheme]),
    choice("Replacement", "replacement", [["", "As now"], ...known.Replacement]),
    field("Cache of every router", { name: "cache", placeholder: "500, or 100 MB" }),
    choice("Provider", "provider", network.providers.map((provider) => provider.prefix)),
    field("Its budget", { name: "budget", type: "number", min: 0, step: "any", placeholder: "As now" }),
  );
  root.append(heading("What if", "Simulates a change on the demand that the controller has seen."), h("div", { class: "card" }, form), output);
}
