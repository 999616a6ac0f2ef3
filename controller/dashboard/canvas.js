// Draws the topology on a canvas, and pans and zooms it by pointer and by keyboard.
//
// A router is its index in the list of dots. Lengths are in CSS pixels. The exact values of the
// constants are a matter of looks.

import { h } from "./dom.js";

/** @typedef {import("./layout.js").Place} Place */
/**
 * A router as it is drawn.
 * @typedef {object} Dot
 * @property {string} name
 * @property {Place} place
 * @property {number} weight From 0 to 1. It sets the dot's size.
 * @property {number} opacity From 0 to 1. It sets how strongly the dot is filled.
 * @property {number} [hue] In degrees. Without one, the dot has the theme's accent colour.
 * @property {boolean} isCore
 * @property {number} [core] The core that it is matched with.
 * @property {boolean} down
 */
/** @typedef {{ends: number[], up: boolean}} Line */
/** @typedef {{colour: string, width: number, dashes?: number[]}} Stroke */

const DESCRIPTION =
  "The topology. Arrow keys pan, + and − zoom, and 0 shows it all. " +
  "The Routers page has the same facts.";

/** The room that is left around the network when all of it is shown. */
const MARGIN = 44;
/** The width or height to assume for a network that has none, to avoid dividing by zero. */
const MIN_EXTENT = 1e-6;
const MIN_ZOOM = 0.5;
const MAX_ZOOM = 200;
/** What + multiplies the zoom by, and − divides it by. */
const KEY_ZOOM = 1.5;
/** Scrolling this far doubles or halves the zoom. */
const SCROLL_PER_DOUBLING = 400;
/** How far an arrow key pans. */
const KEY_PAN = 60;
/** Centring on a router zooms in until the view is about this many routers across. */
const ROUTERS_ACROSS = 8;
/** A pointer that moved farther than this while it was down has dragged, and not clicked. */
const MAX_CLICK_TRAVEL = 4;
/** A click chooses the nearest router, if that is nearer than this. */
const CLICK_RADIUS = 18;

/** With more routers than this, labels keep farther apart, and matches show only when chosen. */
const CROWDED = 60;
/** The radius of a dot of no weight is the usual distance between routers, divided by this. */
const RADIUS_DIVISOR = 9;
const MIN_RADIUS = 1.6;
const MAX_RADIUS = 7;
/** A core is a diamond whose corners lie this many radii out, so that it looks as large. */
const DIAMOND_REACH = 1.25;
const DIAMOND_CORNERS = [[0, -1], [1, 0], [0, 1], [-1, 0]];
/** The line from an edge to its core bends by its length divided by this, to avoid the links. */
const BEND_DIVISOR = 6;
const LABEL_HEIGHT = 13;
const MAX_LABEL_CHARACTERS = 28;
const LABEL_SPACING = 1;
const LABEL_SPACING_IF_CROWDED = 22;

/** @type {(value: number, lowest: number, highest: number) => number} */
function clamp(value, lowest, highest) {
  return Math.min(highest, Math.max(lowest, value));
}

/**
 * The middle of some numbers, and the distance between the lowest and the highest.
 * @param {number[]} values
 * @returns {{middle: number, length: number}}
 */
function extent(values) {
  let lowest = Infinity;
  let highest = -Infinity;
  for (const value of values) {
    lowest = Math.min(lowest, value);
    highest = Math.max(highest, value);
  }
  return { middle: (lowest + highest) / 2, length: highest - lowest || MIN_EXTENT };
}

/** The canvas and its view. Its owner sets `dots`, `lines` and `chosen`, and calls `draw`. */
export class TopologyCanvas {
  /** @param {(router: number | undefined) => void} onChoose Called on a click, and on Escape. */
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.element = h("canvas", { tabindex: 0, role: "img", "aria-label": DESCRIPTION });
    /** @type {Dot[]} */
    this.dots = [];
    /** @type {Line[]} */
    this.lines = [];
    /** @type {number | undefined} */
    this.chosen = undefined;
    /** At zoom 1 the whole network fits. `x` and `y` shift its middle from the canvas's centre. */
    this.view = { zoom: 1, x: 0, y: 0 };

    this.listenToPointer();
    this.element.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    this.element.onkeydown = (event) => this.onKey(event);
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  listenToPointer() {
    const canvas = this.element;
    let travelled = 0;
    let last = { x: 0, y: 0 };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = 0;
      last = { x: event.clientX, y: event.clientY };
    };
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId) || !event.isPrimary) return;
      const dx = event.clientX - last.x;
      const dy = event.clientY - last.y;
      travelled += Math.hypot(dx, dy);
      last = { x: event.clientX, y: event.clientY };
      this.pan(dx, dy);
    };
    canvas.onclick = (event) => {
      if (travelled > MAX_CLICK_TRAVEL) return;
      this.onChoose(this.routerNear(event.offsetX, event.offsetY));
    };
  }

  /** @param {WheelEvent} event */
  onWheel(event) {
    event.preventDefault();
    const x = event.offsetX - this.element.clientWidth / 2;
    const y = event.offsetY - this.element.clientHeight / 2;
    this.zoom(2 ** (-event.deltaY / SCROLL_PER_DOUBLING), x, y);
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key } = event;
    if (key === "ArrowLeft") this.pan(KEY_PAN, 0);
    else if (key === "ArrowRight") this.pan(-KEY_PAN, 0);
    else if (key === "ArrowUp") this.pan(0, KEY_PAN);
    else if (key === "ArrowDown") this.pan(0, -KEY_PAN);
    else if (key === "+" || key === "=") this.zoom(KEY_ZOOM);
    else if (key === "-") this.zoom(1 / KEY_ZOOM);
    else if (key === "0") this.fit();
    else if (key === "Escape") this.onChoose(undefined);
    else return;
    event.preventDefault();
  }

  /**
   * The router that a click at this point chooses, if any.
   * @param {number} x
   * @param {number} y
   * @returns {number | undefined}
   */
  routerNear(x, y) {
    let nearest;
    let shortest = CLICK_RADIUS;
    for (const [router, point] of this.points().entries()) {
      const distance = Math.hypot(point.x - x, point.y - y);
      if (distance < shortest) {
        nearest = router;
        shortest = distance;
      }
    }
    return nearest;
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    this.view.x += dx;
    this.view.y += dy;
    this.draw();
  }

  /**
   * Multiplies the zoom. The point at `x` and `y` from the canvas's centre stays where it is.
   * @param {number} factor
   */
  zoom(factor, x = 0, y = 0) {
    const zoom = clamp(this.view.zoom * factor, MIN_ZOOM, MAX_ZOOM);
    const ratio = zoom / this.view.zoom;
    this.view = { zoom, x: x + (this.view.x - x) * ratio, y: y + (this.view.y - y) * ratio };
    this.draw();
  }

  /** Shows the whole network. */
  fit() {
    this.view = { zoom: 1, x: 0, y: 0 };
    this.draw();
  }

  /** @param {number} router */
  centreOn(router) {
    this.view.zoom = Math.max(this.view.zoom, Math.sqrt(this.dots.length) / ROUTERS_ACROSS);
    const { x, y } = this.points()[router];
    this.pan(this.element.clientWidth / 2 - x, this.element.clientHeight / 2 - y);
  }

  /**
   * Where each router is on the canvas, in the present view.
   * @returns {Place[]}
   */
  points() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const across = extent(this.dots.map((dot) => dot.place.x));
    const down = extent(this.dots.map((dot) => dot.place.y));
    const scaleToFit = Math.min(
      (width - 2 * MARGIN) / across.length,
      (height - 2 * MARGIN) / down.length,
    );
    const scale = this.view.zoom * scaleToFit;
    return this.dots.map(({ place }) => ({
      x: width / 2 + this.view.x + (place.x - across.middle) * scale,
      y: height / 2 + this.view.y + (place.y - down.middle) * scale,
    }));
  }

  draw() {
    const canvas = this.element;
    const pen = canvas.getContext("2d");
    if (!pen || !canvas.clientWidth) return;
    const { clientWidth, clientHeight } = canvas;
    // Setting the size also clears the canvas.
    canvas.width = clientWidth * devicePixelRatio;
    canvas.height = clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);

    const drawing = new Drawing(pen, this);
    drawing.drawLinks(this.lines);
    drawing.drawMatches();
    const backToFront = drawing.backToFront();
    for (const router of backToFront) drawing.drawDot(router);
    drawing.drawLabels(backToFront.reverse());
  }
}

/** One drawing of the topology, with the positions and colours that all its layers use. */
class Drawing {
  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {TopologyCanvas} topology
   */
  constructor(pen, topology) {
    this.pen = pen;
    this.dots = topology.dots;
    this.chosen = topology.chosen;
    this.points = topology.points();
    this.width = topology.element.clientWidth;
    this.height = topology.element.clientHeight;
    this.isCrowded = this.dots.length > CROWDED;

    const radiusIfAlone = Math.min(this.width, this.height) / RADIUS_DIVISOR;
    const radius = radiusIfAlone * Math.sqrt(topology.view.zoom / this.dots.length);
    this.baseRadius = clamp(radius, MIN_RADIUS, MAX_RADIUS);

    const style = getComputedStyle(topology.element);
    this.fontFamily = style.fontFamily;
    this.colours = {
      card: style.getPropertyValue("--card"),
      faint: style.getPropertyValue("--faint"),
      muted: style.getPropertyValue("--muted"),
      ink: style.getPropertyValue("--ink"),
      accent: style.getPropertyValue("--accent"),
      bad: style.getPropertyValue("--bad"),
    };
  }

  /** @type {(router: number) => number} */
  radiusOf(router) {
    return this.baseRadius * (1 + Math.sqrt(this.dots[router].weight));
  }

  /**
   * The routers from the least weight to the most, but with the chosen one last of all.
   * @returns {number[]}
   */
  backToFront() {
    /** @type {(router: number) => number} */
    const layer = (router) => (router === this.chosen ? 1 : 0);
    const routers = [...this.dots.keys()];
    return routers.sort((a, b) => layer(a) - layer(b) || this.dots[a].weight - this.dots[b].weight);
  }

  /**
   * Strokes the pen's current path.
   * @param {Stroke} stroke
   */
  stroke({ colour, width, dashes = [] }) {
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = width;
    this.pen.setLineDash(dashes);
    this.pen.stroke();
  }

  /** @param {Line[]} lines */
  drawLinks(lines) {
    this.traceLines(lines.filter((line) => line.up));
    this.stroke({ colour: this.colours.faint, width: Math.min(1.5, this.baseRadius / 3) });
    this.traceLines(lines.filter((line) => !line.up));
    this.stroke({ colour: this.colours.bad, width: 2, dashes: [6, 4] });
  }

  /** @param {Line[]} lines */
  traceLines(lines) {
    this.pen.beginPath();
    for (const { ends } of lines) {
      const [from, to] = ends.map((router) => this.points[router]);
      this.pen.moveTo(from.x, from.y);
      this.pen.lineTo(to.x, to.y);
    }
  }

  /** Draws a dotted curve from edges to their cores. If a router is chosen, only its own show. */
  drawMatches() {
    const { pen, chosen } = this;
    pen.beginPath();
    for (const [edge, { core }] of this.dots.entries()) {
      if (core === undefined) continue;
      const isShown = chosen === undefined ? !this.isCrowded : chosen === edge || chosen === core;
      if (!isShown) continue;
      const from = this.points[edge];
      const to = this.points[core];
      const controlX = (from.x + to.x) / 2 + (to.y - from.y) / BEND_DIVISOR;
      const controlY = (from.y + to.y) / 2 - (to.x - from.x) / BEND_DIVISOR;
      pen.moveTo(from.x, from.y);
      pen.quadraticCurveTo(controlX, controlY, to.x, to.y);
    }
    this.stroke({ colour: this.colours.accent, width: 1.3, dashes: [2, 4] });
  }

  /** @param {number} router */
  drawDot(router) {
    const { pen, colours } = this;
    const dot = this.dots[router];
    const colour = this.colourOf(dot);
    this.traceDot(router);

    // A ring marks the chosen router, and parts every other from the lines behind it.
    if (router === this.chosen) this.stroke({ colour: colours.ink, width: 7 });
    else this.stroke({ colour: colours.card, width: 3 });
    // The background goes under the colour, so that no line shows through a pale dot.
    pen.fillStyle = colours.card;
    pen.fill();
    pen.fillStyle = colour;
    pen.globalAlpha = dot.down ? 1 : dot.opacity;
    pen.fill();
    pen.globalAlpha = 1;
    this.stroke({ colour, width: 1 });
  }

  /** @type {(dot: Dot) => string} */
  colourOf(dot) {
    if (dot.down) return this.colours.bad;
    return dot.hue === undefined ? this.colours.accent : `hsl(${dot.hue} 58% 54%)`;
  }

  /** @param {number} router */
  traceDot(router) {
    const { pen } = this;
    const { x, y } = this.points[router];
    const radius = this.radiusOf(router);
    pen.beginPath();
    if (this.dots[router].isCore) {
      const reach = DIAMOND_REACH * radius;
      for (const [dx, dy] of DIAMOND_CORNERS) pen.lineTo(x + dx * reach, y + dy * reach);
    } else {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.closePath();
  }

  /**
   * Writes each name below its dot, unless it would cover one that has already been written.
   * @param {number[]} routers The most important first.
   */
  drawLabels(routers) {
    const { pen, colours } = this;
    pen.font = `12px ${this.fontFamily}`;
    pen.textAlign = "center";
    // An outline in the background's colour keeps a name legible over lines.
    pen.lineJoin = "round";
    pen.lineWidth = 3.5;
    pen.strokeStyle = colours.card;

    const spacing = this.isCrowded ? LABEL_SPACING_IF_CROWDED : LABEL_SPACING;
    /** @type {{x: number, y: number, halfWidth: number}[]} */
    const written = [];
    for (const router of routers) {
      const dot = this.dots[router];
      const x = this.points[router].x;
      const y = this.points[router].y + DIAMOND_REACH * this.radiusOf(router) + LABEL_HEIGHT;
      if (x < 0 || y < 0 || x > this.width || y > this.height) continue;

      const text = dot.name.slice(0, MAX_LABEL_CHARACTERS);
      const halfWidth = pen.measureText(text).width / 2 + spacing;
      const overlaps = written.some(
        (other) =>
          Math.abs(x - other.x) < halfWidth + other.halfWidth &&
          Math.abs(y - other.y) < LABEL_HEIGHT + spacing,
      );
      if (overlaps) continue;

      written.push({ x, y, halfWidth });
      pen.strokeText(text, x, y);
      pen.fillStyle = dot.isCore || router === this.chosen ? colours.ink : colours.muted;
      pen.fillText(text, x, y);
    }
  }
}
