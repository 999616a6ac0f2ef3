// Draws the topology, and pans and zooms it by pointer and by keyboard.

import { h } from "./dom.js";

/** @typedef {import("./layout.js").Place} Place */
/**
 * `weight` and `fill` are from 0 to 1. `core` is a place in the list.
 * @typedef {{name: string, place: Place, weight: number, fill: number, hue?: number, isCore: boolean, core?: number, down: boolean}} Dot
 */
/** @typedef {{ends: number[], up: boolean}} Line */

const MARGIN = 44;
/** With more routers than this, only the chosen one's tie to its core is drawn. */
const ALL_TIES = 60;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

export class TopologyCanvas {
  /** @param {(at: number | undefined) => void} onChoose */
  constructor(onChoose) {
    this.element = h("canvas", { tabindex: 0, role: "img", "aria-label": "The topology. Arrow keys pan, + and − zoom, and 0 shows it all. The Routers page has the same facts." });
    /** @type {Dot[]} */
    this.dots = [];
    /** @type {Line[]} */
    this.lines = [];
    /** @type {number | undefined} */
    this.chosen = undefined;
    /** Relative to the view that fits everything, and about the canvas's centre. */
    this.view = { zoom: 1, x: 0, y: 0 };
    this.listen(onChoose);
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  /** @param {(at: number | undefined) => void} onChoose */
  listen(onChoose) {
    const canvas = this.element;
    let dragged = 0;
    let last = [0, 0];
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      [dragged, last] = [0, [event.clientX, event.clientY]];
    };
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId) || !event.isPrimary) return;
      const [dx, dy] = [event.clientX - last[0], event.clientY - last[1]];
      [dragged, last] = [dragged + Math.hypot(dx, dy), [event.clientX, event.clientY]];
      this.pan(dx, dy);
    };
    canvas.onclick = (event) => {
      if (dragged > 4) return;
      const distances = this.project().map(([x, y]) => Math.hypot(x - event.offsetX, y - event.offsetY));
      const nearest = distances.reduce((best, distance, at) => (distance < distances[best] ? at : best), 0);
      onChoose(distances[nearest] < 18 ? nearest : undefined);
    };
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / 400), event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
    }, { passive: false });
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (ARROWS[event.key]) this.pan(ARROWS[event.key][0], ARROWS[event.key][1]);
      else if (["+", "=", "-"].includes(event.key)) this.zoom(event.key === "-" ? 1 / 1.5 : 1.5);
      else if (event.key === "0") this.fit();
      else if (event.key === "Escape") onChoose(undefined);
      else return;
      event.preventDefault();
    };
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    this.view = { zoom: this.view.zoom, x: this.view.x + dx, y: this.view.y + dy };
    this.draw();
  }

  /**
   * Keeps the point at x and y from the centre where it is.
   * @param {number} factor
   */
  zoom(factor, x = 0, y = 0) {
    const zoom = Math.min(200, Math.max(0.5, this.view.zoom * factor));
    const ratio = zoom / this.view.zoom;
    this.view = { zoom, x: x + (this.view.x - x) * ratio, y: y + (this.view.y - y) * ratio };
    this.draw();
  }

  fit() {
    this.view = { zoom: 1, x: 0, y: 0 };
    this.draw();
  }

  /** @param {number} at */
  centreOn(at) {
    this.view.zoom = Math.max(this.view.zoom, Math.sqrt(this.dots.length) / 8);
    const [x, y] = this.project()[at];
    this.pan(this.element.clientWidth / 2 - x, this.element.clientHeight / 2 - y);
  }

  /** @returns {number[][]} Each router's place on the canvas. */
  project() {
    const size = [this.element.clientWidth, this.element.clientHeight];
    const bounds = [0, 1].map((axis) => this.dots.reduce(([low, high], { place }) => [Math.min(low, place[axis]), Math.max(high, place[axis])], [Infinity, -Infinity]));
    const scale = this.view.zoom * Math.min(...bounds.map(([low, high], axis) => (size[axis] - 2 * MARGIN) / (high - low || 1e-6)));
    const shift = [this.view.x, this.view.y];
    return this.dots.map(({ place }) => bounds.map(([low, high], axis) => size[axis] / 2 + shift[axis] + (place[axis] - (low + high) / 2) * scale));
  }

  draw() {
    const { element: canvas, dots, chosen } = this;
    const pen = canvas.getContext("2d");
    if (!pen || !canvas.clientWidth) return;
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [style, at] = [getComputedStyle(canvas), this.project()];
    const [card, faint, muted, ink, accent, bad] = ["card", "faint", "muted", "ink", "accent", "bad"].map((name) => style.getPropertyValue(`--${name}`));
    const unit = Math.min(7, Math.max(1.6, (Math.min(canvas.clientWidth, canvas.clientHeight) / 9) * Math.sqrt(this.view.zoom / dots.length)));
    const radii = dots.map((dot) => unit * (1 + Math.sqrt(dot.weight)));
    /** @type {(colour: string, width: number, dashes: number[]) => void} */
    const stroke = (colour, width, dashes) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width }).setLineDash(dashes);
      pen.stroke();
    };

    for (const up of [true, false]) {
      pen.beginPath();
      for (const { ends: [a, b] } of this.lines.filter((line) => line.up === up)) {
        pen.moveTo(at[a][0], at[a][1]);
        pen.lineTo(at[b][0], at[b][1]);
      }
      stroke(up ? faint : bad, up ? Math.min(1.5, unit / 3) : 2, up ? [] : [6, 4]);
    }
    pen.beginPath();
    dots.forEach(({ core }, edge) => {
      if (core === undefined || !(chosen === undefined ? dots.length <= ALL_TIES : chosen === edge || chosen === core)) return;
      const [[x, y], [toX, toY]] = [at[edge], at[core]];
      pen.moveTo(x, y);
      pen.quadraticCurveTo((x + toX) / 2 + (toY - y) / 6, (y + toY) / 2 - (toX - x) / 6, toX, toY);
    });
    stroke(accent, 1.3, [2, 4]);

    const order = dots.map((_, index) => index).sort((a, b) => Number(a === chosen) - Number(b === chosen) || dots[a].weight - dots[b].weight);
    for (const index of order) {
      const [dot, [x, y], radius] = [dots[index], at[index], radii[index]];
      const colour = dot.down ? bad : dot.hue === undefined ? accent : `hsl(${dot.hue} 58% 54%)`;
      pen.beginPath();
      if (dot.isCore) [[0, -1], [1, 0], [0, 1], [-1, 0]].forEach(([dx, dy]) => pen.lineTo(x + 1.25 * dx * radius, y + 1.25 * dy * radius));
      else pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.closePath();
      stroke(index === chosen ? ink : card, index === chosen ? 7 : 3, []);
      Object.assign(pen, { fillStyle: card }).fill();
      Object.assign(pen, { fillStyle: colour, globalAlpha: dot.down ? 1 : dot.fill }).fill();
      pen.globalAlpha = 1;
      stroke(colour, 1, []);
    }

    // The most important labels come first, and one that would cover another is left out.
    /** @type {number[][]} */
    const taken = [];
    const room = dots.length > ALL_TIES ? 22 : 1;
    Object.assign(pen, { font: `12px ${style.fontFamily}`, textAlign: "center", lineJoin: "round", lineWidth: 3.5, strokeStyle: card });
    for (const index of order.reverse()) {
      const [name, x, y] = [dots[index].name.slice(0, 28), at[index][0], at[index][1] + 1.25 * radii[index] + 13];
      if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) continue;
      const half = pen.measureText(name).width / 2 + room;
      if (taken.some(([otherX, otherY, otherHalf]) => Math.abs(x - otherX) < half + otherHalf && Math.abs(y - otherY) < 13 + room)) continue;
      taken.push([x, y, half]);
      pen.strokeText(name, x, y);
      Object.assign(pen, { fillStyle: dots[index].isCore || index === chosen ? ink : muted }).fillText(name, x, y);
    }
  }
}
