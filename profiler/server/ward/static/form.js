// What every form at the bedside does: ask, send once, and show a refusal.

import { ApiError } from "./api.js";
import { button, html, say } from "./elements.js";
import { key } from "./page.js";

export class Form {
  isEdited = false;
  #refusal = html("p.refusal", { role: "alert" });
  #isSending = false;

  /** `send` makes the change, and `close(done)` is told what was done, if anything. */
  constructor({ title, fields, verb, shortcut, send, close }) {
    this.verb = html("span", {}, verb);
    this.cancel = button("", () => close(), "Cancel", key("Esc"));
    this.node = html(
      "form.card.form",
      { novalidate: "", tabindex: -1, "aria-label": title },
      html("h3", {}, title),
      fields,
      this.#refusal,
      html("div.controls", {}, this.cancel, html("button.primary", {}, this.verb, shortcut)),
    );
    this.node.addEventListener("input", () => (this.isEdited = true));
    this.node.addEventListener("keydown", (event) => event.key === "Escape" && close());
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit(send, close);
    });
  }

  refuse(reason) {
    say(this.#refusal, reason);
  }

  /** `send` gives nothing if it has refused, and the form then stays. */
  async #submit(send, close) {
    if (this.#isSending) return;
    this.#isSending = true;
    this.refuse("");
    try {
      const done = await send();
      if (done) close(done);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.refuse(
        error.status ? error.message : `${error.message} It may not be saved: try again.`,
      );
    } finally {
      this.#isSending = false;
    }
  }
}

export function option(type, name, value, checked, ...words) {
  const input = html("input", { type, name, value, checked: checked ? "" : null });
  return html("label.option", {}, input, words);
}

export function options(legend, ...children) {
  return html("fieldset", {}, html("legend", {}, legend), html("div.options", {}, children));
}
