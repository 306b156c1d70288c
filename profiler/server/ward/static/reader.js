// What is on screen, read from the server no more often than it can change.

import { pathOf } from "./api.js";
import { clockS } from "./poll.js";
import { searchPath } from "./search.js";

const AT_ONCE = 3; // of a browser's six connections, so that the ward's poll never waits
const RETRY_AFTER_S = 4;
const UNREAD_FOR_S = 5;
const STRIP_GROWS_FOR_S = 20; // ten after the raising, and the piece that they end in
const BACKFILL_SETTLES_S = 60;

export function streamLengthS({ stream }) {
  return stream ? stream.next_offset / stream.fs : 0;
}

/** Changes when a warning is raised, ends or is first answered. */
function warningState({ stream, open_kinds: open, active_warnings: active, warnings_raised }) {
  const items = open.map(({ id, count, outcome }) => [id, count, outcome]);
  return [stream?.number, stream?.ended, items, active, warnings_raised];
}

/** Each method gives `{answer, failure}` at once, and asks again if that is out of date. */
export class Reader {
  #api;
  #onSettled;
  #entries = new Map();
  #inHand = 0;

  constructor(api, onSettled) {
    [this.#api, this.#onSettled] = [api, onSettled];
  }

  summary(patient, now) {
    return this.#read(pathOf(patient), now);
  }

  search(text, now) {
    return this.#read(searchPath(text), now);
  }

  warnings(summary, now, everyS = 15) {
    const version = [warningState(summary), Math.floor(now / everyS)];
    return this.#read(pathOf(summary.patient, "warnings"), version);
  }

  withStrip(summary, { id, outcome, recorded, raised_s: raisedS, ...warning }, now) {
    const { stream } = summary;
    const isOfStream = warning.stream_number == null || warning.stream_number === stream?.number;
    const grows = isOfStream && !(streamLengthS(summary) > raisedS + STRIP_GROWS_FOR_S);
    const settles = recorded && now - warning.received_at < BACKFILL_SETTLES_S;
    const version = [outcome, grows && stream?.next_offset, settles && Math.floor(now / 10)];
    return this.#read(pathOf(summary.patient, "warnings", id), version);
  }

  /** A device that sends nothing costs no request. */
  signal({ patient, stream }, lastS) {
    const version = [stream?.number, stream?.next_offset, stream?.ended];
    return this.#read(`${pathOf(patient, "signal")}?last_s=${lastS}`, version);
  }

  hoursSince({ patient }, from, now) {
    return this.#read(`${pathOf(patient, "hours")}?from=${from}`, Math.floor(now / 60));
  }

  /** All that `PatientView` shows besides the summary. */
  history(summary, now) {
    const { patient, stream, learning } = summary;
    const state = [stream?.number, stream?.ended, learning, summary.warnings_raised];
    const often = [state, Math.floor(now / 15)];
    const minutely = [state, Math.floor(now / 60), Math.floor(streamLengthS(summary) / 60 - 0.1)];
    const parts = {
      warnings: this.warnings(summary, now),
      windows: this.#read(pathOf(patient, "windows"), minutely),
      hours: this.#read(pathOf(patient, "hours"), minutely),
      beats: this.#read(`${pathOf(patient, "beats")}?strips=true`, often),
    };
    if (summary.latest_rhythm) {
      // A strip that is filed as past data need change nothing in the summary but its beats.
      const version = [summary.latest_rhythm, stream?.recorded && summary.beats, minutely];
      parts.rhythms = this.#read(`${pathOf(patient, "rhythms")}?strips=true`, version);
    }
    const curve = this.#read(pathOf(patient, "curve"), [often, summary.active_warnings]);
    return {
      ...Object.fromEntries(Object.entries(parts).map(([name, it]) => [name, it.answer?.[name]])),
      curve: curve.answer,
      failure: [...Object.values(parts), curve].find((each) => each.failure)?.failure,
    };
  }

  /** After a change that the summary need not show, such as an amended answer. */
  outdate(patient) {
    const entry = this.#entries.get(pathOf(patient, "warnings"));
    if (entry) entry.version = null;
  }

  /** Forget what is no longer on screen. */
  sweep() {
    for (const [path, { readAt }] of this.#entries)
      if (clockS() - readAt > UNREAD_FOR_S) this.#entries.delete(path);
  }

  #read(path, state) {
    const entry = this.#entries.get(path) ?? { askedAt: 0 };
    this.#entries.set(path, entry);
    entry.readAt = clockS();
    const version = JSON.stringify(state);
    const isDue = entry.failure
      ? clockS() - entry.askedAt > RETRY_AFTER_S
      : entry.version !== version;
    entry.wanted = isDue ? version : null;
    if (isDue) queueMicrotask(() => this.#askNext());
    return entry;
  }

  /** What has waited longest goes first, so that a busy server starves no trace. */
  async #askNext() {
    if (this.#inHand >= AT_ONCE) return;
    const due = [...this.#entries].filter(([, each]) => each.wanted && !each.isInHand);
    if (!due.length) return;
    const [path, entry] = due.reduce((a, b) => (b[1].askedAt < a[1].askedAt ? b : a));
    Object.assign(entry, { version: entry.wanted, isInHand: true, askedAt: clockS() });
    this.#inHand++;
    try {
      [entry.answer, entry.failure] = [await this.#api.ask(path), null];
    } catch (error) {
      entry.failure = error;
    }
    [entry.wanted, entry.isInHand] = [null, false];
    this.#inHand--;
    this.#askNext();
    this.#onSettled();
  }
}
