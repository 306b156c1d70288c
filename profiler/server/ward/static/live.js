// The card with one patient's current ECG, and the ways to look back through it.

import { pathOf } from "./api.js";
import { button, html, say } from "./elements.js";
import { key } from "./page.js";
import { Trace, endOf } from "./trace.js";

const LOOK_BACK_S = 600;
const LEADS_AT_ONCE = 2;

export class LiveCard {
  #trace = new Trace(LEADS_AT_ONCE);
  #title = html("h3");
  #note = html("p.refusal");
  #slider = html("input", {
    type: "range",
    min: -LOOK_BACK_S,
    max: 0,
    value: 0,
    "aria-label": "Seconds back",
  });
  #resumeName = html("span");
  #resume = button(".small.primary", () => this.resume(), this.#resumeName, key("L"));
  #nextLeads = button(".small", () => this.#turnLeads(), "Other leads");
  #station;
  #summary;
  /** While looking back: the kept signal, once it has come, and how far from its end we are. */
  #past = null;
  #failure = null;

  constructor(station) {
    this.#station = station;
    const step = (name, direction, shortcut) =>
      button(".small", () => this.step(direction), name, key(shortcut));
    this.node = html(
      "section.card.live",
      {},
      html(
        "header.spread",
        {},
        this.#title,
        html("div.controls", {}, this.#nextLeads, this.#resume),
      ),
      this.#trace.node,
      html("div.scrub", {}, step("Earlier", -1, "←"), this.#slider, step("Later", 1, "→")),
      this.#note,
    );
    this.#slider.addEventListener("input", () => this.#lookBack(-this.#slider.valueAsNumber));
    this.#followDrags(this.#trace.canvas);
  }

  show(summary, now, shiftedLead) {
    this.#summary = summary;
    this.#trace.show(summary, this.#station.reader, now, shiftedLead);
    const recorded = summary.stream?.recorded;
    this.node.hidden = !summary.stream;
    this.#resume.hidden = !this.#past;
    this.#nextLeads.hidden = summary.leads.length <= LEADS_AT_ONCE;
    say(this.#title, recorded ? "End of the recording" : "Current ECG");
    say(this.#resumeName, recorded || summary.stream?.ended ? "Back to the end" : "Back to live");
    say(this.#note, this.#failure ? `Cannot look back. ${this.#failure.message}` : "");
  }

  /** By most of a screen, so that nothing is skipped. */
  step(direction) {
    this.#lookBack((this.#past?.backS ?? 0) - direction * 0.8 * this.#trace.widthS);
  }

  resume() {
    [this.#past, this.#trace.held, this.#slider.value] = [null, null, 0];
    this.#station.redraw();
  }

  /** The past is read once and then holds still, however long someone studies it. */
  async #lookBack(backS) {
    if (backS <= 0) return this.resume();
    const isNew = !this.#past;
    const past = Object.assign((this.#past ??= {}), { backS });
    if (isNew) {
      const lastS = LOOK_BACK_S + Math.ceil(this.#trace.widthS);
      const path = `${pathOf(this.#summary.patient, "signal")}?last_s=${lastS}`;
      this.#failure = null;
      past.signal = await this.#station.api
        .ask(path)
        .catch((error) => void (this.#failure = error));
      if (this.#past !== past) return;
      if (!past.signal?.fs) return this.resume();
    }
    if (!past.signal) return;
    const endS = endOf(past.signal);
    past.backS = Math.max(0, Math.min(past.backS, endS - past.signal.start_s - this.#trace.widthS));
    this.#trace.held = { signal: past.signal, endS: endS - past.backS };
    this.#slider.value = -past.backS;
    this.#station.redraw();
  }

  #followDrags(canvas) {
    let grip = null;
    canvas.addEventListener("pointerdown", ({ clientX, pointerId }) => {
      grip = { clientX, backS: this.#past?.backS ?? 0 };
      canvas.setPointerCapture(pointerId);
    });
    canvas.addEventListener("pointermove", ({ clientX }) => {
      const movedPx = grip ? clientX - grip.clientX : 0;
      if (Math.abs(movedPx) > 10) this.#lookBack(grip.backS + movedPx / this.#trace.pxPerS);
    });
    canvas.addEventListener("lostpointercapture", () => (grip = null));
  }

  #turnLeads() {
    const next = this.#trace.firstLead + LEADS_AT_ONCE;
    this.#trace.firstLead = next < this.#summary.leads.length ? next : 0;
    this.#station.redraw();
  }
}
