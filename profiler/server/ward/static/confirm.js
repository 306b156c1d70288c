// A form that says what its fields would do, and does it only when it is sent a second time.

import { Form } from "./form.js";

/**
 * @typedef {object} Proposal What the fields ask for.
 * @property {string} question Says in full what will happen.
 * @property {() => Promise<unknown>} act Does it, and gives what the form's `close` is told.
 */

/**
 * What to do with a proposal, given the question that is on screen. If the facts have changed
 * since that was asked, so has the question, and it is asked again.
 * @param {string} asked
 * @param {Proposal} proposal
 */
export function nextStep(asked, { question }) {
  if (asked === question) return "act";
  return asked ? "ask again" : "ask";
}

/**
 * @param {{title: string, fields: unknown, verb: string, close: (done?: any) => void}} content
 * @param {() => Promise<string | Proposal>} propose Gives a text if the fields are wrong.
 */
export function confirmedForm({ title, fields, verb, close }, propose) {
  let asked = "";
  /** @type {Form} */
  const form = new Form({
    title,
    fields,
    verb: "Continue",
    shortcut: null,
    close,
    async send() {
      const proposal = await propose();
      if (typeof proposal === "string") {
        ask("");
        return form.refuse(proposal);
      }
      const step = nextStep(asked, proposal);
      if (step === "act") return proposal.act();
      ask(proposal.question);
      if (step === "ask again") form.refuse("Something has changed meanwhile. Read this again.");
    },
  });
  /** @param {string} question */
  function ask(question) {
    asked = question;
    form.verb.textContent = question ? verb : "Continue";
    form.remind(question);
  }
  form.node.classList.add("confirmed");
  form.node.addEventListener("input", () => ask(""));
  // Neither the second click of a double click nor a held key has read the question.
  form.controls.addEventListener("click", (/** @type {MouseEvent} */ event) => {
    if (event.detail > 1) event.preventDefault();
  });
  form.node.addEventListener("keydown", (/** @type {KeyboardEvent} */ event) => {
    if (event.key === "Enter" && event.repeat) event.preventDefault();
  });
  return form;
}
