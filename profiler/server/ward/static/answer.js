// Acknowledging. The form covers the warnings that it lists, and no later one.

import { pathOf } from "./api.js";
import { MAX_ACKNOWLEDGED_AT_ONCE, MAX_NOTE_LENGTH } from "./catalogue.js";
import { button, fill, html, say } from "./elements.js";
import { isCritical } from "./emergency.js";
import { Form, option, options } from "./form.js";
import { key } from "./page.js";
import { VERDICTS, answersInWords, count, course, nameOf, onset } from "./words.js";

function byKind(episodes) {
  const kinds = [...new Set(episodes.map(({ kind }) => kind))];
  return kinds.map((kind) => episodes.filter((each) => each.kind === kind));
}

/** "Asystole × 2, Bradycardia". */
function namesOf(episodes) {
  return byKind(episodes).map(nameOf).join(", ");
}

export class AnswerForm {
  #note = html("textarea", { name: "note", rows: 2, maxlength: MAX_NOTE_LENGTH });
  #news = html("p.refusal", { role: "status" });
  #choices = html("div.controls.choices", { hidden: "" });
  #api;
  #patient;
  #episodes;
  #form;
  #now;
  #close;
  /** By id, the warnings whose answers the form has shown. Only those answers may be replaced. */
  #answered = new Map();
  #openAtFirst;
  /** The nodes that give an episode's time, each with its episode. */
  #times = new Map();

  /** `companions` are the open warnings of other kinds that belong to the same emergency. */
  constructor({ api, summary, now, close }, episodes, companions = []) {
    [this.#api, this.#patient, this.#now, this.#close] = [api, summary.patient, now, close];
    const all = [...episodes.toReversed(), ...companions.toReversed()];
    this.#episodes = all.slice(0, MAX_ACKNOWLEDGED_AT_ONCE);
    this.#openAtFirst = new Set([...summary.open_warnings, ...all].map(({ id }) => id));
    const [latest] = this.#episodes;
    const verdicts = Object.entries(VERDICTS).map(([value, name]) =>
      option("radio", "verdict", value, false, name, key(name[0])),
    );
    const recorded = latest.recorded ? " (recorded)" : "";
    this.#form = new Form({
      title: `${namesOf(this.#episodes)}${recorded} of ${summary.patient}`,
      fields: [
        all.length > 1 ? this.#coverage() : html("p", {}, this.#when(latest)),
        this.#news,
        options(all.length > 1 ? "The warnings were" : "The warning was", verdicts),
        html("label.field", {}, "Note (optional)", this.#note),
      ],
      verb: "Acknowledge",
      shortcut: key("Ctrl ↵"),
      send: () => this.#send(),
      close,
    });
    this.node = this.#form.node;
    this.node.append(this.#choices);
    this.node.addEventListener("keydown", (event) => this.#onKey(event));
    this.node.addEventListener("change", () => this.#isInConflict && this.#offerChoices());
    if (latest.acknowledged && !latest.open) this.#beginAmendment(latest);
  }

  get isEdited() {
    return this.#form.isEdited;
  }

  get #isInConflict() {
    return !this.#choices.hidden;
  }

  get #ticked() {
    const ids = new Set(new FormData(this.node).getAll("id"));
    return this.#episodes.filter(({ id }) => this.#episodes.length === 1 || ids.has(id));
  }

  show(summary, now) {
    this.#now = now;
    for (const [node, episode] of this.#times) say(node, this.#timeWords(episode));
    const [first] = this.#episodes;
    const isAlike = (each) => each.kind === first.kind || (isCritical(each) && isCritical(first));
    const later = summary.open_warnings.filter(
      (each) =>
        isAlike(each) && each.recorded === first.recorded && !this.#openAtFirst.has(each.id),
    );
    const news = `${count(later.length)} more since you began, which this answer will leave open`;
    say(this.#news, later.length ? `${news}: ${namesOf(later)}.` : "");
  }

  #when(episode) {
    const node = html("span", {}, this.#timeWords(episode));
    this.#times.set(node, episode);
    return node;
  }

  #timeWords(episode) {
    return [onset(episode, this.#now), course(episode)].filter(Boolean).join(" · ");
  }

  /** A box for each episode. Each kind has its own rows, so that no kind scrolls out of sight. */
  #coverage() {
    const kinds = byKind(this.#episodes);
    const box = (each) => {
      const name = kinds.length > 1 && html("strong", {}, nameOf([each]));
      return option("checkbox", "id", each.id, true, html("span", {}, name, " ", this.#when(each)));
    };
    const rows = kinds.map((episodes) => html("div.options", {}, episodes.map(box)));
    return html("fieldset", {}, html("legend", {}, "This answer covers"), rows);
  }

  /** Only a chord sends it, so that no word typed in the wrong window closes an emergency. */
  #onKey(event) {
    const isChord = event.ctrlKey || event.metaKey;
    if (event.key === "Enter" && (isChord || event.target.matches("input"))) {
      event.preventDefault();
      if (isChord && !event.repeat && !this.#isInConflict) this.node.requestSubmit();
    }
    const verdict = Object.keys(VERDICTS).find((each) => each[0] === event.key.toLowerCase());
    if (!verdict || isChord || event.altKey || event.target === this.#note) return;
    event.preventDefault();
    this.node.querySelector(`[value="${verdict}"]`).click();
    this.#note.focus();
  }

  async #send(episodes = this.#ticked) {
    const [verdict, note] = [new FormData(this.node).get("verdict"), this.#note.value.trim()];
    if (!episodes.length) return this.#form.refuse("Tick at least one episode.");
    if (!verdict) return this.#form.refuse("Choose true, false alarm or unsure.");
    const [first, ...repeats] = episodes.map(({ id }) => id);
    const replaces = Math.max(0, ...[...this.#answered.values()].map((it) => it.acknowledged.at));
    const path = pathOf(this.#patient, "warnings", first, "acknowledge");
    try {
      await this.#api.ask(path, "POST", { verdict, note, repeats, replaces });
    } catch (error) {
      if (error.reason !== "already-acknowledged") throw error;
      return this.#showConflict(await this.#api.ask(pathOf(this.#patient, "warnings")));
    }
    return `${namesOf(episodes)} acknowledged: ${VERDICTS[verdict].toLowerCase()}.`;
  }

  #beginAmendment(warning) {
    this.#note.value = warning.acknowledged.note;
    this.#showAnswers([warning]);
    this.#form.verb.textContent = "Replace that answer";
    this.#form.cancel.firstChild.textContent = "Keep that answer";
  }

  /** The button that sent the form goes, so that pressing it again cannot replace an answer. */
  #showConflict({ warnings }) {
    const listed = new Set(this.#episodes.map(({ id }) => id));
    this.#showAnswers(warnings.filter((each) => listed.has(each.id) && each.acknowledged));
    if (this.node.contains(document.activeElement)) this.node.focus({ preventScroll: true });
    this.#form.controls.remove();
    this.#choices.hidden = false;
    this.#offerChoices();
    this.#choices.scrollIntoView({ block: "nearest" });
  }

  /** Episodes that were answered alike share their lines. */
  #showAnswers(warnings) {
    this.#answered = new Map(warnings.map((each) => [each.id, each]));
    const alike = new Map();
    for (const each of warnings) {
      const words = answersInWords(each, this.#now).join("\n");
      alike.set(words, [...(alike.get(words) ?? []), each]);
    }
    const which = (some) => `${namesOf(some)} (${some.map((it) => onset(it, this.#now)).join(", ")})`;
    const lines = [...alike].map(([words, some]) =>
      this.#episodes.length > 1 ? `\n${which(some)}: ${words}` : ` ${words}`,
    );
    this.#form.remind(`Already acknowledged.${lines.join("")}`);
  }

  #offerChoices() {
    const ticked = this.#ticked;
    const rest = ticked.filter(({ id }) => !this.#answered.has(id));
    // The second click of a double click was meant for the button that stood here before.
    const choice = (style, act, ...words) =>
      button(style, (event) => event.detail < 2 && !this.#form.isSending && act(), words);
    const sending = (episodes) => () => this.#form.submit(() => this.#send(episodes));
    const others = `Answer only the other${rest.length > 1 ? ` ${count(rest.length)}` : ""}`;
    const wouldReplace = rest.length < ticked.length;
    fill(this.#choices, [ticked.map(({ id }) => id), rest.length], () => [
      choice(".primary", sending(ticked), wouldReplace ? "Replace that answer" : "Acknowledge"),
      wouldReplace && rest.length > 0 && choice("", sending(rest), others),
      choice("", this.#close, rest.length ? "Cancel" : "Keep that answer", key("Esc")),
    ]);
  }
}
