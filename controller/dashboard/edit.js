// The dialogs that change the network. Each has a Preview button, which makes a dry run and shows
// the plan that would result. Apply is enabled only while the form is as it was previewed.

import { getChoices, send } from "./api.js";
import { h, update } from "./dom.js";
import {
  blankOption, button, choice, empty, failure, field, formValues, listItems, planChanges, stack,
} from "./parts.js";

/** @typedef {import("./api.js").Change} Change */
/** @typedef {import("./api.js").Choices} Choices */
/** @typedef {import("./api.js").Network} Network */
/**
 * @typedef {object} ChangeRequest
 * @property {string} method
 * @property {string} path
 * @property {unknown} [body]
 * @property {string} [nextPage] The URL fragment to go to once the change has been applied.
 */
/**
 * What one dialog asks for, and how it makes a request of the answers.
 * @typedef {object} Editor
 * @property {HTMLElement[]} fields
 * @property {(given: Record<string, string>) => ChangeRequest} request
 */

/**
 * @param {string} title
 * @param {(network: Network, choices: Choices) => Editor} makeEditor
 */
async function openDialog(title, makeEditor) {
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  const cancel = button("Cancel", () => dialog.close());
  try {
    const response = await send("GET", "/network");
    // The form is filled from this revision, so it must not be applied over a later one.
    const etag = response.headers.get("ETag") || undefined;
    const network = await response.json();
    const editor = makeEditor(network, await getChoices());
    dialog.append(stack(h("h1", {}, title), changeForm(editor, etag, dialog, cancel)));
  } catch (error) {
    dialog.append(stack(failure(error), h("div", { class: "actions" }, cancel)));
  }
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * @param {Editor} editor
 * @param {string | undefined} etag
 * @param {HTMLDialogElement} dialog Closed once the change has been applied.
 * @param {HTMLElement} cancel
 * @returns {HTMLFormElement}
 */
function changeForm(editor, etag, dialog, cancel) {
  const output = stack();
  output.setAttribute("aria-live", "polite");
  const apply = h("button", { type: "button", class: "primary", disabled: true }, "Apply");
  const actions = h("div", { class: "actions" }, cancel, h("button", {}, "Preview"), apply);
  const form = h("form", {}, editor.fields, output, actions);
  let editCount = 0;

  /** @param {{dryRun: boolean}} options */
  async function submit({ dryRun }) {
    const { method, path, body, nextPage } = editor.request(formValues(form));
    const editCountWhenSent = editCount;
    apply.disabled = true;
    const response = await send(method, `${path}?dry_run=${dryRun}`, body, etag);
    /** @type {Change} */
    const { summary, preview } = await response.json();

    // Only a dry run has a preview.
    if (!preview) {
      dialog.close();
      if (nextPage) location.hash = nextPage;
      dispatchEvent(new Event("refresh"));
      return;
    }
    // A preview of a form that has since been edited would mislead.
    if (editCount !== editCountWhenSent) return;
    if (summary.length) {
      update(output, h("ul", {}, listItems(summary)), planChanges(preview.changes));
      apply.disabled = false;
    } else {
      update(output, empty("Nothing differs."));
      apply.disabled = true;
    }
  }

  /** @type {(error: unknown) => void} */
  const showFailure = (error) => update(output, failure(error));
  form.oninput = () => {
    editCount += 1;
    apply.disabled = true;
    update(output);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    submit({ dryRun: true }).catch(showFailure);
  };
  apply.onclick = () => submit({ dryRun: false }).catch(showFailure);
  return form;
}

/**
 * The fields for all of a provider's settings but its prefix.
 * @param {Partial<import("./api.js").ProviderSettings>} current
 * @param {Network} network
 * @param {Choices} choices
 * @returns {HTMLElement[]}
 */
function providerFields(current, network, choices) {
  const numeric = { type: "number", min: 0, step: "any", required: true };
  const routers = network.routers.map((router) => router.name);
  const schemes = [blankOption(`The network's (${network.planning.scheme})`), ...choices.schemes];
  const replacements = [blankOption("The network's"), ...choices.replacements];
  const delay = current.delay_ms || 0;
  return [
    field("Budget", { name: "budget", value: current.budget || 0, ...numeric }),
    choice("Router", "router", routers, current.router),
    field("Delay to the origin (ms)", { name: "delay_ms", value: delay, ...numeric }),
    choice("Scheme", "scheme", schemes, current.scheme),
    choice("Replacement", "replacement", replacements, current.replacement),
  ];
}

/**
 * A provider's settings as the API takes them. Null unsets a setting.
 * @param {Record<string, string>} given
 * @returns {object}
 */
function providerBody(given) {
  return {
    ...given,
    budget: Number(given.budget),
    delay_ms: Number(given.delay_ms),
    scheme: given.scheme || null,
    replacement: given.replacement || null,
  };
}

/**
 * A provider's path in the API.
 * @type {(prefix: string) => string}
 */
export function providerPath(prefix) {
  return `/providers/${encodeURIComponent(prefix)}`;
}

/** Opens the dialog that adds a provider. */
export function addProvider() {
  openDialog("Add a provider", (network, choices) => ({
    fields: [
      field("Prefix", { name: "prefix", placeholder: "/video", required: true }),
      ...providerFields({}, network, choices),
    ],
    request: (given) => ({ method: "POST", path: "/providers", body: providerBody(given) }),
  }));
}

/**
 * Opens the dialog that changes a provider's settings.
 * @param {string} prefix
 */
export function editProvider(prefix) {
  const path = providerPath(prefix);
  openDialog(`Edit ${prefix}`, (network, choices) => {
    const current = network.providers.find((provider) => provider.prefix === prefix);
    return {
      fields: providerFields(current || {}, network, choices),
      request: (given) => ({ method: "PATCH", path, body: providerBody(given) }),
    };
  });
}

/**
 * Opens the dialog that removes a provider.
 * @param {string} prefix
 */
export function removeProvider(prefix) {
  openDialog(`Remove ${prefix}`, () => ({
    fields: [],
    request: () => ({ method: "DELETE", path: providerPath(prefix), nextPage: "#/providers" }),
  }));
}

/** Opens the dialog that changes the network's scheme and replacement. */
export function editScheme() {
  openDialog("Change the network's scheme", (network, choices) => {
    const replacements = [blankOption("The scheme's own"), ...choices.replacements];
    return {
      fields: [
        choice("Scheme", "scheme", choices.schemes, network.planning.scheme),
        choice("Replacement", "replacement", replacements, network.planning.replacement),
      ],
      request: ({ scheme, replacement }) => {
        const planning = { ...network.planning, scheme, replacement: replacement || null };
        return { method: "PUT", path: "/network", body: { ...network, planning } };
      },
    };
  });
}
