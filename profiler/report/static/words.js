// What the monitor's findings are called, what they mean, and how times and shares are written.

import { RECENT_WARNING_S, SILENT_AFTER_S, WARNINGS } from "./catalogue.js";

const SILENT = {
  level: "technical",
  name: "Device silent",
  meaning:
    "The device stopped sending without ending its stream. The heart is not being monitored.",
  action: "Check the patient, then the device's battery and connection.",
};

export const CLASSES = { N: "normal", S: "supraventricular", V: "ventricular", Q: "not judged" };

const LATE_AFTER_S = 15; // worth a remark, though not yet a silent device

export function isStreaming(summary) {
  return summary.stream != null && !summary.stream.ended;
}

export function isSilent(summary, now) {
  return isStreaming(summary) && now - summary.last_sample_at > SILENT_AFTER_S;
}

/** A remark if samples are overdue, or null. */
export function lateness(summary, now) {
  const ageS = now - summary.last_sample_at;
  return isStreaming(summary) && ageS > LATE_AFTER_S ? `no data for ${duration(ageS)}` : null;
}

/** Smaller is graver. A critical warning can be over in seconds, so it stays near the top. */
function gravity(concern) {
  const latched = concern.level === "recent" && WARNINGS[concern.kind].level === "critical";
  return ["critical", "latched", "warning", "technical", "recent"].indexOf(
    latched ? "latched" : concern.level,
  );
}

/** What needs attention, gravest first: active warnings, silence, and what cleared lately. */
export function concerns(summary, now) {
  const found = summary.active_warnings.map((kind) => ({ kind, ...WARNINGS[kind] }));
  if (isSilent(summary, now)) found.push({ ...SILENT, when: lateness(summary, now) });
  for (const [kind, warning] of Object.entries(WARNINGS)) {
    const ageS = now - (summary.warned_at?.[kind] ?? -Infinity);
    if (ageS < RECENT_WARNING_S && !summary.active_warnings.includes(kind)) {
      found.push({
        ...warning,
        kind,
        level: "recent",
        when: isStreaming(summary)
          ? `raised ${duration(ageS)} ago, now over`
          : "earlier in the recording",
        action: "Check the patient and the strip.",
      });
    }
  }
  return found.sort((a, b) => gravity(a) - gravity(b));
}

/** The state of a patient with no concerns. */
export function calmState(summary, now) {
  const idle = (name, meaning) => ({ level: "idle", name, meaning });
  if (!summary.stream) return idle("No signal yet");
  if (summary.stream.ended) return idle("Recording ended", "No warning was active at its end.");
  if (lateness(summary, now))
    return idle("Waiting for data", "The device's next samples are late.");
  if (!summary.learning) return { level: "fine", name: "No warning" };
  return idle(
    "Still learning",
    "Learning this patient's normal beat. Rhythm warnings are already on.",
  );
}

export function percent(share) {
  if (share == null) return "–";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

export function count(number) {
  return number.toLocaleString("en");
}

export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min`;
  if (whole < 2 * 86400) return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
  return `${Math.floor(whole / 86400)} days`;
}

export function timeOfDay(at, { seconds = true } = {}) {
  return new Date(1000 * at).toLocaleTimeString("en-GB", {
    timeStyle: seconds ? "medium" : "short",
  });
}

export function dateAndTime(at) {
  return new Date(1000 * at).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });
}

function elapsed(seconds) {
  const whole = Math.floor(seconds);
  const twoDigits = (number) => String(number % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits(Math.floor(whole / 60))}:${twoDigits(whole)}`;
}

/** Names moments of a patient's history: by the clock for a live stream, else from its start. */
export class Timeline {
  constructor(summary, now) {
    this.stream = summary.stream;
    this.now = now;
    this.lengthS = this.stream ? this.stream.next_offset / this.stream.fs : 0;
    this.startedAt = summary.last_sample_at - this.lengthS;
    this.live = this.stream != null && !this.stream.id.startsWith("record-");
  }

  /** `entry` is the window, warning or beat that holds the time. */
  moment(entry, timeS) {
    if (!this.#isCurrent(entry)) return `${elapsed(timeS)} into stream ${entry.stream_number}`;
    if (!this.live) return `at ${elapsed(timeS)}`;
    const at = this.#clockTime(entry, timeS);
    const day = (each) =>
      new Date(1000 * each).toLocaleDateString("en-GB", { dateStyle: "medium" });
    return day(at) === day(this.now) ? timeOfDay(at) : `${day(at)}, ${timeOfDay(at)}`;
  }

  /** Short enough for an axis. */
  tick(entry, timeS) {
    if (this.#isCurrent(entry) && this.live) {
      return timeOfDay(this.#clockTime(entry, timeS), { seconds: false });
    }
    const minutes = `${Math.round(timeS / 60)} min`;
    return this.#isCurrent(entry) ? minutes : `#${entry.stream_number}, ${minutes}`;
  }

  #isCurrent(entry) {
    return entry.stream_number === this.stream?.number;
  }

  // A backlog arrives late, and a stalled stream falls behind the clock: the earlier is nearer.
  #clockTime(entry, timeS) {
    const noticedS = entry.raised_s ?? entry.end_s ?? timeS;
    const byArrival = (entry.received_at ?? Infinity) + 1 - (noticedS - timeS);
    return Math.min(this.startedAt + timeS, byArrival);
  }
}
