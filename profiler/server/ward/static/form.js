// What every form at the bedside does: ask, send once, and show a refusal.

import { ApiError } from "./api.js";
import { button, html, say } from "./elements.js";
import { key } from "./page.js";

export class Form {
  isEdited = false;
  isSending = false;
  #refusal = html("p.refusal", { role: "alert" });
  #progress = html("p.sending", { role: "status" }, "Sending…");
  #reminder = "";
  #close;

  /** `send` makes the change, and `close(done)` is told what was done, if anything. */
  constructor({ title, fields, verb, shortcut, send, close }) {
    // A form that was closed while it is being sent could not show a refusal.
    const cancel = () => this.isSending || close();
    this.#close = close;
    this.verb = html("span", {}, verb);
    this.cancel = button("", cancel, "Cancel", key("Esc"));
    const primary = html("button.primary", {}, this.verb, shortcut);
    this.controls = html("div.controls", {}, this.cancel, primary);
    this.node = html(
      "form.card.form",
      { novalidate: "", tabindex: -1, "aria-label": title },
      html("h3", {}, title),
      fields,
      this.#refusal,
      this.controls,
    );
    this.node.addEventListener("input", () => (this.isEdited = true));
    this.node.addEventListener("keydown", (event) => event.key === "Escape" && cancel());
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit(send);
    });
  }

  refuse(reason) {
    say(this.#refusal, [this.#reminder, reason].filter(Boolean).join("\n"));
    if (reason) this.#revealRefusal();
  }

  /** Show words that stay above any later refusal. */
  remind(words) {
    this.#reminder = words;
    this.refuse("");
    if (words) this.#revealRefusal();
  }

  /** With the buttons below it, if the screen has room for both. */
  #revealRefusal() {
    for (const each of [this.controls, this.#refusal]) each.scrollIntoView({ block: "nearest" });
  }

  /** `send` gives nothing if it has refused, and the form then stays. */
  async submit(send) {
    if (this.isSending) return;
    this.#showSending(true);
    this.refuse("");
    try {
      const done = await send();
      if (done) this.#close(done);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.refuse(
        error.status ? error.message : `${error.message} It may not be saved: try again.`,
      );
    } finally {
      this.#showSending(false);
    }
  }

  /** The buttons are not `disabled`, since that would take the focus out of the form. */
  #showSending(isSending) {
    this.isSending = isSending;
    this.node.ariaBusy = isSending;
    for (const each of this.node.querySelectorAll("button")) each.ariaDisabled = isSending;
    for (const each of this.node.querySelectorAll("textarea")) each.readOnly = isSending;
    if (isSending) this.node.append(this.#progress);
    else this.#progress.remove();
  }
}

export function option(type, name, value, checked, ...words) {
  const input = html("input", { type, name, value, checked: checked ? "" : null });
  return html("label.option", {}, input, words);
}

export function options(legend, ...children) {
  return html("fieldset", {}, html("legend", {}, legend), html("div.options", {}, children));
}
