// The words for a patient's concerns. The server decides them, their levels and their order.

import { WARNINGS } from "./catalogue.js";
import { provisionalConcern, readmittedConcern } from "./identity.js";
import { overdueS } from "./timing.js";
import { END_NOT_SEEN, rhythmDetails, rhythmWords } from "./words.js";
import { clock, course, duration, kindName, onset, who } from "./words.js";

const KINDS = Object.keys(WARNINGS);
const LATE_BY_S = 14; // worth a remark, though not yet a silent device

const SILENT = {
  key: "silent",
  name: "Device silent",
  meaning:
    "The device stopped sending without ending its stream. The heart is not being monitored.",
  action: "Check the patient, then the device's battery and connection.",
};
const ENDED = {
  key: "ended",
  name: "Stream ended",
  action: "Check the patient, then restart the device. If their monitoring is over, discharge them.",
};
const OFF_DEVICE = {
  key: "ended",
  name: "On no device",
  action: "Put the patient on a device. If their monitoring is over, discharge them.",
};
const CHANGES = {
  new_form: {
    name: "Profile changed: new form",
    meaning:
      "The usual beat has a form that posture does not explain, as with a new block or pacing.",
  },
  more_ectopy: {
    name: "Profile changed: more ectopy",
    meaning: "Clearly more beats are early or unlike the rest than is usual for this patient.",
  },
};
const FAULT = {
  key: "fault",
  name: "Not monitored",
  action: "Watch the patient by other means, and tell the administrator.",
};

function isStreaming({ stream }) {
  return stream != null && !stream.ended;
}

export function isLive(summary) {
  return isStreaming(summary) && !summary.stream.recorded;
}

export function hasConcern(summary, cause) {
  return summary.concerns.some((each) => each.cause === cause);
}

/** Whether the summary's figures are of this moment. */
export function isCurrent(summary) {
  return isLive(summary) && !hasConcern(summary, "silent") && !summary.fault;
}

/** A remark if samples are overdue, or null. */
export function lateness(summary, now) {
  const ageS = now - summary.last_sample_at;
  const isLate = isStreaming(summary) && overdueS(summary, now) > LATE_BY_S;
  return isLate ? `no data for ${duration(ageS)}` : null;
}

function snoozedUntil(until, now) {
  return `snoozed until ${clock(until, now, { seconds: false })}`;
}

/** The snoozes that have not run out. */
export function snoozes({ snoozed }, now) {
  return Object.entries(snoozed)
    .filter(([, { until }]) => until > now)
    .map(([kind, { until, by }]) => ({
      kind,
      name: WARNINGS[kind].name,
      until: snoozedUntil(until, now),
      by: who(by),
    }));
}

/** Oldest first. The summary is the fresher, but a list's does not name those without a strip. */
function openEpisodes(item, summary, warnings) {
  const isAlike = (each) => each.kind === item.kind && each.recorded === item.recorded;
  const listed = summary.open_warnings.filter(isAlike);
  const known = new Map(warnings.filter(isAlike).map((each) => [each.id, each]));
  const episodes = new Map();
  if (listed.length < item.count)
    for (const each of known.values()) if (each.open) episodes.set(each.id, each);
  for (const each of listed) episodes.set(each.id, { ...known.get(each.id), ...each, open: true });
  if (!episodes.has(item.id)) episodes.set(item.id, { ...item, open: true });
  return [...episodes.values()];
}

/** A warning stays active through a lost signal, though nobody can see it go on. */
function isInSight(kind, summary) {
  const isLost = kind !== "signal_lost" && summary.active_warnings.includes("signal_lost");
  return isCurrent(summary) && !isLost;
}

function goingOn(episode, summary) {
  if (!isInSight(episode.kind, summary)) return "going on when last seen";
  return episode.duration_s == null ? "going on" : `for ${duration(episode.duration_s)}`;
}

function openConcern({ kind, level }, summary, warnings, now) {
  const recorded = level === "recorded";
  const item = summary.open_kinds.find((each) => each.kind === kind && each.recorded === recorded);
  const { count, active } = item;
  const episodes = openEpisodes(item, summary, warnings);
  const latest =
    (active && episodes.findLast((each) => each.outcome == null)) ||
    episodes.find((each) => each.id === item.id);
  const concern = { ...WARNINGS[kind], key: `${kind} ${recorded}`, kind, recorded, count };
  concern.name = kindName(episodes);
  Object.assign(concern, CHANGES[latest.change], { episodes, latest });
  const began = `${count > 1 ? "latest " : ""}${onset(latest, now)}`;
  if (recorded) {
    return {
      ...concern,
      when: `recorded, ${began}`,
      detail: course(latest),
      action:
        "Found in recorded data, not live. Review the strip, and tell the doctor if it is true.",
    };
  }
  if (level === "snoozed")
    return { ...concern, when: snoozedUntil(summary.snoozed[kind].until, now), action: null };
  if (active) return { ...concern, when: goingOn(latest, summary) };
  if (latest.outcome === "unobserved") return { ...concern, when: `${began}, ${END_NOT_SEEN}` };
  return {
    ...concern,
    when: `${began}, ended, not answered`,
    detail: course(latest),
    action: "It has ended, but nobody has answered it. Check the patient and the strip.",
  };
}

function attendedConcern({ kind }, summary, warnings) {
  const latest = warnings.findLast(
    (each) => each.kind === kind && !each.recorded && each.outcome == null,
  );
  const answer = latest?.acknowledged;
  const attended = answer ? `attended by ${who(answer.by)}` : "attended";
  return {
    ...WARNINGS[kind],
    ...(latest && { name: kindName([latest]) }),
    ...CHANGES[latest?.change],
    key: `${kind} attended`,
    when: `${attended}, ${isInSight(kind, summary) ? "still going on" : "going on when last seen"}`,
    action: null,
    kind,
    latest,
    isAnswered: answer != null,
  };
}

function atItsEnd(summary) {
  const names = summary.active_warnings.map((kind) => WARNINGS[kind].name).join(", ");
  const during = names ? `It ended during: ${names}.` : "No warning was active at its end.";
  return `${during} ${notJudged(summary)}`.trim();
}

function awaitedSignal({ device }) {
  return {
    name: "Waiting for signal",
    meaning: `${device} has sent nothing since the patient was put on it.`,
    action: `Check that ${device} is connected to the patient and switched on.`,
  };
}

function endedConcern(summary, now) {
  const since = clock(summary.last_sample_at, now, { seconds: false });
  const when = `not monitored since ${since}`;
  if (summary.awaits_signal) return { ...awaitedSignal(summary), key: "ended", when };
  if (summary.device == null && summary.stream.device != null) {
    const taken = `The patient was taken off ${summary.stream.device}, and is not discharged.`;
    return { ...OFF_DEVICE, meaning: `${taken} ${atItsEnd(summary)}`, when };
  }
  const meaning = `The device ended its stream, and the patient is not discharged. ${atItsEnd(summary)}`;
  return { ...ENDED, meaning, when };
}

/** The lead of the ST shift among the concerns, if there is one. */
export function shiftedLead(found) {
  return found.find(({ latest }) => latest?.lead)?.latest.lead;
}

function inWords(concern, summary, warnings, now) {
  if (concern.cause === "open") return openConcern(concern, summary, warnings, now);
  if (concern.cause === "acknowledged") return attendedConcern(concern, summary, warnings);
  if (concern.cause === "fault") return { ...FAULT, meaning: summary.fault };
  if (concern.cause === "silent") return { ...SILENT, when: lateness(summary, now) };
  if (concern.cause === "provisional") return provisionalConcern(summary);
  if (concern.cause === "readmitted") return readmittedConcern(summary);
  return endedConcern(summary, now);
}

/** What needs attention, gravest first. `warnings` adds who attends, and the older repeats. */
export function concerns(summary, now, warnings = []) {
  return summary.concerns.map((each) => ({
    ...inWords(each, summary, warnings, now),
    level: each.level,
    isPast: each.past,
  }));
}

const OBSTACLES = {
  unit_unknown: "the unit is unknown",
  too_short: "too little signal",
  too_noisy: "too noisy",
  learning: "still learning",
  unmeasurable: "the QT interval could not be measured",
  atria_unreadable: "the P waves could not be read",
};

/** What could not be looked for in the current stream, as a sentence or nothing. */
export function notJudged({ not_judged: reasons }) {
  const groups = Object.entries(OBSTACLES).flatMap(([obstacle, words]) => {
    const names = KINDS.filter((kind) => reasons[kind] === obstacle).map((k) => WARNINGS[k].name);
    return names.length ? [`${names.join(", ")} (${words})`] : [];
  });
  return groups.length ? `Not judged: ${groups.join("; ")}.` : "";
}

/** The state of a patient with no concerns. */
export function calmState(summary, now) {
  const { stream, discharged_at: dischargedAt } = summary;
  const idle = (name, meaning, when) => ({ key: "calm", level: "idle", name, meaning, when });
  if (dischargedAt != null)
    return idle("Discharged", "Not monitored.", clock(dischargedAt, now, { seconds: false }));
  if (summary.awaits_signal)
    return { ...idle(), ...awaitedSignal(summary), when: isCurrent(summary) ? null : "not monitored" };
  if (!stream) return idle("No signal yet");
  if (summary.latest_rhythm?.stream_number === stream.number) {
    const reading = summary.latest_rhythm;
    const meaning = [rhythmDetails(reading).join(": "), notJudged(summary)].filter(Boolean);
    return idle(`Short record: ${rhythmWords(reading).name}`, meaning.join(". "), "not live");
  }
  if (stream.ended) return idle("Recording", atItsEnd(summary), "not live");
  if (stream.recorded) return idle("Reading a recording", null, "not live");
  if (lateness(summary, now))
    return idle("Waiting for data", "The device's next samples are late.");
  if (!summary.learning) return { key: "calm", level: "fine", name: "No warning" };
  return idle(
    "Still learning",
    "Learning this patient's normal beat. Rhythm warnings are already on.",
  );
}
