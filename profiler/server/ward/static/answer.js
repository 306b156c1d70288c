// Acknowledging. The form covers the warnings that were on screen when it opened, and no later one.

import { pathOf } from "./api.js";
import { MAX_ACKNOWLEDGED_AT_ONCE, MAX_NOTE_LENGTH, WARNINGS } from "./catalogue.js";
import { html, say } from "./elements.js";
import { Form, option, options } from "./form.js";
import { key } from "./page.js";
import { VERDICTS, answerWords, count, course, onset, times } from "./words.js";

export class AnswerForm {
  #note = html("textarea", { name: "note", rows: 2, maxlength: MAX_NOTE_LENGTH });
  #news = html("p.refusal", { role: "status" });
  #api;
  #patient;
  #episodes;
  #form;
  #now;
  /** The warning whose earlier answer has been shown, and so may be replaced. */
  #amending = null;
  #openAtFirst;

  constructor({ api, summary, now, close }, episodes) {
    [this.#api, this.#patient, this.#now] = [api, summary.patient, now];
    this.#episodes = episodes.toReversed().slice(0, MAX_ACKNOWLEDGED_AT_ONCE);
    this.#openAtFirst = new Set([...summary.open_warnings, ...episodes].map(({ id }) => id));
    const [latest] = this.#episodes;
    const when = (each) => [onset(each, now), course(each)].filter(Boolean).join(" · ");
    const covered = this.#episodes.map((each) =>
      option("checkbox", "id", each.id, true, when(each)),
    );
    const verdicts = Object.entries(VERDICTS).map(([value, name]) =>
      option("radio", "verdict", value, false, name, key(name[0])),
    );
    const name = times(WARNINGS[latest.kind].name, episodes.length);
    this.#form = new Form({
      title: `${name}${latest.recorded ? " (recorded)" : ""} of ${summary.patient}`,
      fields: [
        episodes.length > 1 ? options("This answer covers", covered) : html("p", {}, when(latest)),
        this.#news,
        options("The warning was", verdicts),
        html("label.field", {}, "Note (optional)", this.#note),
      ],
      verb: "Acknowledge",
      shortcut: key("Ctrl ↵"),
      send: () => this.#send(),
      close,
    });
    this.node = this.#form.node;
    this.node.addEventListener("keydown", (event) => this.#onKey(event));
    if (latest.acknowledged) {
      this.#note.value = latest.acknowledged.note;
      this.#offerAmendment(latest);
    }
  }

  get isEdited() {
    return this.#form.isEdited;
  }

  show(summary) {
    const [{ kind, recorded }] = this.#episodes;
    const later = summary.open_warnings.filter(
      (each) => each.kind === kind && each.recorded === recorded && !this.#openAtFirst.has(each.id),
    );
    const news = `${count(later.length)} more since you began, which this answer will leave open.`;
    say(this.#news, later.length ? news : "");
  }

  /** Only a chord sends it, so that no word typed in the wrong window closes an emergency. */
  #onKey(event) {
    const isChord = event.ctrlKey || event.metaKey;
    if (event.key === "Enter" && (isChord || event.target.matches("input"))) {
      event.preventDefault();
      if (isChord && !event.repeat) this.node.requestSubmit();
    }
    const verdict = Object.keys(VERDICTS).find((each) => each[0] === event.key.toLowerCase());
    if (!verdict || isChord || event.altKey || event.target === this.#note) return;
    event.preventDefault();
    this.node.querySelector(`[value="${verdict}"]`).click();
    this.#note.focus();
  }

  async #send() {
    const fields = new FormData(this.node);
    const [verdict, note] = [fields.get("verdict"), this.#note.value.trim()];
    const ids = this.#episodes.length > 1 ? fields.getAll("id") : [this.#episodes[0].id];
    if (!ids.length) return this.#form.refuse("Tick at least one episode.");
    if (!verdict) return this.#form.refuse("Choose true, false alarm or unsure.");
    const [first, ...repeats] = ids;
    const path = pathOf(this.#patient, "warnings", first);
    const body = { verdict, note, repeats, amend: first === this.#amending };
    try {
      await this.#api.ask(`${path}/acknowledge`, "POST", body);
    } catch (error) {
      if (error.reason !== "already-acknowledged") throw error;
      return this.#offerAmendment(await this.#api.ask(path));
    }
    const name = times(WARNINGS[this.#episodes[0].kind].name, ids.length);
    return `${name} acknowledged: ${VERDICTS[verdict].toLowerCase()}.`;
  }

  #offerAmendment({ id, acknowledged }) {
    this.#amending = id;
    this.#form.refuse(`Already acknowledged. ${answerWords(acknowledged, this.#now)}`);
    this.#form.verb.textContent = "Replace that answer";
    this.#form.cancel.firstChild.textContent = "Keep that answer";
  }
}
