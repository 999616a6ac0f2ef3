// Dialogs that change the network. Nothing is applied before its plan has been shown.

import { choices, send } from "./api.js";
import { h, update } from "./dom.js";
import { button, choice, empty, failure, field, planChanges, stack, values } from "./parts.js";

/** @typedef {import("./api.js").Network} Network */
/** @typedef {{method: string, path: string, body?: unknown, then?: string}} Request */
/**
 * @typedef {(network: Network, known: Awaited<ReturnType<typeof choices>>) =>
 *   {fields: HTMLElement[], request: (given: Record<string, string>) => Request}} Editor
 */

/**
 * @param {string} title
 * @param {Editor} editor
 */
async function open(title, editor) {
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  const [output, cancel] = [stack(), button("Cancel", () => dialog.close())];
  output.setAttribute("aria-live", "polite");
  try {
    // The form is made from this revision, so it must not be applied over a later one.
    const answer = await send("GET", "/network");
    const etag = answer.headers.get("ETag") || undefined;
    const { fields, request } = editor(await answer.json(), await choices());
    const apply = h("button", { type: "button", class: "primary", disabled: true }, "Apply");
    const form = h("form", {}, fields, output, h("div", { class: "actions" }, cancel, h("button", {}, "Preview"), apply));
    let edits = 0;
    form.oninput = () => {
      edits += 1;
      apply.disabled = true;
      update(output);
    };
    /** @type {(dryRun: boolean) => Promise<void>} */
    const submit = async (dryRun) => {
      const [{ method, path, body, then }, turn] = [request(values(form)), edits];
      apply.disabled = true;
      /** @type {import("./api.js").Change} */
      const change = await (await send(method, `${path}?dry_run=${dryRun}`, body, etag)).json();
      if (!change.preview) {
        dialog.close();
        if (then) location.hash = then;
        dispatchEvent(new Event("refresh"));
      } else if (turn === edits) {
        const summary = h("ul", {}, change.summary.map((line) => h("li", {}, line)));
        update(output, change.summary.length ? [summary, planChanges(change.preview.changes)] : empty("Nothing differs."));
        apply.disabled = !change.summary.length;
      }
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      submit(true).catch((error) => update(output, failure(error)));
    };
    apply.onclick = () => submit(false).catch((error) => update(output, failure(error)));
    dialog.append(stack(h("h1", {}, title), form));
  } catch (error) {
    dialog.append(stack(failure(error), h("div", { class: "actions" }, cancel)));
  }
  document.body.append(dialog);
  dialog.showModal();
}

/** @param {string} [prefix] A new provider when absent. */
export function editProvider(prefix) {
  open(prefix ? `Edit ${prefix}` : "Add a provider", (network, known) => {
    /** @type {Partial<import("./api.js").ProviderSettings>} */
    const held = network.providers.find((provider) => provider.prefix === prefix) || {};
    const number = { type: "number", min: 0, step: "any", required: true };
    const fields = [
      field("Budget", { name: "budget", value: held.budget || 0, ...number }),
      choice("Router", "router", network.routers.map((router) => router.name), held.router),
      field("Delay to the origin (ms)", { name: "delay_ms", value: held.delay_ms || 0, ...number }),
      choice("Scheme", "scheme", [["", `The network's (${network.planning.scheme})`], ...known.Scheme], held.scheme),
      choice("Replacement", "replacement", [["", "The network's"], ...known.Replacement], held.replacement),
    ];
    return {
      fields: prefix ? fields : [field("Prefix", { name: "prefix", placeholder: "/video", required: true }), ...fields],
      request: (given) => ({
        method: prefix ? "PATCH" : "POST",
        path: prefix ? `/providers/${encodeURIComponent(prefix)}` : "/providers",
        body: { ...given, budget: Number(given.budget), delay_ms: Number(given.delay_ms), scheme: given.scheme || null, replacement: given.replacement || null },
      }),
    };
  });
}

/** @param {string} prefix */
export function removeProvider(prefix) {
  open(`Remove ${prefix}`, () => ({ fields: [], request: () => ({ method: "DELETE", path: `/providers/${encodeURIComponent(prefix)}`, then: "#/providers" }) }));
}

export function editScheme() {
  open("Change the network's scheme", (network, known) => ({
    fields: [
      choice("Scheme", "scheme", known.Scheme, network.planning.scheme),
      choice("Replacement", "replacement", [["", "The scheme's own"], ...known.Replacement], network.planning.replacement),
    ],
    request: ({ scheme, replacement }) => ({
      method: "PUT",
      path: "/network",
      body: { ...network, planning: { ...network.planning, scheme, replacement: replacement || null } },
    }),
  }));
}
