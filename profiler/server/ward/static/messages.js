// Puts the server's messages into the page's words, where they use the names of the API.

import { THRESHOLDS, WARNINGS } from "./catalogue.js";
import { measureOf } from "./limits.js";

/**
 * What a threshold is called in a sentence, by what it measures or else by its unit.
 * @type {Record<string, string>}
 */
const NOUNS = {
  s: "duration",
  bpm: "rate",
  beats: "count of beats",
  µV: "size",
  "%": "share",
  ms: "interval",
  "Over baseline": "rise",
};
/**
 * The members of the requests that the page sends.
 * @type {Record<string, string>}
 */
const MEMBERS = {
  birth_date: "the birth date",
  earlier_patient: "the earlier record's id",
  "identifier.system": "the record number's system",
  "identifier.value": "the record number",
};
/** A quoted id, which is left as it is, or a name that may have its value after it in brackets. */
const QUOTED_OR_NAME =
  /(?<!\w)'[^']*'|"[^"]*"|(?<![\w-])(?:body\.)?([a-z]+(?:[_.][a-z]+)*)(?![\w-])(?: \(([\d.]+)\))?/g;

/** @param {string} kind */
function inSentence(kind) {
  const { name } = WARNINGS[/** @type {keyof typeof WARNINGS} */ (kind)];
  return name.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
}

/**
 * @param {string} name
 * @param {string | undefined} value
 */
function thresholdWords(name, value) {
  const { kind } = THRESHOLDS[/** @type {keyof typeof THRESHOLDS} */ (name)];
  const { what, unit, shown } = measureOf(name);
  const words = `the ${inSentence(kind)} ${NOUNS[what] ?? NOUNS[unit] ?? "limit"}`;
  return value == null ? words : `${words} (${shown(Number(value))} ${unit})`;
}

/**
 * "bradycardia_bpm (95) must be…" becomes "The bradycardia rate (95 bpm) must be…".
 * @param {string} message
 */
export function inPlainWords(message) {
  const plain = message.replace(QUOTED_OR_NAME, (found, name = "", value) => {
    if (Object.hasOwn(THRESHOLDS, name)) return thresholdWords(name, value);
    if (Object.hasOwn(WARNINGS, name)) return found.replace(name, inSentence(name));
    return Object.hasOwn(MEMBERS, name) ? MEMBERS[name] : found.replace(/^body\./, "");
  });
  return plain.replace(/^[a-z]/, (first) => first.toUpperCase());
}
