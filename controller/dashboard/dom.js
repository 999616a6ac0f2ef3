// Builds and updates elements. A string only ever becomes a text node, so no name that comes from
// the network can become markup.

/**
 * Null, undefined and false are left out, so `condition && element` is an optional child.
 * @typedef {Node | string | number | null | undefined | false} Leaf
 */
/** @typedef {Leaf | Array<Leaf | Leaf[]>} Child */
/**
 * A function sets an event handler, and true sets an attribute that has no value. Null, undefined
 * and false set nothing.
 * @typedef {string | number | boolean | null | undefined | ((event: any) => void)} AttributeValue
 */
/** @typedef {Record<string, AttributeValue>} Attributes */

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

/**
 * Makes an HTML element, as in `h("a", { href }, "text")`.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  setUp(element, attributes, children);
  return element;
}

/**
 * Makes an SVG element in the same way.
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElement}
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG_NAMESPACE, tag);
  setUp(element, attributes, children);
  return element;
}

/**
 * @param {Element} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function setUp(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      Object.assign(element, { [name]: value });
    } else if (value === true) {
      element.setAttribute(name, "");
    } else if (value || value === 0 || value === "") {
      element.setAttribute(name, String(value));
    }
  }
  element.append(...toNodes(children));
}

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
function toNodes(children) {
  const nodes = [];
  for (const child of children.flat(2)) {
    if (child === null || child === undefined || child === false) continue;
    nodes.push(child instanceof Node ? child : document.createTextNode(String(child)));
  }
  return nodes;
}

/**
 * Gives an element new children. It changes only what differs, so that focus, scrolling and
 * selection survive a refresh. With no children, it empties the element.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function update(parent, ...children) {
  const wantedNodes = toNodes(children);
  for (const [index, wanted] of wantedNodes.entries()) {
    const shown = parent.childNodes[index];
    if (!shown) {
      parent.append(wanted);
    } else if (shown.nodeName !== wanted.nodeName) {
      shown.replaceWith(wanted);
    } else if (shown instanceof Element && wanted instanceof Element) {
      makeAlike(shown, wanted);
    } else if (shown.nodeValue !== wanted.nodeValue) {
      shown.nodeValue = wanted.nodeValue;
    }
  }
  for (const extra of [...parent.childNodes].slice(wantedNodes.length)) extra.remove();
}

/**
 * Gives an element the attributes, click handler and children of another with the same tag.
 * @param {Element} shown
 * @param {Element} wanted
 */
function makeAlike(shown, wanted) {
  for (const name of shown.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice.
    if (name !== "open" && !wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  if (shown instanceof HTMLElement && wanted instanceof HTMLElement) shown.onclick = wanted.onclick;
  update(shown, [...wanted.childNodes]);
}
