// The rhythm of each moment: in words for the present, and as a band along the viewer's ECG.

import { RHYTHM_TITLES } from "./catalogue.js";
import { label, svg } from "./elements.js";

/**
 * @typedef {keyof typeof RHYTHM_TITLES} Rhythm
 * @typedef {{rhythm: Rhythm, onset_s: number, end_s: number, block_unjudged_s: number}} Span
 * @typedef {{fromS: number, toS: number, name: string, level: string}} Part
 */

/** @type {Partial<Record<Rhythm, string>>} */
const LEVELS = {
  ventricular_fibrillation: "critical",
  asystole: "critical",
  ventricular_tachycardia: "critical",
  av_block: "critical",
  sinus: "usual",
  paced: "usual",
  noise: "unread",
};
const UNNAMED = { name: "Rhythm not named", level: "unread" };
const SHORTEST_UNNAMED_S = 0.05;
const CHARACTER_PX = 6.4;
export const BAND_PX = 16;

/**
 * A patient's latest rhythm, and a remark on how far to trust it.
 * @param {{present_rhythm: {rhythm: Rhythm, block_judged: boolean} | null}} summary
 */
export function presentRhythm({ present_rhythm: present }) {
  if (!present) return { name: "Not named", note: "Heart block not judged" };
  const note = present.block_judged ? "Up to 30 s behind the ECG" : "Heart block not judged";
  return { name: RHYTHM_TITLES[present.rhythm], note };
}

/**
 * The rhythm for a patient's row in a list, or "" if it is sinus, noise or not named.
 * @param {Parameters<typeof presentRhythm>[0]} summary
 */
export function notableRhythm({ present_rhythm: present }) {
  const isNotable = present && present.rhythm !== "sinus" && present.rhythm !== "noise";
  return isNotable ? RHYTHM_TITLES[present.rhythm] : "";
}

/**
 * Divide the time between two seconds among the spans, and say where none names the rhythm.
 * @param {Span[]} spans In order of time.
 * @param {number} fromS
 * @param {number} toS
 * @returns {Part[]}
 */
export function partsBetween(spans, fromS, toS) {
  const parts = [];
  let atS = fromS;
  for (const span of spans.filter((each) => each.end_s > fromS && each.onset_s < toS)) {
    if (span.onset_s - atS > SHORTEST_UNNAMED_S)
      parts.push({ fromS: atS, toS: span.onset_s, ...UNNAMED });
    const isUnjudged = 2 * span.block_unjudged_s > span.end_s - span.onset_s;
    const remark = isUnjudged && span.rhythm !== "noise" ? ", block not judged" : "";
    const name = RHYTHM_TITLES[span.rhythm] + remark;
    const level = LEVELS[span.rhythm] ?? "notable";
    atS = Math.min(toS, span.end_s);
    parts.push({ fromS: Math.max(fromS, span.onset_s), toS: atS, name, level });
  }
  if (toS - atS > SHORTEST_UNNAMED_S) parts.push({ fromS: atS, toS, ...UNNAMED });
  return parts;
}

/**
 * A band of the parts, each with as much of its name as fits.
 * @param {Part[]} parts
 * @param {(timeS: number) => number} x
 * @param {{y: number, height: number}} box
 */
export function rhythmBand(parts, x, { y, height }) {
  return parts.map(({ fromS, toS, name, level }) => {
    const [left, width] = [x(fromS), x(toS) - x(fromS)];
    const room = Math.floor((width - 8) / CHARACTER_PX);
    const text = name.length <= room ? name : `${name.slice(0, room - 1)}…`;
    return svg(
      `g.rhythm-span.${level}-rhythm`,
      {},
      svg("title", {}, name),
      svg("rect", { x: left, y, width, height }),
      height >= BAND_PX && room >= 4 && label(left + 4, y + 12, text, "start"),
    );
  });
}
