// The Router Index Table and the QoS flows, which the controller searches.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { clock } from "../format.js";
import { button, failure, field, heading, link, nameLink, stack, table, values } from "../parts.js";

const ROWS = 50;

/**
 * @template T
 * @param {string} path
 * @param {[string, string, string]} texts The title, what the page is about, and why it may be empty.
 * @param {import("../parts.js").Column<T>[]} layout
 * @returns {import("../parts.js").Page}
 */
function searchable(path, [title, about, whenEmpty], layout) {
  return async (root) => {
    /** @type {string[]} Of each page that has been turned. */
    const cursors = [];
    let latest = 0;
    const live = stack();
    /** @type {(change: () => void) => () => void} */
    const after = (change) => () => {
      change();
      refresh().catch((error) => update(live, failure(error)));
    };
    const form = h("form", { oninput: after(() => cursors.splice(0)), onsubmit: (event) => event.preventDefault() });
    form.append(field("Name contains", { name: "search", type: "search" }), field("Router", { name: "router", type: "search", placeholder: "Its exact name" }));
    root.append(heading(title, about), h("div", { class: "card" }, form, live));
    async function refresh() {
      const [filter, turn] = [values(form), ++latest];
      /** @type {import("../api.js").List<T>} */
      const { items, next } = await get(path, { ...filter, limit: String(ROWS), cursor: cursors[cursors.length - 1] || "" });
      const [back, on] = [button("Previous", after(() => cursors.pop())), button("Next", after(() => cursors.push((next || "").split("cursor=")[1])))];
      [back.disabled, on.disabled] = [!cursors.length, !next];
      const rows = table(items, layout, filter.search || filter.router ? "Nothing matches." : whenEmpty);
      if (turn === latest) update(live, rows, !(back.disabled && on.disabled) && h("div", { class: "actions" }, back, on));
    }
    return refresh;
  };
}

/** @type {import("../parts.js").Column<{name: string, router: string, planned: boolean, since: string}>[]} */
const HOLDINGS = [
  ["Name", (row) => nameLink(row.name)],
  ["Holder", (row) => link("routers", row.router)],
  ["Copy", (row) => (row.planned ? "planned replica" : "kept in passing")],
  ["Listed since", (row) => clock(row.since)],
];

/** @type {import("../parts.js").Column<{flow: string, class: string, router: string, since: string, expires: string}>[]} */
const ADOPTIONS = [
  ["Flow", (row) => nameLink(row.flow)],
  ["Class", (row) => row.class],
  ["Adopter", (row) => link("routers", row.router)],
  ["Since", (row) => clock(row.since)],
  ["Lease ends", (row) => clock(row.expires)],
];

export const rit = searchable("/rit", [
  "Stored names",
  "The Router Index Table: who holds which name. Edges steer by it.",
  "No router has listed a name. Routers do so under planned, rit and ncache, once Data has passed them.",
], HOLDINGS);

export const flows = searchable("/flows", [
  "QoS flows",
  "Each flow is kept in the QoS partition of one router, its adopter.",
  "No flow has been adopted. That takes a [qos] table in the network, and traffic whose names have a class.",
], ADOPTIONS);
