// How numbers, times, outcomes and answers are written.

import { FINDING_WORDS, WARNINGS } from "./catalogue.js";
import { isRepeated, zoneName } from "./zones.js";

export const CLASSES = { N: "normal", S: "supraventricular", V: "ventricular", Q: "not judged" };
export const VERDICTS = { true: "True", false: "False alarm", unsure: "Unsure" };
export const END_NOT_SEEN = "the signal was lost or the stream ended before it was seen to end";
const RHYTHMS = {
  normal: { level: "fine", name: "Normal rhythm" },
  atrial_fibrillation: { level: "warning", name: "Atrial fibrillation" },
  other: { level: "recorded", name: "Other rhythm" },
  unreadable: { level: "technical", name: "Unreadable" },
};

const FUTURE_FROM_S = 60;

const REFUTED = { level: "idle", name: "Reading acknowledged as false" };

export function rhythmWords({ rhythm, refuted }) {
  return refuted ? REFUTED : RHYTHMS[rhythm];
}

export function rhythmDetails({ heart_rate_bpm: rate, seen, conduction, refuted }) {
  if (refuted) return [];
  const signs = [...new Set([...seen, ...conduction])].map((it) => FINDING_WORDS[it] ?? it).join(", ").replaceAll("_", " ").replace("qrs", "QRS");
  return [rate != null && `${Math.round(rate)} bpm`, signs].filter(Boolean);
}

export function percent(share) {
  if (share == null) return "–";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

export function count(number) {
  return number.toLocaleString("en");
}

/** "Asystole × 3", or for one the name alone. */
export function times(name, number) {
  return number > 1 ? `${name} × ${count(number)}` : name;
}

/** The name of a kind with the leads that its warnings were raised for: "ST shift in V3". */
export function kindName(warnings) {
  const leads = [...new Set(warnings.map(({ lead }) => lead).filter(Boolean))];
  return WARNINGS[warnings[0].kind].name + (leads.length ? ` in ${leads.join(", ")}` : "");
}

/** The name of some warnings of one kind, with their count. */
export function nameOf(warnings) {
  return times(kindName(warnings), warnings.length);
}

export function sum(numbers) {
  return numbers.reduce((total, each) => total + each, 0);
}

function inTwoUnits(number, perLarge, large, small) {
  const [whole, rest] = [Math.floor(number / perLarge), number % perLarge];
  return [whole && `${whole} ${large}`, (rest || !whole) && `${rest} ${small}`].filter(Boolean).join(" ");
}

/** In its two largest units, of which the second is rounded: "1 min 36 s", "2 h 5 min". */
export function duration(seconds) {
  const [whole, minutes, hours] = [1, 60, 3600].map((unit) => Math.round(Math.max(0, seconds) / unit));
  if (whole < 3600) return inTwoUnits(whole, 60, "min", "s");
  if (minutes < 48 * 60) return inTwoUnits(minutes, 60, "h", "min");
  return inTwoUnits(hours, 24, "days", "h");
}

/** To the nearest minute, for a figure that is known no better. */
export function roughDuration(seconds) {
  return duration(seconds < 60 ? seconds : 60 * Math.round(seconds / 60));
}

const TO_THE_SECOND = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const TO_THE_MINUTE = new Intl.DateTimeFormat("en-GB", { timeStyle: "short" });
const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });

/** With the zone's name in the hour that occurs twice when the clocks go back. */
export function timeOfDay(at, { seconds = true } = {}) {
  const time = (seconds ? TO_THE_SECOND : TO_THE_MINUTE).format(1000 * at);
  return isRepeated(at) ? `${time} ${zoneName(at)}` : time;
}

/** Part of the key of whatever shows a `clock` time, since today's times gain a date at midnight. */
export function dayOf(now) {
  return DAY.format(1000 * now);
}

/** The time of day, with the date unless it is today's. */
export function clock(at, now, options) {
  const [day, time] = [dayOf(at), timeOfDay(at, options)];
  return day === dayOf(now) ? time : `${day}, ${time}`;
}

/** What follows the time of something that has happened, if that time is still to come. */
export function futureRemark(at, now) {
  return at > now + FUTURE_FROM_S ? " (clock ahead)" : "";
}

export function dateAndTime(at) {
  return new Date(1000 * at).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });
}

export function elapsed(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const twoDigits = (number) => String(number % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits(Math.floor(whole / 60))}:${twoDigits(whole)}`;
}

/** By the clock, or else by how far into its recording it is, if that is known. */
export function moment(at, timeS, now) {
  if (at != null) return clock(at, now) + futureRemark(at, now);
  return timeS == null ? "undated" : `undated, ${elapsed(timeS)} in`;
}

export function onset(warning, now) {
  return moment(warning.onset_at, warning.onset_s, now);
}

/** How long a warning lasted. Only one that was seen to end is said to have. */
export function course({ outcome, duration_s: lastedS, recorded }) {
  if (lastedS == null) return outcome === "unobserved" ? "end not seen" : "";
  if (outcome === "recovered") return `lasted ${duration(lastedS)}`;
  if (outcome === "unobserved") return `seen for ${duration(lastedS)}, end not seen`;
  return recorded ? `${duration(lastedS)} read so far` : `${duration(lastedS)} so far`;
}

/** The name of the token behind "token:ID (name)". */
export function who(actor) {
  return actor.match(/^token:\S+ \((.*)\)$/s)?.[1] ?? actor;
}

function answerWords({ by, at, verdict, note }, now) {
  const answer = `${VERDICTS[verdict]}, by ${who(by)} at ${clock(at, now, { seconds: false })}`;
  return note ? `${answer}: “${note}”` : answer;
}

/** A line for each answer that a warning has had, the latest first. */
export function answersInWords({ answers = [] }, now) {
  return answers.toReversed().map((each, age) => (age ? "Earlier: " : "") + answerWords(each, now));
}
