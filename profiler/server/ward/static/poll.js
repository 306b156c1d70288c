// Asks over and over, one question at a time, and knows how old its answer is.

import { ApiError } from "./api.js";

const POLL_MS = 2000;
const STALE_AFTER_S = 7; // three polls missed

export const clockS = () => Date.now() / 1000;

export class Poll {
  answer = null;
  failure = null;
  answeredAt = clockS();
  #ask;
  #onSettled;
  #timer = null;
  #hurried = false;
  #stopped = false;

  constructor(ask, onSettled) {
    [this.#ask, this.#onSettled] = [ask, onSettled];
    this.#run();
  }

  get stale() {
    return clockS() - this.answeredAt > STALE_AFTER_S || (this.failure != null && !this.answer);
  }

  /** Ask now, or as soon as the question in hand is answered. */
  hurry() {
    this.#hurried = true;
    if (this.#timer != null && !this.#stopped) this.#run();
  }

  stop() {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  async #run() {
    clearTimeout(this.#timer);
    [this.#timer, this.#hurried] = [null, false];
    try {
      this.answer = await this.#ask();
      [this.answeredAt, this.failure] = [clockS(), null];
    } catch (error) {
      this.failure = error;
      if (!(error instanceof ApiError)) reportError(error);
    }
    if (this.#stopped) return;
    // Set from a reply, not from a timer: a hidden tab slows chains of timers to one a minute.
    this.#timer = setTimeout(() => this.#run(), this.#hurried ? 0 : POLL_MS);
    this.#onSettled();
  }
}
