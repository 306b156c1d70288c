// The list of patients, and the few words that sum one up.

import { calmState, concerns, hasConcern, isCurrent, lateness, snoozes } from "./concerns.js";
import { deviceTag } from "./details.js";
import { fill, html, icon, keep } from "./elements.js";
import { changedLimits } from "./limits.js";
import { linkTo } from "./page.js";
import { personName } from "./people.js";
import { notableRhythm } from "./spans.js";
import { clockRemark } from "./timing.js";
import { percent, times } from "./words.js";

const QUALIFIED = { recorded: "recorded", attended: "attended", known: "attended" };

/** Discharged, with nothing left to answer. */
export function isGone({ discharged_at: dischargedAt, open_kinds: open, fault }) {
  return dischargedAt != null && !open.length && !fault;
}

function otherConcern({ level, name, count }, isUnderAttended) {
  const state = level === "critical" && isUnderAttended ? "not answered" : QUALIFIED[level];
  return times(name, count) + (state ? ` (${state})` : "");
}

export function listedConcerns(summary, reader, now) {
  // Only the warning itself says who attends it.
  const isAttended = hasConcern(summary, "acknowledged");
  const history = isAttended ? reader.warnings(summary, now, 60).answer : null;
  return concerns(summary, now, history?.warnings);
}

export function describe(summary, reader, now) {
  const [first, ...others] = listedConcerns(summary, reader, now);
  const { level, name, count, when, kind } = first ?? calmState(summary, now);
  const live = isCurrent(summary);
  const snoozed = snoozes(summary, now).filter((it) => level !== "snoozed" || it.kind !== kind);
  // The row stays red while any emergency is open, even under an attended headline.
  const isStillOpen = level === "attended" && others.some((each) => each.level === "critical");
  const isRhythmUnwarned = !summary.active_warnings.includes(summary.present_rhythm?.rhythm);
  const notes = [
    when,
    ...others.filter((each) => each.level !== "snoozed").map((it) => otherConcern(it, isStillOpen)),
    live && summary.active_warnings.includes("signal_lost") && "not monitored",
    live && isRhythmUnwarned && notableRhythm(summary),
    summary.fault,
    first && summary.awaits_signal && !hasConcern(summary, "ended") && "waiting for signal",
    ...snoozed.map((each) => `${each.name} ${each.until}`),
    live && lateness(summary, now),
    first && summary.discharged_at != null && "discharged",
    first && live && summary.learning && "still learning",
    live && !summary.st_uv && "ST off",
    live && clockRemark(summary),
    changedLimits(summary),
  ];
  const isFresh = live && !lateness(summary, now);
  const rate = summary.heart_rate_bpm;
  return {
    level: isStillOpen ? "critical" : level,
    name: times(name, count),
    device: summary.device,
    person: personName(summary),
    notes: notes.filter(Boolean).join(" · "),
    rate: rate == null || !isFresh ? "–" : String(Math.round(rate)),
    area: percent(isFresh ? summary.abnormal_area : null),
  };
}

export function rowContent(patient, { level, name, device, person, notes, rate, area }) {
  const figure = (title, value) =>
    html("span.value", {}, html("span.unseen", {}, ` ${title} `), value);
  return [
    icon(level),
    html(
      "span.who",
      {},
      html("span.patient-line", {}, html("span.id", {}, patient), " ", deviceTag(device)),
      person !== "" && [" ", html("bdi.name", {}, person)],
      [" ", html("strong", {}, name)],
    ),
    figure("heart rate", rate),
    area && figure("abnormal area", area),
    notes !== "" && html("span.notes", {}, notes),
  ];
}

export function showList(node, patients, selected, reader, now) {
  const create = ({ patient }) => ({
    node: html("li", {}, html("a", { href: linkTo({ patient }) })),
  });
  for (const [row, summary] of keep(node, patients, ({ patient }) => patient, create)) {
    const link = row.node.firstChild;
    const description = describe(summary, reader, now);
    link.className = `row ${description.level}`;
    link.setAttribute("aria-current", summary.patient === selected);
    fill(link, description, () => rowContent(summary.patient, description));
  }
}
