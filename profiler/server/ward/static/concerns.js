// What a patient needs, by the rules with which the server orders the ward.

import { ARRESTS, SILENT_AFTER_S, WARNINGS } from "./catalogue.js";
import { END_NOT_SEEN, RHYTHMS, rhythmDetails } from "./words.js";
import { clock, course, duration, kindName, onset, who } from "./words.js";

const LEVELS = ["critical", "attended", "warning", "technical", "recorded", "known", "snoozed"];
const KINDS = Object.keys(WARNINGS);
const LATE_AFTER_S = 15; // worth a remark, though not yet a silent device

const SILENT = {
  key: "silent",
  level: "technical",
  name: "Device silent",
  meaning:
    "The device stopped sending without ending its stream. The heart is not being monitored.",
  action: "Check the patient, then the device's battery and connection.",
};
const ENDED = {
  key: "ended",
  level: "technical",
  name: "Stream ended",
  action: "Check the patient, then restart the device. If their monitoring is over, discharge them.",
  isPast: true,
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
  level: "technical",
  name: "Not monitored",
  action: "Watch the patient by other means, and tell the administrator.",
};

function isStreaming({ stream }) {
  return stream != null && !stream.ended;
}

export function isLive(summary) {
  return isStreaming(summary) && !summary.stream.recorded;
}

/** Whether the device ended its stream although the patient was not discharged. */
export function hasDeviceStopped({ stream, discharged_at: dischargedAt }) {
  return stream != null && stream.ended && !stream.recorded && dischargedAt == null;
}

function isSilent(summary, now) {
  return isLive(summary) && now - summary.last_sample_at > SILENT_AFTER_S;
}

/** Whether the summary's figures are of this moment. */
export function isCurrent(summary, now) {
  return isLive(summary) && !isSilent(summary, now) && !summary.fault;
}

/** A remark if samples are overdue, or null. */
export function lateness(summary, now) {
  const ageS = now - summary.last_sample_at;
  return isStreaming(summary) && ageS > LATE_AFTER_S ? `no data for ${duration(ageS)}` : null;
}

/** The snoozes that have not run out. */
export function snoozes({ snoozed }, now) {
  return Object.entries(snoozed)
    .filter(([, { until }]) => until > now)
    .map(([kind, { until, by }]) => ({
      kind,
      name: WARNINGS[kind].name,
      until: `snoozed until ${clock(until, now, { seconds: false })}`,
      by: who(by),
    }));
}

/** Kinds that go on in a live stream, and have been acknowledged. */
export function attendedKinds(summary) {
  const isOpen = (kind) =>
    summary.open_kinds.some((each) => each.kind === kind && each.active && !each.recorded);
  return isLive(summary) ? summary.active_warnings.filter((kind) => !isOpen(kind)) : [];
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
function isInSight(kind, summary, now) {
  const isLost = kind !== "signal_lost" && summary.active_warnings.includes("signal_lost");
  return isCurrent(summary, now) && !isLost;
}

function goingOn(episode, summary, now) {
  if (!isInSight(episode.kind, summary, now)) return "going on when last seen";
  return episode.duration_s == null ? "going on" : `for ${duration(episode.duration_s)}`;
}

function openConcern(item, summary, warnings, now) {
  const { kind, recorded, count, active } = item;
  const episodes = openEpisodes(item, summary, warnings);
  const latest =
    (active && episodes.findLast((each) => each.outcome == null)) ||
    episodes.find((each) => each.id === item.id);
  const concern = { ...WARNINGS[kind], key: `${kind} ${recorded}`, kind, recorded, count };
  concern.name = kindName(episodes);
  Object.assign(concern, CHANGES[latest.change], { episodes, latest, isPast: recorded || !active });
  const began = `${count > 1 ? "latest " : ""}${onset(latest, now)}`;
  if (recorded) {
    return {
      ...concern,
      level: "recorded",
      when: `recorded, ${began}`,
      detail: course(latest),
      action:
        "Found in recorded data, not live. Review the strip, and tell the doctor if it is true.",
    };
  }
  const snooze = snoozes(summary, now).find((each) => each.kind === kind);
  if (snooze) return { ...concern, level: "snoozed", when: snooze.until, action: null };
  if (active) return { ...concern, when: goingOn(latest, summary, now) };
  if (latest.outcome === "unobserved") return { ...concern, when: `${began}, ${END_NOT_SEEN}` };
  return {
    ...concern,
    when: `${began}, ended, not answered`,
    detail: course(latest),
    action: "It has ended, but nobody has answered it. Check the patient and the strip.",
  };
}

function attendedConcern(kind, summary, warnings, now) {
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
    level: WARNINGS[kind].level === "critical" ? "attended" : "known",
    when: `${attended}, ${isInSight(kind, summary, now) ? "still going on" : "going on when last seen"}`,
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

function endedConcern(summary, now) {
  const since = clock(summary.last_sample_at, now, { seconds: false });
  const meaning = `The device ended its stream, and the patient is not discharged. ${atItsEnd(summary)}`;
  return { ...ENDED, meaning, when: `not monitored since ${since}` };
}

/**
 * An answer does not make a rhythm less grave. So one that is attended and goes on comes before a
 * lesser open emergency, and an arrest also before any that is over.
 */
function withGravestRhythmFirst(found) {
  const [open, attended] = [found[0], found.find(({ level }) => level === "attended")];
  if (open?.level !== "critical" || !attended) return found;
  const isGraver = KINDS.indexOf(attended.kind) < KINDS.indexOf(open.kind);
  const leads = isGraver || (open.isPast && ARRESTS.includes(attended.kind));
  return leads ? [attended, ...found.filter((each) => each !== attended)] : found;
}

/** The lead of the ST shift among the concerns, if there is one. */
export function shiftedLead(found) {
  return found.find(({ latest }) => latest?.lead)?.latest.lead;
}

/** What needs attention, gravest first. `warnings` adds who attends, and the older repeats. */
export function concerns(summary, now, warnings = []) {
  const found = [
    ...summary.open_kinds.map((item) => openConcern(item, summary, warnings, now)),
    ...attendedKinds(summary).map((kind) => attendedConcern(kind, summary, warnings, now)),
  ];
  if (summary.fault) found.push({ ...FAULT, meaning: summary.fault });
  else if (isSilent(summary, now)) found.push({ ...SILENT, when: lateness(summary, now) });
  else if (hasDeviceStopped(summary)) found.push(endedConcern(summary, now));
  const place = ({ level, isPast }) => 2 * LEVELS.indexOf(level) + (isPast ? 1 : 0);
  const gravity = ({ kind }) => (kind ? KINDS.indexOf(kind) : KINDS.length);
  found.sort((a, b) => place(a) - place(b) || gravity(a) - gravity(b));
  return withGravestRhythmFirst(found);
}

const OBSTACLES = {
  unit_unknown: "the unit is unknown",
  too_short: "too little signal",
  too_noisy: "too noisy",
  learning: "still learning",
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
  if (!stream) return idle("No signal yet");
  if (summary.latest_rhythm?.stream_number === stream.number) {
    const reading = summary.latest_rhythm;
    const meaning = [rhythmDetails(reading).join(": "), notJudged(summary)].filter(Boolean);
    return idle(`Strip: ${RHYTHMS[reading.rhythm].name}`, meaning.join(". "), "not live");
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
