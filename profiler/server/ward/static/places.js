// Places in a patient's record. A place is a second of a stream, a time of the clock, or both.

import { linkTo } from "./page.js";

/**
 * @typedef {{from_s: number, to_s: number, cause: string}} Hole
 * @typedef {object} Stream As `GET /streams` lists it.
 * @property {number} number
 * @property {string} id
 * @property {string | null} device
 * @property {number} fs
 * @property {string[]} leads
 * @property {string | null} unit
 * @property {number | null} start_at
 * @property {number} duration_s
 * @property {boolean} recorded
 * @property {boolean} withdrawn
 * @property {boolean} live
 * @property {{from_s: number, start_at: number}[]} datings
 * @property {Hole[]} holes
 * @typedef {{stream: Stream, timeS: number, at: number | null}} InStream
 * @typedef {InStream | {stream: null, timeS?: undefined, at: number}} Place
 * @typedef {{stream?: number | null, s?: number | null, at?: number | null}} Address
 */

/**
 * The clock time of a second of a stream, or null if the stream is undated.
 * @param {Stream} stream
 * @param {number} timeS
 */
export function clockOf({ datings }, timeS) {
  const dating = datings.findLast((each) => each.from_s <= timeS) ?? datings[0];
  return dating ? dating.start_at + timeS : null;
}

/**
 * @param {Stream} stream
 * @param {number} timeS Kept within the stream.
 * @returns {InStream}
 */
export function placeIn(stream, timeS) {
  const within = Math.max(0, Math.min(timeS, stream.duration_s));
  return { stream, timeS: within, at: clockOf(stream, within) };
}

/**
 * The stretches of clock time that the streams cover: one for each dating of each that counts.
 * @param {Stream[]} streams
 */
export function stretchesOf(streams) {
  return streams
    .filter((stream) => !stream.withdrawn)
    .flatMap((stream) =>
      stream.datings.map(({ from_s: fromS, start_at: startAt }, index) => {
        const toS = stream.datings[index + 1]?.from_s ?? stream.duration_s;
        return { stream, startAt, from: startAt + fromS, to: startAt + toS };
      }),
    );
}

/**
 * Each stream's place at a time of the clock. Those whose ECG is kept there come first, then
 * records, since they have no losses of transmission, and then the newest.
 * @param {Stream[]} streams
 * @param {number} at
 * @returns {InStream[]}
 */
export function placesAt(streams, at) {
  /** @param {InStream} place */
  const rank = ({ stream, timeS }) =>
    2 * Number(stream.holes.some((hole) => hole.from_s <= timeS && timeS < hole.to_s)) +
    Number(!stream.recorded);
  return stretchesOf(streams)
    .filter(({ from, to }) => from <= at && at <= to)
    .map(({ stream, startAt }) => ({ stream, timeS: at - startAt, at }))
    .sort((a, b) => rank(a) - rank(b) || b.stream.number - a.stream.number);
}

/**
 * Where the ECG before a time ends, and where the ECG after it starts. Either may be missing.
 * @param {Stream[]} streams
 * @param {number} at
 * @returns {{before?: InStream, after?: InStream}}
 */
export function neighboursOf(streams, at) {
  const stretches = stretchesOf(streams);
  const [last] = stretches.filter(({ to }) => to < at).sort((a, b) => b.to - a.to);
  const [next] = stretches.filter(({ from }) => from > at).sort((a, b) => a.from - b.from);
  return {
    before: last && { stream: last.stream, timeS: last.to - last.startAt, at: last.to },
    after: next && { stream: next.stream, timeS: next.from - next.startAt, at: next.from },
  };
}

/**
 * The time itself if there is ECG then, or else the nearest time at which there is.
 * @param {Stream[]} streams
 * @param {number} at
 */
export function nearestEcg(streams, at) {
  const nearest = stretchesOf(streams).map(({ from, to }) => Math.max(from, Math.min(at, to)));
  return nearest.sort((a, b) => Math.abs(a - at) - Math.abs(b - at))[0] ?? at;
}

/**
 * The place that an address names, or null if there is no such stream. An empty address names the
 * end of the newest stream.
 * @param {Stream[]} streams
 * @param {Address} address
 * @returns {Place | null}
 */
export function placeOf(streams, { stream: number, s, at }) {
  if (number != null) {
    const stream = streams.find((each) => each.number === number);
    return stream ? placeIn(stream, s ?? 0) : null;
  }
  if (at != null) return placesAt(streams, at)[0] ?? { stream: null, at };
  const counted = streams.filter((each) => !each.withdrawn);
  const newest = counted.findLast((each) => each.live) ?? counted.at(-1) ?? streams.at(-1);
  return newest ? placeIn(newest, newest.duration_s) : null;
}

/**
 * The address that is some seconds on from a place. It stays in the stream while that lasts, and
 * then goes on by the clock. An undated or withdrawn stream is not left.
 * @param {Place} place
 * @param {number} byS
 * @returns {Address}
 */
export function movedBy({ stream, timeS, at }, byS) {
  if (!stream) return { at: at + byS };
  const reached = placeIn(stream, timeS + byS).timeS;
  const staysIn = at == null || stream.withdrawn || reached === timeS + byS;
  return staysIn ? { stream: stream.number, s: reached } : { at: at + byS };
}

/**
 * The link to the viewer at an address.
 * @param {string} patient
 * @param {Address} [address]
 */
export function ecgLink(patient, { stream, s, at } = {}) {
  /** @param {number | null | undefined} seconds */
  const rounded = (seconds) => (seconds == null ? null : Number(seconds.toFixed(3)));
  return linkTo({ view: "ecg", patient, stream, s: rounded(s), at: rounded(at) });
}

/**
 * The address in a link's fragment. What is not a usable number is left out.
 * @param {string} fragment
 * @returns {Address}
 */
export function addressIn(fragment) {
  const members = new URLSearchParams(fragment.slice(1));
  const [stream, s, at] = ["stream", "s", "at"].map((name) => {
    const value = Number(members.get(name) || Number.NaN);
    return Math.abs(value) < 3e10 ? value : null; // up to the year 2920
  });
  return { stream, s, at };
}

/**
 * The seconds in "1:02:03", "2:03" or "123", or null if it is none of those.
 * @param {string} text
 */
export function elapsedIn(text) {
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d+)?$/.test(text.trim())) return null;
  return text.split(":").reduce((total, part) => 60 * total + Number(part), 0);
}
