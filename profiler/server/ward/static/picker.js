// Lets someone choose a moment on a trend, by pointer or by keyboard, to see its ECG.

import { PLOT } from "./charts.js";
import { label, svg } from "./elements.js";
import { clock, elapsed } from "./words.js";

/**
 * @typedef {object} Timeline
 * @property {number | null} undated The number of its stream, if its times count from that start.
 * @property {number} from
 * @property {number} to
 * @property {{from: number, to: number}[]} points
 * @property {number} [shownAt] The time that is on screen elsewhere.
 */

/** @type {Record<string, number>} */
const STEPS = {
  ArrowLeft: -1,
  ArrowRight: 1,
  PageUp: -10,
  PageDown: 10,
  Home: -Infinity,
  End: Infinity,
};

/**
 * The time that is drawn at a distance from a trend's left edge.
 * @param {Pick<Timeline, "from" | "to">} timeline
 * @param {number} xPx
 * @param {number} widthPx
 */
export function timeAt({ from, to }, xPx, widthPx) {
  const share = (xPx - PLOT.left) / (widthPx - PLOT.left - PLOT.right);
  return from + Math.max(0, Math.min(1, share)) * (to - from);
}

/**
 * The middle of the point that is some points before or after a time. It stops at the last one.
 * @param {Timeline["points"]} points
 * @param {number} time
 * @param {number} steps
 */
export function stepped(points, time, steps) {
  const direction = Math.sign(steps);
  const ahead = points
    .map(({ from, to }) => (from + to) / 2)
    .filter((middle) => direction * (middle - time) > 0)
    .sort((a, b) => direction * (a - b));
  return ahead[Math.min(Math.abs(steps), ahead.length) - 1] ?? time;
}

export class TrendPicker {
  #onPick;
  /** Where the cursor is, on the trend that has the focus or the pointer. @type {number | null} */
  #time = null;

  /** @param {(time: number, undated: number | null) => void} onPick */
  constructor(onPick) {
    this.#onPick = onPick;
  }

  /**
   * Make a trend's drawing choose moments, and return it.
   * @param {SVGElement} trend
   * @param {Timeline} timeline
   * @param {number} widthPx
   * @param {number} now
   */
  offer(trend, timeline, widthPx, now) {
    const { undated, from, to, points } = timeline;
    const cursor = svg("g.cursor", { "aria-hidden": "true" });
    /** @param {number} time */
    const point = (time) => {
      this.#time = time;
      const x = PLOT.left + ((time - from) / (to - from)) * (widthPx - PLOT.left - PLOT.right);
      const name = undated == null ? clock(time, now) : elapsed(time);
      const isLeft = x > widthPx / 2;
      cursor.replaceChildren(
        svg("path", { d: `M${x} ${PLOT.top}V${PLOT.bottom}` }),
        label(x + (isLeft ? -5 : 5), PLOT.bottom - 6, `ECG at ${name}`, isLeft ? "end" : "start"),
      );
      Object.assign(trend, { ariaValueNow: String(time), ariaValueText: name });
      return time;
    };
    /** @param {MouseEvent} event */
    const pointAt = ({ clientX }) => {
      const { left, width } = trend.getBoundingClientRect();
      return point(timeAt(timeline, ((clientX - left) * widthPx) / width, widthPx));
    };
    const current = () => {
      const time = this.#time;
      if (time != null && time >= from && time <= to) return time;
      return timeline.shownAt ?? stepped(points, to, -1);
    };
    trend.addEventListener("pointermove", pointAt);
    trend.addEventListener("click", (event) => this.#onPick(pointAt(event), undated));
    trend.addEventListener("focus", () => point(current()));
    trend.addEventListener("keydown", (event) => {
      if (event.altKey || !(event.key === "Enter" || event.key in STEPS)) return;
      event.preventDefault();
      event.stopPropagation();
      if (event.key === "Enter") this.#onPick(current(), undated);
      else point(stepped(points, current(), STEPS[event.key]));
    });
    trend.append(cursor);
    trend.classList.add("pickable");
    return Object.assign(trend, {
      role: "slider",
      tabIndex: 0,
      ariaLabel: `${trend.ariaLabel}. Enter shows the ECG`,
      ariaValueMin: String(from),
      ariaValueMax: String(to),
      ariaValueNow: String(to),
    });
  }

  /**
   * Redraw a node's trends, and give the focus back to the one that had it.
   * @param {Element} node
   * @param {() => void} redraw
   */
  keepingFocus(node, redraw) {
    const trends = () => /** @type {SVGElement[]} */ ([...node.querySelectorAll(".pickable")]);
    const index = trends().indexOf(/** @type {SVGElement} */ (document.activeElement));
    redraw();
    trends()[index]?.focus({ preventScroll: true });
  }
}
