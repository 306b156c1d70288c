// A patient's symptoms: their list, and the form for typing one in.

import { pathOf } from "./api.js";
import { html, nothing } from "./elements.js";
import { Form } from "./form.js";
import { ecgLink } from "./places.js";
import { TimeField } from "./timefield.js";
import { moment, who } from "./words.js";

/** @typedef {{id: string, at: number, text: string, by: string}} Symptom */

/**
 * What a symptom is called. A device's button sends no words.
 * @param {Pick<Symptom, "text">} symptom
 */
export function symptomName({ text }) {
  return text.trim() || "Button pressed";
}

/**
 * Newest first, each with a link to its ECG.
 * @param {string} patient
 * @param {Symptom[]} symptoms
 * @param {number} now
 */
export function symptomList(patient, symptoms, now) {
  if (!symptoms.length) return nothing("No symptom has been noted.");
  const lines = symptoms.toReversed().map((symptom) => {
    const [name, time] = [symptomName(symptom), moment(symptom.at, null, now)];
    const link = { href: ecgLink(patient, { at: symptom.at }), "aria-label": `ECG at ${time}` };
    return html(
      "li",
      {},
      html(
        "div",
        {},
        html("strong.answer", {}, name),
        html("p.note", {}, `${time} · noted by ${who(symptom.by)}`),
      ),
      html("a.button", link, "ECG"),
    );
  });
  return html("ul.lines", {}, lines);
}

/**
 * @param {import("./report.js").Desk} desk
 * @param {number} at The time to offer.
 */
export function symptomForm({ api, summary, close }, at) {
  const time = new TimeField("When it was felt", at);
  const text = html("input", { type: "text", autocomplete: "off" });
  /** @type {Form} */
  const form = new Form({
    title: `Note a symptom of ${summary.patient}`,
    fields: html("div.fields", {}, time.node, html("label.field.wide", {}, "What was felt", text)),
    verb: "Save",
    shortcut: null,
    close,
    async send() {
      const { at, problem } = time.read();
      if (problem) return form.refuse(problem);
      if (!text.value.trim()) return form.refuse("Say what the patient felt.");
      await api.ask(pathOf(summary.patient, "symptoms"), "POST", { at, text: text.value.trim() });
      return "The symptom is saved.";
    },
  });
  return form;
}
