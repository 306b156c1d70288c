// Which critical warnings belong to one emergency, such as the run that turns into fibrillation.

import { WARNINGS } from "./catalogue.js";

/** @typedef {keyof typeof WARNINGS} Kind */

/**
 * One warning. A summary does not give its stream or its place in that stream.
 * @typedef {object} Episode
 * @property {boolean} recorded
 * @property {string | null} outcome How it ended, or null while it goes on.
 * @property {number | null} onset_at
 * @property {number | null} [duration_s]
 * @property {number} [stream_number]
 * @property {number} [onset_s]
 */

/**
 * One of a patient's concerns. Only open warnings have `episodes`, and only warnings a `kind`.
 * @typedef {{kind?: Kind | null, recorded?: boolean, episodes?: Episode[]}} Concern
 */

const LONGEST_GAP_S = 30; // one rhythm can end some seconds before the next is recognised

/** @param {{kind?: Kind | null}} warningOrConcern */
export function isCritical({ kind }) {
  return kind != null && WARNINGS[kind].level === "critical";
}

/**
 * Whether two warnings overlap in time, or nearly. Within a stream, its own seconds decide.
 * @param {Episode} one
 * @param {Episode} other
 */
function meet(one, other) {
  if (!one.recorded && one.outcome == null && other.outcome == null) return true;
  const isOneStream = one.stream_number != null && one.stream_number === other.stream_number;
  const starts = [one, other].map((each) => (isOneStream ? each.onset_s : each.onset_at));
  if (!starts.every((start) => start != null)) return false;
  const ends = [one, other].map((each, place) => starts[place] + (each.duration_s ?? 0));
  return Math.max(...starts) - Math.min(...ends) <= LONGEST_GAP_S;
}

/**
 * The open critical warnings of other kinds that meet the concern's episodes, directly or through
 * each other. `found` holds all of the patient's concerns. Live and recorded ones never mix.
 * @param {Concern} concern
 * @param {Concern[]} found
 * @returns {Episode[]}
 */
export function companionsOf(concern, found) {
  if (!isCritical(concern)) return [];
  const others = found
    .filter((each) => each.kind !== concern.kind && isCritical(each))
    .filter((each) => each.recorded === concern.recorded)
    .flatMap((each) => each.episodes ?? []);
  const joined = new Set(concern.episodes);
  // A loop over a Set also visits the members that are added on the way.
  for (const member of joined) for (const each of others) if (meet(member, each)) joined.add(each);
  return others.filter((each) => joined.has(each));
}
