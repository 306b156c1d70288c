// Finding a patient by a part of their id. The server searches, since the list may not be whole.

import { byId, linkTo } from "./page.js";
import { count } from "./words.js";

export const searchText = () => byId("wanted").value.trim();

export function searchPath(text) {
  return `v1/patients?${new URLSearchParams({ search: text })}`;
}

/** The matches and their total. Until the server has answered, they are those of the list. */
export function search(ward, reader) {
  const text = searchText();
  const { answer, failure } = reader.search(text, ward.now);
  if (answer && !failure) return answer;
  const isMatch = ({ patient }) => patient.toLowerCase().includes(text.toLowerCase());
  const patients = ward.patients.filter(isMatch);
  return { patients, total: patients.length, isPartial: ward.patients.length < ward.total };
}

/** What the list leaves out while it shows the matches. */
export function searchNote(ward, { patients, total, isPartial }) {
  if (isPartial) return `So far only the worst ${count(ward.patients.length)} have been searched.`;
  const hidden = ward.total - total;
  return [
    !total && "No patient's id contains that.",
    patients.length < total && `The worst ${count(patients.length)} of ${count(total)} matches.`,
    hidden > 0 && `The search hides ${count(hidden)} of the list. Enter opens a whole id.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** The patient with that whole id, or the only match. With several matches, there is none. */
async function meantPatient(text, station) {
  if (station.matches().some(({ patient }) => patient === text)) return text;
  const { patients } = await station.api.ask(searchPath(text)).catch(() => ({ patients: [] }));
  const ids = patients.map(({ patient }) => patient);
  if (!ids.length || ids.includes(text)) return text;
  const whole = ids.filter((id) => id.toLowerCase() === text.toLowerCase());
  return [whole, ids].find((some) => some.length === 1)?.[0];
}

export async function openSearched(station) {
  const text = searchText();
  const patient = text && (await meantPatient(text, station));
  if (patient == null || searchText() !== text) return;
  byId("wanted").value = "";
  byId("wanted").blur();
  if (patient) location.hash = linkTo({ patient });
  station.redraw();
}
