// A field for a date and time, which asks which one is meant if the clocks show it twice.

import { html } from "./elements.js";
import { BROWSER_ZONE, instantsOf, wallTime, zoneName } from "./zones.js";

/**
 * The instant that a typed time stands for, or why it stands for none.
 * @param {string} wall
 * @param {string} zone
 * @param {string} occurrence "0" for the first of a repeated time, "1" for the second, or "".
 * @returns {{at: number, problem?: undefined} | {at?: undefined, problem: string}}
 */
export function readTime(wall, zone, occurrence) {
  if (!/^(19[7-9]|2\d\d)\d-/.test(wall))
    return { problem: "Give a whole date and time, from 1970 on." };
  const instants = instantsOf(wall, zone);
  if (instants.length === 0)
    return { problem: `That time does not exist in ${zone}, because the clocks went forward.` };
  if (instants.length === 1) return { at: instants[0] };
  if (occurrence) return { at: instants[Number(occurrence)] };
  return { problem: "That time occurs twice, because the clocks went back. Choose which one." };
}

export class TimeField {
  zone = BROWSER_ZONE;
  #name;
  /** @type {HTMLInputElement} */
  input = html("input", { type: "datetime-local", step: 1, max: "2999-12-31T23:59:59" });
  /** @type {HTMLSelectElement} */
  #occurrence;

  /**
   * @param {string} name
   * @param {number | null} at The time to start with, if any.
   */
  constructor(name, at) {
    this.#name = name;
    this.#occurrence = html("select", { "aria-label": "Which of the two times", hidden: "" });
    const label = html("label.field", {}, name, this.input);
    this.node = html("div.time-field", {}, label, this.#occurrence);
    this.input.addEventListener("input", () => this.#offerOccurrences(null));
    this.set(at);
  }

  /** @param {number | null} at */
  set(at) {
    this.input.value = at == null ? "" : wallTime(at, this.zone);
    this.#offerOccurrences(at);
  }

  /**
   * Read what is typed as a time in another zone.
   * @param {string} zone
   */
  setZone(zone) {
    this.zone = zone;
    this.#offerOccurrences(null);
  }

  get isEmpty() {
    return this.input.value === "" && !this.input.validity.badInput;
  }

  /** @returns {ReturnType<typeof readTime>} */
  read() {
    const time = readTime(this.input.value, this.zone, this.#occurrence.value);
    return time.problem ? { problem: `${this.#name}: ${time.problem}` } : time;
  }

  /** @param {number | null} chosen */
  #offerOccurrences(chosen) {
    const instants = instantsOf(this.input.value, this.zone);
    const choices = instants.map((at, index) => {
      const selected = chosen != null && at === Math.floor(chosen) ? "" : null;
      const words = `${index ? "Second" : "First"}, ${zoneName(at, this.zone)}`;
      return html("option", { value: index, selected }, words);
    });
    this.#occurrence.replaceChildren(html("option", { value: "" }, "Which one?"), ...choices);
    this.#occurrence.hidden = instants.length < 2;
  }
}
