// Shows who a patient is and where, and has the form for their details.

import { pathOf } from "./api.js";
import { html } from "./elements.js";
import { Form } from "./form.js";
import { detailLines, personName, SEXES } from "./people.js";

/**
 * @typedef {import("./people.js").Details} Details
 * @typedef {import("./people.js").Person} Person
 * @typedef {Record<string, string>} Texts What the form's fields hold, by their names.
 */

/** @param {string | null | undefined} device */
export function deviceTag(device) {
  return device != null && html("span.device", {}, html("span.unseen", {}, "on "), device);
}

/**
 * The device and the name, to follow a patient's id.
 * @param {Person} person
 */
export function deviceAndName(person) {
  const name = personName(person);
  return [deviceTag(person.device), name !== "" && html("bdi.name", {}, name)];
}

/**
 * The details other than the name, or false if there are none.
 * @param {Pick<Person, "details" | "readmitted">} person
 */
export function detailList({ details, readmitted }) {
  const lines = detailLines(details);
  if (!lines.length) return false;
  const items = lines.map(([label, text]) =>
    html("span", {}, html("span.label", {}, label), " ", html("bdi", {}, text), " "),
  );
  return html("p.details", {}, readmitted && html("strong", {}, "Of the last stay: "), items);
}

/**
 * @param {Details} details
 * @returns {Texts}
 */
export function textsOf({ identifier, ...others }) {
  const members = { ...others, number: identifier?.value, system: identifier?.system };
  return Object.fromEntries(Object.entries(members).map(([name, text]) => [name, text ?? ""]));
}

/**
 * The details to save: the stored ones, with only the fields that were edited replaced. So a
 * colleague's change to another field is not undone.
 * @param {Details} stored
 * @param {Texts} edited
 */
export function withEdits(stored, edited) {
  const { number, system, ...others } = { ...textsOf(stored), ...edited };
  const members = Object.entries(others).map(([name, text]) => [name, text.trim() || null]);
  const identifier = { system: system.trim() || null, value: number.trim() };
  const hasIdentifier = identifier.system != null || identifier.value !== "";
  return { ...Object.fromEntries(members), identifier: hasIdentifier ? identifier : null };
}

/**
 * @param {import("./placing.js").PatientDesk} desk
 * @param {Details} current
 */
export function detailsForm({ api, summary, close }, current) {
  const sexes = Object.entries({ "": "Not entered", ...SEXES });
  const text = () => html("input", { type: "text", autocomplete: "off", spellcheck: "false" });
  const longText = () => html("textarea", { rows: 2, autocomplete: "off", spellcheck: "false" });
  /** @type {[name: string, label: string, input: HTMLInputElement][]} */
  const fields = [
    ["name", "Name", text()],
    ["birth_date", "Birth date", html("input", { type: "date", autocomplete: "off" })],
    [
      "sex",
      "Sex",
      html(
        "select",
        {},
        sexes.map(([value, name]) => html("option", { value }, name)),
      ),
    ],
    ["number", "Record number", text()],
    ["system", "System that issued it", text()],
    ["indication", "Indication", longText()],
    ["medication", "Medication", longText()],
  ];
  const texts = textsOf(current);
  for (const [name, label, input] of fields)
    Object.assign(input, { value: texts[name], ariaLabel: label });
  // An input drops line breaks, so what counts as unedited is read back from it.
  const atFirst = fields.map(([, , input]) => input.value);
  const labelled = fields.map(([, label, input]) => html("label.field", {}, label, input));
  /** @type {Form} */
  const form = new Form({
    title: `Details of ${summary.patient}`,
    fields: [
      summary.readmitted &&
        html("p.action", {}, "These are of the last stay. First say if this is the same person."),
      html("div.detail-fields", {}, labelled),
    ],
    verb: "Save",
    shortcut: null,
    close,
    async send() {
      if (fields.some(([, , input]) => input.validity.badInput))
        return form.refuse("Give the whole birth date, or none.");
      const edited = fields.filter(([, , input], index) => input.value !== atFirst[index]);
      if (!edited.length) return "No detail was changed.";
      const path = pathOf(summary.patient, "details");
      const edits = Object.fromEntries(edited.map(([name, , input]) => [name, input.value]));
      const details = withEdits(await api.ask(path), edits);
      if (details.identifier?.value === "")
        return form.refuse("Give the record number, or clear its system.");
      await api.ask(path, "PUT", details);
      return "Details saved.";
    },
  });
  return form;
}
