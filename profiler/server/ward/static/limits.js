// How a patient's thresholds are written.

import { THRESHOLDS, WARNINGS } from "./catalogue.js";

/**
 * By the last one or two words of a threshold's name: what it is, its unit, and that unit's size.
 * @type {Record<string, [what: string, unit: string, size: number]>}
 */
const MEASURES = {
  s: ["Lasting", "s", 1],
  bpm: ["Rate", "bpm", 1],
  beats: ["In a row", "beats", 1],
  ms: ["QTc", "ms", 1],
  rise_ms: ["Over baseline", "ms", 1],
  uv: ["Shift", "µV", 1],
  area: ["Share of beats", "%", 0.01],
};

/**
 * What a threshold measures and in which unit. `shown` turns a stored value into that unit.
 * @param {string} name
 * @returns {{what: string, unit: string, size: number, shown: (value: number) => number}}
 */
export function measureOf(name) {
  const endings = [-2, -1].map((words) => name.split("_").slice(words).join("_"));
  const [what, unit, size] = MEASURES[endings[0]] ?? MEASURES[endings[1]] ?? [name, "", 1];
  return { what, unit, size, shown: (value) => Number((value / size).toPrecision(10)) };
}

/**
 * "Limits changed: Bradycardia 30 bpm (usually 40)", or "" for a patient with the defaults.
 * @param {{changed_thresholds: Record<string, number>}} summary
 */
export function changedLimits({ changed_thresholds: changed }) {
  const limits = Object.entries(changed).map(([name, value]) => {
    const { kind, default: usual } = THRESHOLDS[/** @type {keyof typeof THRESHOLDS} */ (name)];
    const { unit, shown } = measureOf(name);
    const warning = WARNINGS[/** @type {keyof typeof WARNINGS} */ (kind)];
    return `${warning.name} ${shown(value)} ${unit} (usually ${shown(usual)})`;
  });
  return limits.length ? `Limits changed: ${limits.join(", ")}` : "";
}
