// The words for who a patient is and where they are. A person's details go only into the page's
// text: never into its address, its title or the browser's storage.

import { changedLimits } from "./limits.js";
import { clock } from "./words.js";

/**
 * @typedef {object} Details As `GET /details` gives them.
 * @property {string | null} name
 * @property {string | null} birth_date
 * @property {string | null} sex
 * @property {{system: string | null, value: string} | null} identifier
 * @property {string | null} indication
 * @property {string | null} medication
 * @typedef {object} Person The members of a listed patient that say who and where they are.
 * @property {string} patient
 * @property {string | null} device
 * @property {boolean} provisional
 * @property {boolean} readmitted
 * @property {number | null} [readmitted_after] The discharge that the open question is about.
 * @property {number | null} discharged_at
 * @property {Record<string, number>} changed_thresholds
 * @property {Details | null} [details]
 */

/** @type {Record<string, string>} */
export const SEXES = { female: "Female", male: "Male", other: "Other", unknown: "Unknown" };
const BIRTH_DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

/**
 * The patient's name, or "". That of a readmitted patient may be the last occupant's, and says so.
 * @param {Pick<Person, "details" | "readmitted">} person
 */
export function personName({ details, readmitted }) {
  if (!details?.name) return "";
  return readmitted ? `Last stay: ${details.name}` : details.name;
}

/**
 * "p-1042 (Test Patient)", or the id alone.
 * @param {Person} person
 */
export function idAndName(person) {
  const name = personName(person);
  return name ? `${person.patient} (${name})` : person.patient;
}

/**
 * "p-1042 on bed-4", or the id alone. It has no details, and so may go into the title.
 * @param {{patient: string, device?: string | null}} person
 */
export function idAndDevice({ patient, device }) {
  return device == null ? patient : `${patient} on ${device}`;
}

/**
 * A label and a text for each detail that was entered, other than the name.
 * @param {Details | null | undefined} details
 * @returns {[label: string, text: string][]}
 */
export function detailLines(details) {
  if (!details) return [];
  const { birth_date: born, sex, identifier: number, indication, medication } = details;
  /** @type {[string, string | null][]} */
  const lines = [
    ["Born", born && BIRTH_DATE.format(new Date(`${born}T00:00Z`))],
    ["Sex", sex && SEXES[sex]],
    ["Record number", number && number.value + (number.system ? ` (${number.system})` : "")],
    ["Indication", indication],
    ["Medication", medication],
  ];
  return lines.flatMap(([label, text]) => (text ? [[label, text]] : []));
}

/**
 * Lines by which a nurse can tell whether a known patient is the person in front of them.
 * @param {Person} person
 * @param {number} now
 */
export function introduction(person, now) {
  const { device, discharged_at: dischargedAt } = person;
  const details = detailLines(person.details).filter(([label]) => label !== "Medication");
  const hasDetails = details.length > 0 || personName(person) !== "";
  let place = device == null ? "On no device" : `On ${device}`;
  if (dischargedAt != null) place = `Discharged ${clock(dischargedAt, now, { seconds: false })}`;
  return [
    `${idAndName(person)} is a known patient${hasDetails ? "" : ", with no details entered"}.`,
    [...details.map(([label, text]) => `${label}: ${text}`), place].join(" · "),
    changedLimits(person),
  ].filter(Boolean);
}
