// Finding a patient by a part of their id, device, name or record number. The server searches,
// since the list may not be whole.

import { byId, linkTo } from "./page.js";
import { count } from "./words.js";

/** @typedef {Pick<import("./people.js").Person, "patient" | "device" | "details">} Listed */
/** @typedef {{patients: Listed[], total: number}} Listing Some of `total` patients. */
/** @typedef {Listing & {isPartial?: boolean}} Matches Partial if only some were searched. */

const searchField = () => /** @type {HTMLInputElement} */ (byId("wanted"));

export const searchText = () => searchField().value.trim();

/** @param {string} text */
export function searchPath(text) {
  return `v1/patients?${new URLSearchParams({ search: text, details: "true" })}`;
}

/**
 * The matches among the patients that the page has listed.
 * @param {Listing} ward
 * @param {string} text
 * @returns {Matches}
 */
export function listedMatches(ward, text) {
  const wanted = text.toLowerCase();
  const patients = ward.patients.filter(({ patient, device, details }) =>
    [patient, device, details?.name, details?.identifier?.value].some((each) =>
      each?.toLowerCase().includes(wanted),
    ),
  );
  return { patients, total: patients.length, isPartial: ward.patients.length < ward.total };
}

/**
 * The matches and their total. Until the server has answered, they are those of the list.
 * @param {Listing & {now: number}} ward
 * @param {import("./reader.js").Reader} reader
 * @returns {Matches}
 */
export function search(ward, reader) {
  const text = searchText();
  const { answer, failure } = reader.search(text, ward.now);
  return answer && !failure ? answer : listedMatches(ward, text);
}

/**
 * What the list leaves out while it shows the matches.
 * @param {Listing} ward
 * @param {Matches} matches
 */
export function searchNote(ward, { patients, total, isPartial }) {
  if (isPartial) return `So far only the worst ${count(ward.patients.length)} have been searched.`;
  const hidden = ward.total - total;
  return [
    !total && "No id, device, name or record number contains that.",
    patients.length < total && `The worst ${count(patients.length)} of ${count(total)} matches.`,
    hidden > 0 && `The search hides ${count(hidden)} of the list. Enter opens a whole id.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/**
 * The id that a search means: a whole id, the patient on a whole device's id, or the only match.
 * It is never the text itself, which may be a name and must not reach the page's address.
 * @param {string} text
 * @param {Listed[]} matches
 * @returns {string | undefined}
 */
export function meantId(text, matches) {
  const wanted = text.toLowerCase();
  return [
    matches.filter(({ patient }) => patient === text),
    matches.filter(({ patient }) => patient.toLowerCase() === wanted),
    matches.filter(({ device }) => device?.toLowerCase() === wanted),
    matches,
  ].find((some) => some.length === 1)?.[0].patient;
}

/**
 * The id that a search means. The server is asked unless the list has exactly that id.
 * @param {string} text
 * @param {import("./station.js").Station} station
 */
async function meantPatient(text, station) {
  /** @type {Listing["patients"]} */
  const listed = station.matches();
  if (listed.some(({ patient }) => patient === text)) return text;
  /** @type {Pick<Listing, "patients">} */
  const { patients } = await station.api.ask(searchPath(text)).catch(() => ({ patients: [] }));
  return meantId(text, patients);
}

/**
 * Open the patient that the search field means, and clear the field.
 * @param {import("./station.js").Station} station
 */
export async function openSearched(station) {
  const text = searchText();
  const patient = text && (await meantPatient(text, station));
  if (patient == null || searchText() !== text) return;
  searchField().value = "";
  searchField().blur();
  if (patient) location.hash = linkTo({ patient });
  station.redraw();
}
