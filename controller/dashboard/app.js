// Chooses the page, keeps it up to date, and says when the controller cannot be read.

import { Problem } from "./api.js";
import { h, update } from "./dom.js";
import { explain, whatIf } from "./pages/answers.js";
import { history } from "./pages/history.js";
import { map } from "./pages/map.js";
import { overview } from "./pages/overview.js";
import { provider, providers } from "./pages/providers.js";
import { router, routers } from "./pages/routers.js";
import { flows, rit } from "./pages/tables.js";
import { card, empty, failure, field, heading, values } from "./parts.js";

const REFRESH_MS = 2000;
/** @type {Map<string, import("./parts.js").Page[]>} Each page, and the page of one of its items. */
const PAGES = new Map([
  ["", [overview]],
  ["map", [map]],
  ["routers", [routers, router]],
  ["providers", [providers, provider]],
  ["rit", [rit]],
  ["flows", [flows]],
  ["history", [history]],
  ["explain", [explain]],
  ["what-if", [whatIf]],
]);

/** @type {(id: string) => HTMLElement} */
const element = (id) => document.getElementById(id) || h("div", {});
let refresh = async () => {};

/** @param {HTMLElement} root */
function signIn(root) {
  const form = h("form", {}, field("Token", { name: "token", type: "password", required: true }), h("button", { class: "primary" }, "Sign in"));
  form.onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", values(form).token.trim());
    show();
  };
  const help = h("p", { class: "muted" }, "The first is in admin/token, among the credentials. It is kept only until this tab closes.");
  root.replaceChildren(heading("Sign in", "This controller needs a token."), card("Token", "", form, help));
}

function show() {
  const [path, query] = location.hash.slice(2).split("?");
  const [section, argument] = path.split("/");
  const page = (PAGES.get(section) || [])[argument ? 1 : 0];
  const root = h("div", { id: "page" });
  element("page").replaceWith(root);
  for (const item of document.querySelectorAll("nav a")) {
    const current = item.getAttribute("href") === `#/${section}`;
    if (current) item.setAttribute("aria-current", "page");
    else item.removeAttribute("aria-current");
    if (current) document.title = `${item.textContent} · Cacheplane`;
  }

  /** @type {(() => Promise<void>) | undefined} */
  let step;
  let busy = false;
  refresh = async () => {
    if (busy) return;
    busy = true;
    try {
      if (!page) return update(root, empty("There is no such page."));
      if (!step) {
        root.replaceChildren();
        step = (await page(root, decodeURIComponent(argument || ""), new URLSearchParams(query))) || (async () => {});
      }
      await step();
      if (root.isConnected) update(element("alert"));
    } catch (error) {
      const unsigned = error instanceof Problem && error.status === 401;
      if (!root.isConnected) return;
      update(element("alert"), (!unsigned || Boolean(sessionStorage.getItem("token"))) && failure(error));
      if (unsigned) {
        refresh = async () => {};
        signIn(root);
      }
    } finally {
      busy = false;
    }
  };
  refresh();
}

/** @param {string} theme */
function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  element("theme").textContent = theme === "dark" ? "Light theme" : "Dark theme";
}

setTheme(localStorage.getItem("theme") || (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
element("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  localStorage.setItem("theme", theme);
  setTheme(theme);
  refresh();
};
element("skip").onclick = () => element("main").focus();
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  element("main").focus({ preventScroll: true });
});
addEventListener("refresh", () => refresh());
setInterval(() => document.hidden || refresh(), REFRESH_MS);
show();
