// Calipers over the viewer's paper: two points, moved by mouse, touch or the arrow keys.

import { button, html, say } from "./elements.js";
import { key } from "./page.js";
import { ABOVE_PX } from "./sheet.js";
import { MARGIN_MM } from "./strip.js";

/**
 * @typedef {{timeS: number, downMm: number}} Point `downMm` counts from the top of the paper.
 * @typedef {import("./sheet.js").Layout & {fromS: number, fs: number, isCalibrated: boolean}} Paper
 */

const DRAG_FROM_PX = 4;
const STEP_MV = 0.01;
const HINT = "Drag across the paper to measure.";
/** @type {Record<string, [across: number, down: number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * What lies between two points: "800 ms · 75 bpm · +1.20 mV". The voltage is the second's, against
 * the first's.
 * @param {Point[]} points
 * @param {{gain: number, isCalibrated: boolean}} paper
 */
export function measurement([first, second], { gain, isCalibrated }) {
  const ms = 1000 * Math.abs(second.timeS - first.timeS);
  const mv = Math.round((100 * (first.downMm - second.downMm)) / gain) / 100;
  return [
    `${Math.round(ms)} ms`,
    ms >= 100 && `${Math.round(60_000 / ms)} bpm`,
    isCalibrated && `${mv < 0 ? "−" : "+"}${Math.abs(mv).toFixed(2)} mV`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/**
 * The point nearest to a time and a height that is on the paper and on a sample.
 * @param {Point} point
 * @param {Pick<Paper, "fromS" | "spanS" | "fs" | "heightMm">} paper
 * @returns {Point}
 */
export function onPaper({ timeS, downMm }, { fromS, spanS, fs, heightMm }) {
  return {
    timeS: Math.round(fs * Math.max(fromS, Math.min(timeS, fromS + spanS))) / fs,
    downMm: Math.max(0, Math.min(downMm, heightMm)),
  };
}

export class Calipers {
  /** @type {HTMLElement[]} */
  #handles = ["First", "Second"].map((name) =>
    html("button.handle", { type: "button", "aria-label": `${name} point of the calipers` }),
  );
  /** @type {HTMLElement} */
  #box = html("div.between");
  /** It lies over the paper. @type {HTMLElement} */
  node = html("div.calipers", {}, this.#box, this.#handles);
  reading = html("output.reading", { "aria-label": "Measurement" });
  switch = button(".small", () => this.toggle(), "Calipers", key("C"));
  /** @type {Point[]} */
  #points = [];
  /** @type {Paper | null} */
  #paper = null;
  /** @type {number[]} */
  #beatsS = [];
  /** The point that is being dragged, and where the drag began. */
  #grip = { index: -1, isNew: false, x: 0, y: 0, points: this.#points };

  constructor() {
    this.node.addEventListener("pointerdown", (event) => this.#take(event));
    this.node.addEventListener("pointermove", (event) => this.#drag(event));
    this.node.addEventListener("pointerup", () => (this.#grip.index = -1));
    // The browser has taken the touch for scrolling.
    this.node.addEventListener("pointercancel", () => {
      this.#grip.index = -1;
      this.#set(this.#grip.points);
    });
    for (const [index, handle] of this.#handles.entries())
      handle.addEventListener("keydown", (event) => this.#nudge(event, index));
    this.clear();
  }

  /**
   * The points keep their times while the paper moves, so that a long pause can be measured.
   * @param {Paper | null} paper
   * @param {number[]} beatsS The times of the beats on it.
   */
  show(paper, beatsS) {
    [this.#paper, this.#beatsS] = [paper, beatsS];
    this.#set(this.#points);
  }

  clear() {
    this.#set([]);
  }

  /** Take the calipers away, or put them on the two beats in the middle of the paper. */
  toggle() {
    const paper = this.#paper;
    if (this.#points.length || !paper) return this.clear();
    const middle = Math.max(0, (this.#beatsS.length >> 1) - 1);
    const beatsS = this.#beatsS.slice(middle, middle + 2);
    const middleS = paper.fromS + paper.spanS / 2;
    const timesS = beatsS.length === 2 ? beatsS : [middleS - 0.5, middleS + 0.5];
    this.#set(timesS.map((timeS) => onPaper({ timeS, downMm: paper.baselinesMm[0] }, paper)));
    this.#handles[0].focus();
  }

  /** @param {PointerEvent} event */
  #take({ target, clientX: x, clientY: y, pointerId, button: pressed }) {
    if (pressed !== 0) return;
    const index = this.#handles.indexOf(/** @type {HTMLElement} */ (target));
    this.#grip = { index: index < 0 ? 1 : index, isNew: index < 0, x, y, points: this.#points };
    this.node.setPointerCapture(pointerId);
  }

  /** @param {PointerEvent} event */
  #drag({ clientX, clientY }) {
    const [{ index, isNew, x, y, points }, paper] = [this.#grip, this.#paper];
    if (index < 0 || !paper) return;
    const isStill = Math.hypot(clientX - x, clientY - y) < DRAG_FROM_PX;
    if (isNew && isStill && this.#points === points) return;
    const { left, top } = this.node.getBoundingClientRect();
    const pressed = {
      timeS: paper.fromS + ((x - left) / paper.mm - MARGIN_MM) / paper.speed,
      downMm: (y - top - ABOVE_PX) / paper.mm,
    };
    // A handle moves by as much as the finger does, so that it does not jump when it is touched.
    const start = onPaper(isNew ? pressed : points[index], paper);
    const timeS = start.timeS + (clientX - x) / paper.mm / paper.speed;
    const moved = onPaper({ timeS, downMm: start.downMm + (clientY - y) / paper.mm }, paper);
    this.#set(isNew ? [start, moved] : points.with(index, moved));
  }

  /**
   * @param {KeyboardEvent} event
   * @param {number} index
   */
  #nudge(event, index) {
    if (event.key === "Escape") {
      this.switch.focus({ preventScroll: true });
      return this.clear();
    }
    const [arrow, paper] = [ARROWS[event.key], this.#paper];
    if (!arrow || !paper || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    const [across, down] = arrow.map((steps) => steps * (event.shiftKey ? 10 : 1));
    const timeS = this.#points[index].timeS + across / paper.fs;
    const downMm = this.#points[index].downMm + down * STEP_MV * paper.gain;
    this.#set(this.#points.with(index, onPaper({ timeS, downMm }, paper)));
  }

  /** @param {Point[]} points */
  #set(points) {
    this.#points = points;
    const paper = points.length ? this.#paper : null;
    for (const each of [this.#box, ...this.#handles]) each.hidden = !paper;
    this.switch.ariaPressed = paper != null;
    this.reading.classList.toggle("note", !paper);
    say(this.reading, paper ? measurement(points, paper) : HINT);
    if (!paper) return;
    const [a, b] = points.map((point, index) => {
      const { timeS, downMm } = onPaper(point, paper);
      const x = (MARGIN_MM + (timeS - paper.fromS) * paper.speed) * paper.mm;
      const y = ABOVE_PX + downMm * paper.mm;
      Object.assign(this.#handles[index].style, { left: `${x}px`, top: `${y}px` });
      return { x, y };
    });
    Object.assign(this.#box.style, {
      left: `${Math.min(a.x, b.x)}px`,
      width: `${Math.abs(a.x - b.x)}px`,
      top: `${ABOVE_PX}px`,
      height: `${paper.heightMm * paper.mm}px`,
    });
  }
}
