// The stretches of a stream that have no ECG to show, and why.

import { duration } from "./words.js";

/**
 * @typedef {import("./places.js").Hole} Hole
 * @typedef {{start_s: number, fs: number, leads: Record<string, (number | null)[]>}} Signal
 */

/** @type {Record<string, [name: string, why: string]>} */
const CAUSES = {
  not_sent: ["No signal", "the device sent no samples"],
  archive_unavailable: [
    "Not kept",
    "it was analysed, but the archive was unavailable for too long",
  ],
  expired: ["No longer kept", "it is older than the time for which the full ECG is kept"],
  before_archive: ["Not kept", "it is from before the full ECG was archived"],
};
const SHORTEST_GAP_S = 0.02; // less is a hole's rounded edge, or a dropped sample or two

/**
 * The stretches in which every lead is missing, in order. One that lies in a hole has its cause.
 * @param {Signal} signal
 * @param {Hole[]} holes
 * @returns {Hole[]}
 */
export function gapsIn({ start_s: startS, fs, leads }, holes) {
  const all = Object.values(leads);
  /** @type {Hole[]} */
  const gaps = [];
  let previous = -2;
  for (let index = 0; index < (all[0]?.length ?? 0); index++) {
    if (all.some((samples) => samples[index] != null)) continue;
    const [fromS, toS] = [startS + index / fs, startS + (index + 1) / fs];
    const hole = holes.find((each) => each.from_s < toS && fromS < each.to_s);
    const [cause, last] = [hole?.cause ?? "not_sent", gaps.at(-1)];
    if (last?.cause === cause && previous === index - 1) last.to_s = toS;
    else gaps.push({ from_s: fromS, to_s: toS, cause });
    previous = index;
  }
  return gaps.filter((gap) => gap.to_s - gap.from_s >= SHORTEST_GAP_S);
}

/**
 * The word or two that label a gap on the paper.
 * @param {Hole} gap
 */
export function gapName({ cause }) {
  return CAUSES[cause]?.[0] ?? "Not kept";
}

/**
 * A sentence for each cause among some gaps, with their count and their first and last time.
 * @param {Hole[]} gaps In order.
 * @param {(timeS: number) => string} timeName
 */
export function gapsInWords(gaps, timeName) {
  return [...new Set(gaps.map(({ cause }) => cause))].map((cause) => {
    const own = gaps.filter((gap) => gap.cause === cause);
    const lengthS = own.reduce((total, gap) => total + gap.to_s - gap.from_s, 0);
    const length = lengthS < 1 ? `${Math.round(1000 * lengthS)} ms` : duration(lengthS);
    const [from, to] = [own[0].from_s, own[own.length - 1].to_s].map(timeName);
    const when =
      own.length > 1
        ? `in ${own.length} gaps, ${length} in all, between ${from} and ${to}`
        : `for ${length}, from ${from} to ${to}`;
    return `${gapName(own[0])} ${when}: ${CAUSES[cause]?.[1] ?? cause}.`;
  });
}

/**
 * The gaps, with each that lies in a hole given the whole length of that hole.
 * @param {Hole[]} gaps
 * @param {{holes: Hole[]}} stream
 */
export function wholeHoles(gaps, { holes }) {
  const whole = gaps.map(
    (gap) =>
      holes.find(
        (hole) => hole.from_s < gap.to_s && gap.from_s < hole.to_s && hole.cause === gap.cause,
      ) ?? gap,
  );
  return [...new Set(whole)];
}

/**
 * A copy of a signal that reaches from `fromS` to `toS`, with missing samples added to either end.
 * @template {Signal} Padded
 * @param {Padded} signal
 * @param {number} fromS
 * @param {number} toS
 * @returns {Padded}
 */
export function padded(signal, fromS, toS) {
  const { start_s: startS, fs } = signal;
  /** @param {number} seconds */
  const missing = (seconds) => Array(Math.max(0, Math.floor(seconds * fs + 1e-6))).fill(null);
  const before = missing(startS - fromS);
  const leads = Object.entries(signal.leads).map(([name, samples]) => [
    name,
    [...before, ...samples, ...missing(toS - startS - samples.length / fs)],
  ]);
  return { ...signal, start_s: startS - before.length / fs, leads: Object.fromEntries(leads) };
}
