// The pages of the Router Index Table and of the QoS flows. Both tables can be huge, so the
// controller searches them and gives one page of rows at a time.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { clock } from "../format.js";
import {
  button, failure, field, filterForm, formValues, heading, link, nameLink, stack, table,
} from "../parts.js";

/** @typedef {{name: string, router: string, planned: boolean, since: string}} Holding */
/**
 * @typedef {{flow: string, class: string, router: string, since: string, expires: string}} Adoption
 */
/**
 * @template Row
 * @typedef {object} SearchableTable
 * @property {string} path Where the API lists its rows.
 * @property {string} title
 * @property {string} about
 * @property {string} whenEmpty Why it may have no rows at all.
 * @property {import("../parts.js").Column<Row>[]} layout
 */

/** A screenful or two. */
const ROWS_PER_PAGE = 50;

/** @type {SearchableTable<Holding>} */
const RIT = {
  path: "/rit",
  title: "Stored names",
  about: "The Router Index Table: who holds which name. Edges steer by it.",
  whenEmpty:
    "No router has listed a name. " +
    "Routers do so under planned, rit and ncache, once Data has passed them.",
  layout: [
    { title: "Name", cell: (row) => nameLink(row.name) },
    { title: "Holder", cell: (row) => link("routers", row.router) },
    { title: "Copy", cell: (row) => (row.planned ? "planned replica" : "kept in passing") },
    { title: "Listed since", cell: (row) => clock(row.since) },
  ],
};

/** @type {SearchableTable<Adoption>} */
const FLOWS = {
  path: "/flows",
  title: "QoS flows",
  about: "Each flow is kept in the QoS partition of one router, its adopter.",
  whenEmpty:
    "No flow has been adopted. " +
    "That takes a [qos] table in the network, and traffic whose names have a class.",
  layout: [
    { title: "Flow", cell: (row) => nameLink(row.flow) },
    { title: "Class", cell: (row) => row.class },
    { title: "Adopter", cell: (row) => link("routers", row.router) },
    { title: "Since", cell: (row) => clock(row.since) },
    { title: "Lease ends", cell: (row) => clock(row.expires) },
  ],
};

/** @type {import("../parts.js").Page} */
export async function ritPage(root) {
  return showSearchableTable(root, RIT);
}

/** @type {import("../parts.js").Page} */
export async function flowsPage(root) {
  return showSearchableTable(root, FLOWS);
}

/**
 * @template Row
 * @param {HTMLElement} root
 * @param {SearchableTable<Row>} searchable
 * @returns {() => Promise<void>} The function that refreshes it.
 */
function showSearchableTable(root, { path, title, about, whenEmpty, layout }) {
  /**
   * The cursor of each page after the first, up to the one that is shown.
   * @type {string[]}
   */
  let cursors = [];
  let latestRequest = 0;
  const content = stack();
  const form = filterForm(
    () => turnTo([]),
    field("Name contains", { name: "search", type: "search" }),
    field("Router", { name: "router", type: "search", placeholder: "Its exact name" }),
  );
  root.append(heading(title, about), h("div", { class: "card" }, form, content));

  /** @param {string[]} newCursors */
  function turnTo(newCursors) {
    cursors = newCursors;
    refresh().catch((error) => update(content, failure(error)));
  }

  /**
   * The buttons to the pages before and after, unless there is only one page.
   * @param {string | undefined} next The URL of the next page.
   * @returns {HTMLElement | false}
   */
  function pageButtons(next) {
    if (!cursors.length && !next) return false;
    // The cursor is always the URL's last parameter.
    const [, nextCursor] = (next || "").split("cursor=");
    const back = button("Previous", () => turnTo(cursors.slice(0, -1)));
    const forward = button("Next", () => turnTo([...cursors, nextCursor]));
    back.disabled = !cursors.length;
    forward.disabled = !next;
    return h("div", { class: "actions" }, back, forward);
  }

  async function refresh() {
    latestRequest += 1;
    const thisRequest = latestRequest;
    const filter = formValues(form);
    const cursor = cursors[cursors.length - 1] || "";
    /** @type {import("../api.js").List<Row>} */
    const { items, next } = await get(path, { ...filter, limit: String(ROWS_PER_PAGE), cursor });
    // A slow answer must not replace the answer to a later search.
    if (thisRequest !== latestRequest) return;
    const isFiltered = filter.search || filter.router;
    const rows = table(items, layout, isFiltered ? "Nothing matches." : whenEmpty);
    update(content, rows, pageButtons(next));
  }
  return refresh;
}
