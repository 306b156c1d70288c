// Which critical warnings belong to one emergency, such as the run that turns into fibrillation.

import { WARNINGS } from "./catalogue.js";

const LONGEST_GAP_S = 30; // one rhythm can end some seconds before the next is recognised

export function isCritical({ kind }) {
  return WARNINGS[kind].level === "critical";
}

/** Whether two warnings overlap in time, or nearly. Within a stream, its own seconds decide. */
function meet(one, other) {
  if (!one.recorded && one.outcome == null && other.outcome == null) return true;
  const isOneStream = one.stream_number != null && one.stream_number === other.stream_number;
  const starts = [one, other].map((each) => (isOneStream ? each.onset_s : each.onset_at));
  if (starts.includes(null)) return false;
  const ends = [one, other].map((each, place) => starts[place] + (each.duration_s ?? 0));
  return Math.max(...starts) - Math.min(...ends) <= LONGEST_GAP_S;
}

/**
 * The open critical warnings of other kinds that meet the concern's episodes, directly or through
 * each other. `found` holds all of the patient's concerns. Live and recorded ones never mix.
 */
export function companionsOf(concern, found) {
  if (!concern.kind || !isCritical(concern)) return [];
  const others = found
    .filter((each) => each.episodes && each.kind !== concern.kind && isCritical(each))
    .filter((each) => each.recorded === concern.recorded)
    .flatMap((each) => each.episodes);
  const joined = new Set(concern.episodes);
  // A loop over a Set also visits the members that are added on the way.
  for (const member of joined) for (const each of others) if (meet(member, each)) joined.add(each);
  return others.filter((each) => joined.has(each));
}
