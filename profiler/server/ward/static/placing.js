// The forms that admit a patient to a device, move them to another, and take them off.

import { pathOf } from "./api.js";
import { deviceField, findPatient, listDevices, patientField } from "./choosing.js";
import { confirmedForm } from "./confirm.js";
import { html } from "./elements.js";
import { Form, option, options } from "./form.js";
import { idAndName, introduction } from "./people.js";

/**
 * @typedef {import("./people.js").Person} Person
 * @typedef {import("./report.js").Desk["api"]} Api
 * @typedef {object} Outcome What a form tells its `close`, where a plain text is not enough.
 * @property {string} words
 * @property {string} [opens] The patient who is to be shown with those words.
 * @property {string} [earlierRecord] A patient to link to. The words then stay until dismissed.
 * @typedef {{api: Api, now: number, close: (done?: string | Outcome) => void}} WardDesk
 * @typedef {WardDesk & {summary: Person}} PatientDesk
 * @typedef {object} Placing A patient who is to be put on a device, and what stands in the way.
 * @property {string} patient
 * @property {string} device
 * @property {boolean} isListed Whether the server knows the device.
 * @property {Person} [known] The patient, unless they are new.
 * @property {Person} [occupant] Whoever is on the device now.
 * @property {boolean} [isTheirSignal] Whether a provisional occupant is this patient.
 */

/** @param {string} device */
function devicePath(device) {
  return `v1/devices/${encodeURIComponent(device)}`;
}

/**
 * What becomes of whoever is on the device, and of the device that the patient leaves.
 * @param {Placing} placing
 */
export function consequences({ patient, device, isListed, known, occupant, isTheirSignal }) {
  const lines = [];
  if (!isListed) lines.push(`${device} has never sent anything. Check its id.`);
  if (occupant && isTheirSignal)
    lines.push(`The ECG and the warnings of ${occupant.patient} become those of ${patient}.`);
  else if (occupant)
    lines.push(
      `${idAndName(occupant)} is on ${device} now. They will be taken off it, and will not be ` +
        "monitored until they are put on another device.",
    );
  if (known?.device != null) lines.push(`${patient} leaves ${known.device}.`);
  return lines;
}

/**
 * @param {Api} api
 * @param {string} device
 */
async function lookAt(api, device) {
  const listed = (await listDevices(api)).find((each) => each.device === device);
  const occupant = listed?.patient == null ? undefined : await findPatient(api, listed.patient);
  return { isListed: listed != null, occupant };
}

/** Asks whose signal a device has been sending, when that is under a provisional patient. */
class SignalQuestion {
  node = html("div", { hidden: "" });
  #asked = "";

  /**
   * Return whether it is the patient's, or undefined while nobody has said.
   * @param {string} patient
   * @param {Person | undefined} occupant
   */
  ask(patient, occupant) {
    this.node.hidden = !occupant?.provisional;
    if (!occupant?.provisional) return false;
    const question = `${occupant.device} is sending as ${occupant.patient}. Is that ${patient}?`;
    if (question !== this.#asked) {
      this.#asked = question;
      this.node.replaceChildren(
        options(
          question,
          option("radio", "whose", "theirs", false, "Yes, that signal is this patient's"),
          option("radio", "whose", "other", false, "No, it is someone else's"),
        ),
      );
    }
    const chosen = this.node.querySelector(":checked");
    return chosen ? chosen.value === "theirs" : undefined;
  }
}

/**
 * @param {WardDesk} desk
 * @param {{title: string, verb: string}} content
 * @param {string | import("./choosing.js").IdField} who The patient, or the field that asks.
 */
function placingForm({ api, now, close }, { title, verb }, who) {
  const [field, whose] = [deviceField(api), new SignalQuestion()];
  const isAdmission = typeof who !== "string";
  const fields = [isAdmission && who.node, field.node, whose.node];
  return confirmedForm({ title, fields, verb, close }, async () => {
    const [patient, device] = [isAdmission ? who.value : who, field.value];
    if (!patient) return "Give the patient's id.";
    if (!device) return "Choose a device, or type its id.";
    // Such an id would change the request's path, so the server could not say what is wrong with it.
    if (/^\.|\//.test(device))
      return "A device's id has no slash, and starts with a letter or digit.";
    const [known, found] = await Promise.all([findPatient(api, patient), lookAt(api, device)]);
    if (!known && !isAdmission) return `There is no patient ${patient} any more.`;
    const { occupant } = found;
    if (occupant?.patient === patient) return `${patient} is on ${device} already.`;
    const isTheirSignal = whose.ask(patient, occupant);
    if (isTheirSignal == null) return `Say whose signal ${device} has been sending.`;
    const newcomer = `There is no patient ${patient} yet, so one will be added.`;
    const introduced = known ? introduction(known, now) : [newcomer];
    const lines = [
      ...(isAdmission ? [introduced.join("\n")] : []),
      ...consequences({ patient, device, known, isTheirSignal, ...found }),
      `Put ${patient} on ${device}?`,
    ];
    return {
      question: lines.join("\n\n"),
      async act() {
        const { notices = [] } = isTheirSignal
          ? await api.ask(pathOf(occupant?.patient, "identify"), "POST", { patient })
          : await api.ask(devicePath(device), "PUT", { patient });
        const displaced = occupant && !isTheirSignal ? ` ${occupant.patient} is on no device.` : "";
        const words = [`${patient} is on ${device}.${displaced}`, ...notices].join(" ");
        return { words, opens: patient };
      },
    };
  });
}

/** @param {WardDesk} desk */
export function admissionForm(desk) {
  return placingForm(desk, { title: "Admit a patient", verb: "Admit" }, patientField(desk.api));
}

/** @param {PatientDesk} desk */
export function deviceForm(desk) {
  const { patient, device } = desk.summary;
  const content =
    device == null
      ? { title: `Put ${patient} on a device`, verb: "Put on the device" }
      : { title: `Move ${patient} from ${device} to another device`, verb: "Move" };
  return placingForm(desk, content, patient);
}

/** @param {PatientDesk} desk */
export function takeOffForm({ api, summary, close }) {
  const [patient, device] = [summary.patient, String(summary.device)];
  /** @type {Form} */
  const form = new Form({
    title: `Take ${idAndName(summary)} off ${device}?`,
    fields: html(
      "p",
      {},
      "They are not monitored until they are put on a device again, and are not discharged. ",
      `If ${device} goes on sending, its signal is monitored under a provisional patient.`,
    ),
    verb: "Take off the device",
    shortcut: null,
    close,
    async send() {
      // The request takes off whoever is on the device, and a colleague may have changed that.
      if ((await findPatient(api, patient))?.device !== device)
        return form.refuse(`${patient} is no longer on ${device}. Nothing was changed.`);
      await api.ask(devicePath(device), "PUT", { patient: null });
      return `${patient} is taken off ${device}.`;
    },
  });
  return form;
}
