// The marks by which a reader checks a rhythm: P waves, flutter waves, pacing spikes, paced beats.

import { label } from "./elements.js";

/** @typedef {{time_s: number, wave: string}} Wave */

/** @type {Record<string, [sign: string, meaning: string]>} */
const WAVES = {
  p: ["P", "P wave"],
  flutter: ["F", "flutter wave"],
  pacing_spike: ["▼", "pacing spike"],
};
/** How far under the paper's top edge a wave's sign stands. */
export const WAVE_ROW_PX = 12;

/** @param {Wave} wave */
export function waveSign({ wave }) {
  return WAVES[wave][0];
}

/**
 * What is written above a beat: its class, or that it is paced.
 * @param {{class: string, paced?: boolean}} beat
 */
export function beatName(beat) {
  return beat.paced && beat.class === "N" ? "paced" : beat.class;
}

/**
 * "P: P wave · F: flutter wave", for the kinds that are among these waves.
 * @param {Wave[]} waves
 */
export function waveLegend(waves) {
  return Object.entries(WAVES)
    .filter(([kind]) => waves.some(({ wave }) => wave === kind))
    .map(([, [sign, meaning]]) => `${sign}: ${meaning}`)
    .join(" · ");
}

/**
 * Each wave's sign, along the top of the paper.
 * @param {Wave[]} waves
 * @param {(timeS: number) => number} x
 */
export function waveMarks(waves, x) {
  return waves.map((each) => label(x(each.time_s), WAVE_ROW_PX, waveSign(each), "middle.wave"));
}
