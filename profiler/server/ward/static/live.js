// The card with one patient's current ECG, and the ways to look back through it.

import { button, html, say } from "./elements.js";
import { gapsIn, gapsInWords, padded, wholeHoles } from "./gaps.js";
import { key } from "./page.js";
import { clockOf, ecgLink, stretchesOf } from "./places.js";
import { streamLengthS } from "./reader.js";
import { Trace } from "./trace.js";
import { clock, elapsed } from "./words.js";

const SLIDER_S = 600;
const PIECE_S = 120; // the past is read in pieces of this length, and a margin
const MARGIN_S = 30;
const SMEAR_S = 0.1; // resampling makes a gap start a little early
const LEADS_AT_ONCE = 2;

function isOnPaper(gap, endS, widthS) {
  return gap.from_s < endS && gap.to_s > endS - widthS;
}

export class LiveCard {
  #trace = new Trace(LEADS_AT_ONCE);
  #title = html("h3");
  #note = html("p.refusal");
  #slider = html("input", {
    type: "range",
    min: -SLIDER_S,
    max: 0,
    value: 0,
    "aria-label": "Seconds back",
  });
  #resumeName = html("span");
  #resume = button(".small.primary", () => this.resume(), this.#resumeName, key("L"));
  #nextLeads = button(".small", () => this.#turnLeads(), "Other leads");
  #station;
  #summary;
  /** While looking back: the stream, where it ended at first, and how far from there we are. */
  #past = null;

  constructor(station) {
    this.#station = station;
    const step = (name, direction, shortcut) =>
      button(".small", () => this.step(direction), name, key(shortcut));
    const viewer = button(".small", () => this.openViewer(), "Open in the viewer", key("E"));
    this.node = html(
      "section.card.live",
      {},
      html(
        "header.spread",
        {},
        this.#title,
        html("div.controls", {}, this.#nextLeads, viewer, this.#resume),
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
    say(this.#note, this.#past ? this.#holdPast(now) : "");
    this.#trace.show(summary, this.#station.reader, now, shiftedLead);
    const recorded = summary.stream?.recorded;
    this.node.hidden = !summary.stream;
    this.#resume.hidden = !this.#past;
    this.#nextLeads.hidden = summary.leads.length <= LEADS_AT_ONCE;
    say(this.#title, recorded ? "End of the recording" : "Current ECG");
    say(this.#resumeName, recorded || summary.stream?.ended ? "Back to the end" : "Back to live");
  }

  /** By most of a screen, so that nothing is skipped. */
  step(direction) {
    this.#lookBack((this.#past?.backS ?? 0) - direction * 0.8 * this.#trace.widthS);
  }

  resume() {
    [this.#past, this.#trace.held, this.#slider.value] = [null, null, 0];
    this.#station.redraw();
  }

  openViewer() {
    const { patient, stream } = this.#summary;
    const { held, shownS, widthS } = this.#trace;
    const s = Math.max(0, shownS - widthS / 2);
    let shown = shownS > 0 ? { stream: this.#past?.stream ?? stream.number, s } : {};
    if (held?.at != null) shown = { at: held.at - widthS / 2 };
    location.hash = ecgLink(patient, shown);
  }

  /** The past holds still, however long someone studies it. */
  #lookBack(backS) {
    const { stream } = this.#summary;
    if (backS <= 0 || !stream) return this.resume();
    this.#past ??= { stream: stream.number, endS: streamLengthS(this.#summary) };
    this.#past.backS = Math.min(backS, this.#past.furthestS ?? Infinity);
    this.#slider.value = -this.#past.backS;
    this.#station.redraw();
  }

  /** Hold the trace on the past once that has come, and return what is to be said about it. */
  #holdPast(now) {
    const [past, { patient }, { widthS }] = [this.#past, this.#summary, this.#trace];
    const listing = this.#station.reader.streams(patient, now, this.#summary.stream);
    const streams = listing.answer?.streams;
    const stream = streams?.find(({ number }) => number === past.stream);
    if (!stream) return listing.failure ? `Cannot look back. ${listing.failure.message}` : "";
    // Before a device's stream lies whatever the patient had earlier, by the clock.
    const startAt = stream.recorded ? null : clockOf(stream, 0);
    const earlierS = stretchesOf(startAt == null ? [] : streams).map(({ from }) => startAt - from);
    past.furthestS = Math.max(0, past.endS + Math.max(0, ...earlierS) - widthS);
    past.backS = Math.min(past.backS, past.furthestS);
    this.#slider.value = -past.backS;

    const endS = past.endS - past.backS;
    let shown = endS > 0 ? this.#piece(stream, endS, false, now) : null;
    // Another stream may have what this one lacks, such as a record that was uploaded later.
    const isLacking = !shown || shown.gaps?.length > 0 || endS < widthS;
    const hasOthers = earlierS.length > stream.datings.length;
    if (isLacking && (hasOthers || !shown)) shown = this.#piece(stream, endS, true, now);
    if (!shown.held) return shown.failure ? `Cannot look back. ${shown.failure.message}` : "";
    const { signal } = (this.#trace.held = shown.held);
    const timeName = (timeS) =>
      signal.start_at == null
        ? elapsed(timeS)
        : clock(signal.start_at + timeS - signal.start_s + SMEAR_S, now);
    const holes = streams.find(({ number }) => number === signal.stream_number)?.holes ?? [];
    const gaps = gapsIn(signal, holes).filter((gap) => isOnPaper(gap, shown.held.endS, widthS));
    return gapsInWords(wholeHoles(gaps, { holes }), timeName).join(" ");
  }

  /** The ECG up to a second of a stream: its own, or `byClock` that of any stream at that time. */
  #piece(stream, endS, byClock, now) {
    const pieceS = PIECE_S * Math.floor(endS / PIECE_S);
    const [fromS, toS] = [pieceS - MARGIN_S, Math.min(this.#past.endS, pieceS + PIECE_S)];
    const at = clockOf(stream, endS);
    const [from, to] = [fromS, toS].map((timeS) => (at + timeS - endS).toFixed(3));
    const own = { stream: stream.number, from: Math.max(0, fromS), to: toS };
    const { reader } = this.#station;
    const { patient } = this.#summary;
    const { answer, failure } = reader.pastSignal(patient, byClock ? { from, to } : own, now);
    if (!answer) return { failure };
    const leads = Object.fromEntries(stream.leads.map((lead) => [lead, []]));
    const blank = { fs: 1, start_s: endS, start_at: at, stream_number: stream.number, leads };
    const found = answer.fs ? answer : { ...answer, ...blank };
    // By the clock, the reply counts the seconds of whichever stream had most to show.
    const shiftS = byClock ? found.start_s + at - found.start_at - endS : 0;
    const signal = padded(found, (byClock ? fromS : own.from) + shiftS, toS + shiftS);
    signal.start_at = at && at + signal.start_s - (endS + shiftS);
    const held = { signal, endS: endS + shiftS, at: byClock ? at : null };
    const gaps = gapsIn(signal, []).filter((gap) => isOnPaper(gap, held.endS, this.#trace.widthS));
    return { held, gaps };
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
