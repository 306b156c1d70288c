// How a patient's thresholds are written.

import { THRESHOLDS, WARNINGS } from "./catalogue.js";

/** By the last word of a threshold's name: what it is, its unit, and that unit's size. */
const MEASURES = {
  s: ["Lasting", "s", 1],
  bpm: ["Rate", "bpm", 1],
  beats: ["In a row", "beats", 1],
  uv: ["Shift", "µV", 1],
  area: ["Share of beats", "%", 0.01],
};

/** What a threshold measures and in which unit. `shown` turns a stored value into that unit. */
export function measureOf(name) {
  const [what, unit, size] = MEASURES[name.split("_").at(-1)] ?? [name, "", 1];
  return { what, unit, size, shown: (value) => Number((value / size).toPrecision(10)) };
}

/** "Limits changed: Bradycardia 30 bpm (usually 40)", or "" for a patient with the defaults. */
export function changedLimits({ changed_thresholds: changed }) {
  const limits = Object.entries(changed).map(([name, value]) => {
    const { kind, default: usual } = THRESHOLDS[name];
    const { unit, shown } = measureOf(name);
    return `${WARNINGS[kind].name} ${shown(value)} ${unit} (usually ${shown(usual)})`;
  });
  return limits.length ? `Limits changed: ${limits.join(", ")}` : "";
}
