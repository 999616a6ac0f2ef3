// The History page: the controller's plans beside the operators' changes.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { clock, plural } from "../format.js";
import {
  button, card, columns, empty, heading, listItems, muted, planChanges, stack,
} from "../parts.js";

/** @typedef {import("../api.js").Plan} Plan */
/** @typedef {{revision: number, at: string, author: string, summary: string[]}} ChangeRecord */

/** How many entries each list has at first, which is about a screenful. */
const FIRST_ENTRIES = 20;
/** How many "Show older" adds. */
const MORE_ENTRIES = 80;
/** Only this many lines of a change are shown, so that a large one does not bury the others. */
const SUMMARY_LINES = 5;

/** @type {import("../parts.js").Page} */
export async function historyPage(root) {
  let limit = FIRST_ENTRIES;
  const content = stack();
  const about = "Every plan that differed from the one before, and every change that an " +
    "operator made.";
  root.append(heading("History", about), content);

  async function load() {
    const parameters = { limit: String(limit) };
    /** @type {[import("../api.js").List<Plan>, import("../api.js").List<ChangeRecord>]} */
    const [plans, changes] = await Promise.all([
      get("/plans", parameters),
      get("/changes", parameters),
    ]);
    const hasOlder = Boolean(plans.next || changes.next);
    update(
      content,
      columns(
        listCard("Plans", plans.items.map(planEntry), "No plan has been made yet."),
        listCard("Changes", changes.items.map(changeEntry), "No network has been stored yet."),
      ),
      hasOlder && button("Show older", showOlder),
    );
  }

  function showOlder() {
    limit += MORE_ENTRIES;
    load();
  }

  return async () => {
    // New plans would push an open one away from under its reader.
    if (!content.querySelector("details[open]")) await load();
  };
}

/** @type {(title: string, entries: HTMLElement[], whenEmpty: string) => HTMLElement} */
function listCard(title, entries, whenEmpty) {
  return card(title, "newest first", entries.length ? entries : empty(whenEmpty));
}

/** @type {(plan: Plan) => HTMLElement} */
function planEntry({ id, at, reason, changes }) {
  const { allocations, matches } = changes;
  const remarks = [];
  if (allocations.length) remarks.push(`${plural(allocations.length, "partition")} resized`);
  if (matches.length) remarks.push(`${plural(matches.length, "edge")} matched`);
  remarks.push(clock(at));

  const title = h("strong", {}, `Plan ${id}: `);
  const summary = h("summary", {}, title, reason, muted(` · ${remarks.join(" · ")}`));
  const body = h("div", { class: "tall" }, planChanges(changes));
  return h("details", { id: `plan-${id}` }, summary, body);
}

/** @type {(change: ChangeRecord) => HTMLElement} */
function changeEntry({ revision, at, author, summary }) {
  const title = h("strong", {}, `Revision ${revision}`);
  const lines = listItems(summary.slice(0, SUMMARY_LINES));
  if (summary.length > SUMMARY_LINES) lines.push(h("li", { class: "muted" }, "and more"));
  return h(
    "div",
    { class: "entry" },
    h("p", {}, title, muted(` · ${author} · ${clock(at)}`)),
    h("ul", {}, lines),
  );
}
