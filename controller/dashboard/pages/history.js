import { get } from "../api.js";
import { h, update } from "../dom.js";
import { clock, plural } from "../format.js";
import { button, card, columns, empty, heading, planChanges, stack } from "../parts.js";

/** @typedef {{revision: number, at: string, author: string, summary: string[]}} Revision */

const STEP = 20;
const LINES = 5;

/** @type {(plan: import("../api.js").Plan) => HTMLElement} */
const planEntry = ({ id, at, reason, changes }) => {
  const what = [changes.allocations.length && `${plural(changes.allocations.length, "partition")} resized`, changes.matches.length && `${plural(changes.matches.length, "edge")} matched`];
  const summary = h("summary", {}, h("strong", {}, `Plan ${id}: `), reason, h("span", { class: "muted" }, ` · ${[...what.filter(Boolean), clock(at)].join(" · ")}`));
  return h("details", { id: `plan-${id}` }, summary, h("div", { class: "tall" }, planChanges(changes)));
};

/** @type {(change: Revision) => HTMLElement} */
const changeEntry = ({ revision, at, author, summary }) =>
  h(
    "div",
    { class: "entry" },
    h("p", {}, h("strong", {}, `Revision ${revision}`), h("span", { class: "muted" }, ` · ${author} · ${clock(at)}`)),
    h("ul", {}, summary.slice(0, LINES).map((line) => h("li", {}, line)), summary.length > LINES && h("li", { class: "muted" }, "and more")),
  );

/** @type {import("../parts.js").Page} */
export async function history(root) {
  let limit = STEP;
  const live = stack();
  root.append(heading("History", "Every plan that differed from the one before, and every change that an operator made."), live);
  async function refresh(always = false) {
    // New plans would push an open one away from under its reader.
    if (!always && live.querySelector("details[open]")) return;
    /** @type {[import("../api.js").List<import("../api.js").Plan>, import("../api.js").List<Revision>]} */
    const [plans, changes] = await Promise.all([get("/plans", { limit: String(limit) }), get("/changes", { limit: String(limit) })]);
    const more = () => {
      limit += 4 * STEP;
      refresh(true);
    };
    update(
      live,
      columns(
        card("Plans", "newest first", plans.items.length ? plans.items.map(planEntry) : empty("No plan has been made yet.")),
        card("Changes", "newest first", changes.items.length ? changes.items.map(changeEntry) : empty("No network has been stored yet.")),
      ),
      Boolean(plans.next || changes.next) && button("Show older", more),
    );
  }
  return refresh;
}
