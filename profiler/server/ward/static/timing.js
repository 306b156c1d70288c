// When a device's next samples are due, and how its clock differs from the server's.

import { roughDuration } from "./words.js";

/**
 * @typedef {object} Timed The members of a patient's summary that tell the time.
 * @property {number | null} last_sample_at
 * @property {CurrentStream | null} stream
 * @typedef {object} CurrentStream
 * @property {number} fs
 * @property {number} next_offset
 * @property {boolean} recorded
 * @property {string | null} start Given by the device's clock, if it sends that.
 * @property {number | null} start_at
 * @property {number | null} chunk_s
 */

const SHORTEST_WAIT_S = 1; // shorter chunks are still seen only with each poll
const WRONG_CLOCK_FROM_S = 60;

/**
 * How long the device may take over its next chunk, when all is well.
 * @param {Timed} summary
 */
export function usualWaitS({ stream }) {
  return Math.max(SHORTEST_WAIT_S, stream?.chunk_s ?? 0);
}

/**
 * By how many seconds the next chunk is late. It is negative until the chunk is due.
 * @param {Timed} summary
 * @param {number} now
 */
export function overdueS(summary, now) {
  return now - (summary.last_sample_at ?? 0) - usualWaitS(summary);
}

/**
 * How long before its arrival the latest sample is dated. Negative if the device's clock is ahead.
 * @param {Timed} summary
 */
export function delayS({ stream, last_sample_at: arrivedAt }) {
  if (stream?.start_at == null || stream.recorded || arrivedAt == null) return 0;
  return arrivedAt - stream.start_at - stream.next_offset / stream.fs;
}

/**
 * A remark if the times of a device's signal cannot be taken for the ward's, or else "".
 * @param {Timed} summary
 */
export function clockRemark(summary) {
  const behindS = delayS(summary);
  if (!summary.stream?.start || Math.abs(behindS) < WRONG_CLOCK_FROM_S) return "";
  const by = roughDuration(Math.abs(behindS));
  return behindS < 0 ? `Device clock ${by} ahead` : `Signal delayed or device clock ${by} behind`;
}
