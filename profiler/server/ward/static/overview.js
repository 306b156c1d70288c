// What a patient's summary alone can show: tags and figures.

import { WARNINGS } from "./catalogue.js";
import { isCurrent } from "./concerns.js";
import { html, icon } from "./elements.js";
import { presentRhythm } from "./spans.js";
import { CLASSES, count, percent } from "./words.js";

const ST_LEADS = 2;

/** Kinds that have been raised, and that no banner names. */
export function earlierWarnings({ warnings_raised: raised }, found) {
  return Object.entries(WARNINGS)
    .filter(([kind]) => raised[kind] && !found.some((each) => each.kind === kind))
    .map(([kind, { level, name }]) => ({ level, text: `${name} × ${count(raised[kind])}` }));
}

export function chip({ level, text }) {
  return html("span.chip", {}, icon(level), text);
}

export function tagsOf({ ward, stream, discharged_at: dischargedAt, learning, st_uv: st }) {
  return [
    ward != null && `Ward ${ward}`,
    dischargedAt != null && "Discharged",
    stream?.recorded && "Recorded, not live",
    stream?.ended && !stream.recorded && dischargedAt == null && "Stream ended",
    stream && learning && "Still learning",
    stream && !st && "ST off",
  ].filter(Boolean);
}

function vital(name, value, unit, note) {
  const figure = html(
    "dd.figure",
    {},
    value,
    unit && value !== "–" && html("small", {}, ` ${unit}`),
  );
  return html("div.card", {}, html("dt", {}, name), figure, html("dd.note", {}, note));
}

export function vitals(summary) {
  const current = isCurrent(summary);
  const rate = summary.heart_rate_bpm;
  const rhythm = presentRhythm(summary);
  const usual = summary.baseline_area == null ? "" : `Usually ${percent(summary.baseline_area)}. `;
  const threshold = `${usual}Warns from ${percent(summary.abnormal_area_threshold)}`;
  return [
    !current && summary.stream && html("p.note", {}, "Last known values, not live:"),
    html(
      current ? "dl" : "dl.outdated",
      {},
      vital(
        "Heart rate",
        rate == null ? "–" : String(Math.round(rate)),
        "bpm",
        rate == null ? "Not measurable" : "Latest beats",
      ),
      vital(
        "Abnormal area",
        percent(summary.abnormal_area),
        null,
        summary.learning ? "Still learning" : threshold,
      ),
      stVital(summary),
      vital("Signal quality", percent(summary.usable_share), null, "Share fit to analyse"),
      vital("Rhythm", html("span.rhythm-name", {}, rhythm.name), null, rhythm.note),
    ),
  ];
}

function stVital({ st_uv: byLead, stream }) {
  if (!byLead)
    return vital(
      "ST deviation",
      stream ? "Off" : "–",
      null,
      stream && "The signal's unit is unknown",
    );
  const measured = Object.entries(byLead).filter(([, uv]) => uv != null);
  if (!measured.length) return vital("ST deviation", "–", null, "Not measured yet");
  const signed = (uv) => `${Math.round(uv) < 0 ? "−" : "+"}${Math.abs(Math.round(uv))}`;
  const [[lead, uv], ...others] = measured
    .sort(([, a], [, b]) => Math.abs(b) - Math.abs(a))
    .slice(0, ST_LEADS);
  const note = [`In ${lead}`, ...others.map(([name, level]) => `${signed(level)} in ${name}`)].join(
    "; ",
  );
  return vital("ST deviation", signed(uv), "µV", note);
}

export function classTable({ classes, beats }) {
  const row = (name, number) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      html("td", {}, count(number)),
      html("td", {}, percent(beats ? number / beats : null)),
    );
  const rows = Object.entries(CLASSES).map(([letter, name]) =>
    row([html("b", {}, letter), name], classes[letter]),
  );
  return html("table", {}, html("tbody", {}, rows), html("tfoot", {}, row("All beats", beats)));
}
