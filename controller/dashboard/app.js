// The dashboard's entry point. It shows the page that the URL names, keeps it up to date, and says
// when the controller cannot be read.
//
// A URL's fragment is #/SECTION, or #/SECTION/ITEM for one router or provider, and may end in a
// query.

import { Problem } from "./api.js";
import { h, update } from "./dom.js";
import { explainPage, whatIfPage } from "./pages/answers.js";
import { historyPage } from "./pages/history.js";
import { mapPage } from "./pages/map.js";
import { overviewPage } from "./pages/overview.js";
import { providerPage, providersPage } from "./pages/providers.js";
import { routerPage, routersPage } from "./pages/routers.js";
import { flowsPage, ritPage } from "./pages/tables.js";
import { card, empty, failure, field, formValues, heading } from "./parts.js";

/** @typedef {import("./parts.js").Page} Page */

/** Often enough to look live, and seldom enough to be no load on the controller. */
const REFRESH_INTERVAL_MS = 2000;
const UNAUTHORIZED = 401;

/** @type {Map<string, {page: Page, itemPage?: Page}>} */
const SECTIONS = new Map([
  ["", { page: overviewPage }],
  ["map", { page: mapPage }],
  ["routers", { page: routersPage, itemPage: routerPage }],
  ["providers", { page: providersPage, itemPage: providerPage }],
  ["rit", { page: ritPage }],
  ["flows", { page: flowsPage }],
  ["history", { page: historyPage }],
  ["explain", { page: explainPage }],
  ["what-if", { page: whatIfPage }],
]);

async function doNothing() {}

/** Brings the page that is being shown up to date. */
let refresh = doNothing;

/**
 * An element of index.html.
 * @param {string} id
 * @returns {HTMLElement}
 */
function element(id) {
  return document.getElementById(id) || h("div", {});
}

/** Replaces the page with the one that the URL names. */
function showPage() {
  const [path, query] = location.hash.slice("#/".length).split("?");
  const [sectionName, item] = path.split("/");
  const section = SECTIONS.get(sectionName);
  const page = section && (item ? section.itemPage : section.page);

  // Each page gets a new root, so that a late answer for an earlier page changes nothing visible.
  const root = h("div", { id: "page" });
  element("page").replaceWith(root);
  markCurrentSection(sectionName);
  if (page) {
    const build = () => page(root, decodeURIComponent(item || ""), new URLSearchParams(query));
    refresh = refresherFor(root, build);
  } else {
    refresh = async () => update(root, empty("There is no such page."));
  }
  refresh();
}

/** @param {string} sectionName */
function markCurrentSection(sectionName) {
  for (const link of document.querySelectorAll("nav a")) {
    if (link.getAttribute("href") === `#/${sectionName}`) {
      link.setAttribute("aria-current", "page");
      document.title = `${link.textContent} · Cacheplane`;
    } else {
      link.removeAttribute("aria-current");
    }
  }
}

/**
 * Makes the function that refreshes a page. It builds the page first, unless that has already
 * succeeded, and does nothing while an earlier call is still waiting.
 * @param {HTMLElement} root
 * @param {() => ReturnType<Page>} build
 * @returns {() => Promise<void>}
 */
function refresherFor(root, build) {
  /** @type {(() => Promise<void>) | undefined} */
  let updatePage;
  let busy = false;
  return async () => {
    if (busy) return;
    busy = true;
    try {
      if (!updatePage) {
        root.replaceChildren();
        updatePage = (await build()) || doNothing;
      }
      await updatePage();
      if (root.isConnected) update(element("alert"));
    } catch (error) {
      if (root.isConnected) showFailure(root, error);
    } finally {
      busy = false;
    }
  };
}

/**
 * @param {HTMLElement} root
 * @param {unknown} error
 */
function showFailure(root, error) {
  const needsToken = error instanceof Problem && error.status === UNAUTHORIZED;
  // Being asked for a token is no failure if none has been given yet.
  const isExpected = needsToken && !sessionStorage.getItem("token");
  update(element("alert"), !isExpected && failure(error));
  if (needsToken) {
    refresh = doNothing;
    showSignIn(root);
  }
}

/** @param {HTMLElement} root */
function showSignIn(root) {
  const form = h(
    "form",
    {},
    field("Token", { name: "token", type: "password", required: true }),
    h("button", { class: "primary" }, "Sign in"),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", formValues(form).token.trim());
    showPage();
  };
  const help =
    "The first is in admin/token, among the credentials. It is kept only until this tab closes.";
  root.replaceChildren(
    heading("Sign in", "This controller needs a token."),
    card("Token", "", form, h("p", { class: "muted" }, help)),
  );
}

/**
 * The theme that the operator last chose, or else the system's.
 * @returns {string}
 */
function preferredTheme() {
  const chosen = localStorage.getItem("theme");
  if (chosen) return chosen;
  return matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
}

/** @param {string} theme */
function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  element("theme").textContent = theme === "dark" ? "Light theme" : "Dark theme";
}

function switchTheme() {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  localStorage.setItem("theme", theme);
  setTheme(theme);
  // The map's canvas takes the new colours only when it is drawn again.
  refresh();
}

setTheme(preferredTheme());
element("theme").onclick = switchTheme;
element("skip").onclick = () => element("main").focus();
addEventListener("hashchange", () => {
  showPage();
  scrollTo(0, 0);
  element("main").focus({ preventScroll: true });
});
// A dialog sends this event once it has changed the network.
addEventListener("refresh", () => refresh());
setInterval(() => {
  if (!document.hidden) refresh();
}, REFRESH_INTERVAL_MS);
showPage();
