// A patient's latest ECG, moving. It shows only samples that have come, so it stops when they do.

import { isLive } from "./concerns.js";
import { html, say } from "./elements.js";
import { coloursOf, drawPaper, fitted, paperHeightPx } from "./paper.js";
import { clockS } from "./poll.js";
import { MM_PER_S, leadFirst, leadsOf, scaleNote } from "./strip.js";
import { delayS, overdueS, usualWaitS } from "./timing.js";
import { duration, moment } from "./words.js";

const RESERVE_S = 1; // still unplayed when the next samples come, so that a late reply causes no halt
const USUAL_LAG_S = 3;
const LONGEST_LAG_S = 6;
const STOPPED_WHEN_LATE_BY_S = 5;
const HALTING_FROM_S = 5; // the trace of longer chunks stands still between them
const DELAYED_AFTER_S = 20;

function endOf(signal) {
  return signal.start_s + Object.values(signal.leads)[0].length / signal.fs;
}

export class Trace {
  canvas = html("canvas", { role: "img", "aria-label": "Current ECG" });
  #status = html("span.status");
  #scale = html("span.note");
  node = html("div.paper-frame", {}, this.canvas, html("p.spread", {}, this.#scale, this.#status));
  /** The first lead that is drawn. */
  firstLead = 0;
  /** `{signal, endS}` to hold still on, in place of the latest. */
  held = null;
  #mostLeads;
  #latest = null;
  #playedS = 0;
  #speed = 1;
  #grewAt = clockS();
  #picture = null;
  #frameAt = null;

  constructor(mostLeads) {
    this.#mostLeads = mostLeads;
  }

  /** The stream's second that is at the right edge. */
  get shownS() {
    return this.held?.endS ?? this.#playedS;
  }

  get pxPerS() {
    return this.#mm * MM_PER_S;
  }

  get widthS() {
    return this.node.clientWidth / this.pxPerS;
  }

  get #mm() {
    return Math.max(2.4, Math.min(3.8, this.node.clientWidth / 200));
  }

  show(summary, reader, now, shiftedLead) {
    const lastS = 5 * Math.ceil((this.widthS + LONGEST_LAG_S) / 5);
    const { answer, failure } = summary.stream ? reader.signal(summary, lastS) : {};
    const isFlowing = isLive(summary) && overdueS(summary, now) <= STOPPED_WHEN_LATE_BY_S;
    if (answer && answer !== this.#latest) this.#take(answer.fs ? answer : null, isFlowing);
    const [state, words] = this.#state(summary, { answer, failure, isFlowing }, now);
    this.node.dataset.state = state;
    say(this.#status, words);
    this.#lay(leadFirst(shiftedLead, summary.leads));
  }

  #take(signal, isFlowing) {
    const before = this.#latest;
    this.#latest = signal;
    if (!signal) return;
    const endS = endOf(signal);
    const continues = before?.stream_number === signal.stream_number && endS >= endOf(before);
    if (!continues || endS > endOf(before)) this.#grewAt = clockS();
    if (!isFlowing) this.#playedS = endS;
    else if (!continues || endS - this.#playedS > LONGEST_LAG_S) this.#playedS = endS - USUAL_LAG_S;
    else this.#speed = 1 + Math.min(0.15, (endOf(before) - this.#playedS - RESERVE_S) / 10);
  }

  #state(summary, { answer, failure, isFlowing }, now) {
    const signal = this.held?.signal ?? this.#latest;
    if (!signal) {
      if (failure?.reason === "patient-unusable") return ["empty", "Cannot be read."];
      if (summary.awaits_signal && !summary.stream) return ["empty", "Waiting for signal"];
      const isAwaited = summary.stream && !answer;
      return ["empty", failure?.message ?? (isAwaited ? "Loading…" : "No signal")];
    }
    const timeS = this.held?.endS ?? endOf(signal);
    const at = signal.start_at == null ? null : signal.start_at + timeS - signal.start_s;
    const time = moment(at, timeS, now);
    if (signal.recorded) return ["recorded", `Recorded, not live · ${time}`];
    if (this.held) return ["held", `Looking back, not live · ${time}`];
    if (!isLive(summary)) return ["stopped", `Stream ended · ${time}`];
    const waitS = usualWaitS(summary);
    if (!isFlowing || clockS() - this.#grewAt > waitS + STOPPED_WHEN_LATE_BY_S)
      return ["stopped", `Stopped: no signal since ${time}`];
    if (delayS(summary) > DELAYED_AFTER_S) return ["held", `Delayed by ${duration(delayS(summary))}`];
    if (waitS < HALTING_FROM_S) return ["live", "Live"];
    return ["live", `Live · last sent ${duration(now - summary.last_sample_at)} ago`];
  }

  #lay(leadOrder) {
    const signal = this.held?.signal ?? this.#latest;
    const width = this.node.clientWidth;
    const all = signal ? leadsOf(signal, leadOrder) : [];
    const leads = all
      .slice(this.firstLead < all.length ? this.firstLead : 0)
      .slice(0, this.#mostLeads);
    this.canvas.ariaLabel = ["Current ECG", ...leads.map(([name]) => name)].join(", ");
    const height = paperHeightPx(leads.length || 1, this.#mm);
    const size = [width, height].map((px) => Math.round(px * devicePixelRatio));
    if (this.canvas.width !== size[0] || this.canvas.height !== size[1] || !signal)
      [this.canvas.width, this.canvas.height] = size;
    this.#picture = null;
    if (!signal || !width) return;
    const toS = this.held?.endS ?? endOf(signal);
    const fromS = toS - this.widthS - (this.held ? 0 : LONGEST_LAG_S);
    const { lanes, gain } = fitted(signal, leads, fromS, toS);
    const colours = coloursOf(this.node);
    this.#picture = { signal, lanes, gain, mm: this.#mm, colours, width, height };
    say(this.#scale, scaleNote(signal.unit === "mV", gain, leads.length, all.length));
    if (this.#frameAt == null) this.#frame(performance.now());
    else this.#paint();
  }

  #frame(atMs) {
    const passedS = Math.max(0, atMs - (this.#frameAt ?? atMs)) / 1000;
    const endS = this.#latest ? endOf(this.#latest) : 0;
    this.#playedS = Math.min(endS, this.#playedS + this.#speed * passedS);
    this.#paint();
    const moves = this.#playedS < endS && this.node.isConnected && !this.held;
    this.#frameAt = moves ? atMs : null;
    if (moves) requestAnimationFrame((nextMs) => this.#frame(nextMs));
  }

  #paint() {
    if (this.#picture) drawPaper(this.canvas, { ...this.#picture, endS: this.shownS });
  }
}
