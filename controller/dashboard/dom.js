// Builds and updates elements. Text only ever becomes text nodes, so no name can become markup.

/** @typedef {Node | string | number | null | undefined | false} Leaf */
/** @typedef {Leaf | Array<Leaf | Leaf[]>} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => void)>} Attributes */

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
function nodes(children) {
  const shown = children.flat(2).filter((child) => child !== null && child !== undefined && child !== false);
  return shown.map((child) => (child instanceof Node ? child : document.createTextNode(String(child))));
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {E}
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Object.assign(element, { [name]: value });
    else if (value || value === 0 || value === "") element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...nodes(children));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function h(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElement}
 */
export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Gives an element new content, changing only what differs, so that focus, scrolling and selection survive.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function update(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((next, at) => {
    const held = parent.childNodes[at];
    if (!held) parent.append(next);
    else if (held.nodeName !== next.nodeName) held.replaceWith(next);
    else if (held instanceof Element && next instanceof Element) copy(held, next);
    else if (held.nodeValue !== next.nodeValue) held.nodeValue = next.nodeValue;
  });
  [...parent.childNodes].slice(wanted.length).forEach((extra) => extra.remove());
}

/**
 * @param {Element} held
 * @param {Element} next
 */
function copy(held, next) {
  // Whether a <details> is open is the reader's choice.
  held.getAttributeNames().filter((name) => name !== "open" && !next.hasAttribute(name)).forEach((name) => held.removeAttribute(name));
  for (const { name, value } of next.attributes) {
    if (held.getAttribute(name) !== value) held.setAttribute(name, value);
  }
  if (held instanceof HTMLElement && next instanceof HTMLElement) held.onclick = next.onclick;
  update(held, [...next.childNodes]);
}
