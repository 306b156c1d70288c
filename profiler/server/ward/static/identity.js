// The two questions about whose signal it is: their words, and the forms that answer them.

import { pathOf } from "./api.js";
import { findPatient, patientField } from "./choosing.js";
import { confirmedForm } from "./confirm.js";
import { html } from "./elements.js";
import { Form } from "./form.js";
import { changedLimits } from "./limits.js";
import { idAndName, introduction } from "./people.js";

/**
 * @typedef {import("./people.js").Person} Person
 * @typedef {import("./placing.js").PatientDesk} PatientDesk
 */

/** @param {Person} person */
function limitsInForce(person) {
  const limits = changedLimits(person);
  return limits ? `${limits}.` : "The limits are the defaults.";
}

/**
 * The words for the concern `provisional`.
 * @param {Person} person
 */
export function provisionalConcern(person) {
  const sender = person.device == null ? "A device" : person.device;
  return {
    key: "provisional",
    name: "Who is this?",
    when: "not identified",
    meaning: `${sender} sent this signal while it was on nobody. ${limitsInForce(person)}`,
    action: "Find out whose signal it is, so that their own limits and history apply.",
  };
}

/**
 * The words for the concern `readmitted`.
 * @param {Person} person
 */
export function readmittedConcern(person) {
  const inherited = "Until that is answered, the last stay's profile and limits apply.";
  return {
    key: "readmitted",
    name: "Same person?",
    when: "readmitted",
    meaning: `Signal came under this id after a discharge. ${inherited} ${limitsInForce(person)}`,
    action: "Check whether this is the person who was discharged.",
  };
}

/**
 * What it would do to say that a provisional patient is `patient`.
 * @param {Person} provisional
 * @param {string} patient
 * @param {Person | undefined} known
 * @param {number} now
 */
export function identificationQuestion(provisional, patient, known, now) {
  if (patient === provisional.patient) return `Keep ${patient} as this patient's id?`;
  if (!known) return `There is no patient ${patient} yet. Give this patient that id?`;
  const { device } = provisional;
  const moves = device != null && known.device != null;
  return [
    introduction(known, now).join("\n"),
    moves && `${patient} leaves ${known.device} for ${device}.`,
    `Join this ECG and its warnings to the record of ${patient}?`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** @param {PatientDesk} desk */
export function identifyForm({ api, summary, now, close }) {
  const field = patientField(api);
  const title = `Who is ${summary.device == null ? summary.patient : `on ${summary.device}`}?`;
  return confirmedForm({ title, fields: field.node, verb: "Confirm", close }, async () => {
    const patient = field.value;
    if (!patient) return "Give the patient's id.";
    return {
      question: identificationQuestion(summary, patient, await findPatient(api, patient), now),
      async act() {
        await api.ask(pathOf(summary.patient, "identify"), "POST", { patient });
        return { words: `${summary.patient} is identified as ${patient}.`, opens: patient };
      },
    };
  });
}

/**
 * Answers the question that was shown, and no other that has come up since.
 * @param {PatientDesk["api"]} api
 * @param {Person} person
 * @param {{person: string, earlier_patient?: string}} answer
 */
function answerReadmission(api, { patient, readmitted_after: dischargedAt }, answer) {
  const body = { ...answer, readmitted_after: dischargedAt };
  return api.ask(pathOf(patient, "readmission"), "POST", body);
}

/** @param {PatientDesk} desk */
export function samePersonForm({ api, summary, close }) {
  return new Form({
    title: `Is ${idAndName(summary)} the person who was discharged?`,
    fields: html("p", {}, `Both stays remain one record. ${limitsInForce(summary)}`),
    verb: "Yes, the same person",
    shortcut: null,
    close,
    async send() {
      await answerReadmission(api, summary, { person: "same" });
      return "Both stays remain one record.";
    },
  });
}

/** @param {PatientDesk} desk */
export function newPersonForm({ api, summary, close }) {
  const { patient } = summary;
  const input = html("input", { type: "text", autocomplete: "off", autocapitalize: "off" });
  return new Form({
    title: `Is ${patient} a new person?`,
    fields: [
      html(
        "p",
        {},
        `The person who is monitored now keeps the id ${patient}, and starts with the default `,
        "limits and no details. The earlier person's record is kept under another id.",
      ),
      html(
        "label.field",
        {},
        "Id for the earlier record (optional)",
        input,
        html("span.note", {}, "A pseudonym, never the name. If it is left empty, one is made."),
      ),
    ],
    verb: "Separate the records",
    shortcut: null,
    close,
    async send() {
      const answer = { person: "new", earlier_patient: input.value.trim() || undefined };
      const reply = await answerReadmission(api, summary, answer);
      return {
        words: `${patient} is a new person. The earlier record is now ${reply.earlier_patient}.`,
        earlierRecord: reply.earlier_patient,
      };
    },
  });
}
