// One patient in full, as the ward page and the report both show them.

import { WARNINGS } from "./catalogue.js";
import { drawAreaTrend, drawCurve, drawRateTrend } from "./charts.js";
import { fill, html, icon } from "./elements.js";
import { banner, chip, classTable, earlierWarnings, tagsOf, vitals } from "./overview.js";
import { drawStrip } from "./strip.js";
import { CLASSES, Timeline, calmState, concerns } from "./words.js";
import { count, duration, isSilent, isStreaming } from "./words.js";

const BEAT_STRIPS = 4;
const BEAT_STRIP_LEADS = 2;
const STRIP_GAP_PX = 20; // as in patient.css
const CARD_EDGES_PX = 34; // likewise
const TWO_STRIPS_FROM_PX = 700;
const MARKS =
  "V ventricular, S supraventricular, N normal, Q not judged. Under a beat: what was unusual.";
const SLOTS =
  "heading concerns earlier vitals evidence trend curve rate classes beats history".split(" ");

function section(title, explanation, slot) {
  const heading = html("header", {}, html("h3", {}, title), html("p.note", {}, explanation));
  return html("section.card", {}, heading, slot);
}

function nothing(text) {
  return html("p.nothing", {}, text);
}

export class PatientView {
  #slots = Object.fromEntries(SLOTS.map((name) => [name, html(`div.${name}`)]));
  #onPaper;

  /** `onPaper` opens the latest strip of each kind of warning, since paper cannot be clicked. */
  constructor({ onPaper = false } = {}) {
    const { heading, concerns, earlier, vitals, evidence, ...slots } = this.#slots;
    this.#onPaper = onPaper;
    this.node = html(
      "article.patient",
      {},
      [heading, concerns, earlier, vitals, evidence],
      html(
        "div.pair",
        {},
        section("Abnormal area", "Share of beats that were abnormal, by minute.", slots.trend),
        section(
          "Profile curve",
          "Usual beats build the bell; unusual ones, its tails.",
          slots.curve,
        ),
      ),
      section("Latest abnormal beats", MARKS, slots.beats),
      html(
        "div.pair",
        {},
        section("Heart rate", "Beats a minute, by minute.", slots.rate),
        section("Beats by class", "Since the profile began.", slots.classes),
      ),
      section("Warnings", "Newest first, each with its start and length.", slots.history),
    );
  }

  /** Call it once the node is in the document. The summary may come before the rest. */
  show({ summary, ...history }, now) {
    const timeline = new Timeline(summary, now);
    const found = concerns(summary, now).map((each) =>
      withEpisode(each, summary, history.warnings ?? [], timeline),
    );
    this.#showPresent(summary, found, now);
    if (!history.warnings) return;
    this.#showCharts(summary, history, timeline);
    this.#showStrips(summary, history, found.find((each) => each.episode)?.episode, timeline);
  }

  #draw(name, key, build) {
    const width = this.#slots[name].clientWidth;
    fill(this.#slots[name], [key, width], () => build(width));
  }

  #showPresent(summary, found, now) {
    const tags = tagsOf(summary);
    const banners = found.length ? found : [calmState(summary, now)];
    const earlier = earlierWarnings(summary, found);
    this.#draw("heading", tags, () => [
      html("h2", {}, summary.patient),
      tags.map((tag) => html("span.tag", {}, tag)),
    ]);
    this.#draw(
      "concerns",
      banners.map((each) => [each.name, each.when]),
      () => banners.map(banner),
    );
    this.#draw("earlier", earlier, () =>
      earlier.length ? [html("span.note", {}, "Earlier:"), earlier.map(chip)] : [],
    );
    this.#draw("vitals", [summary, isSilent(summary, now)], () => vitals(summary, now));
    this.#draw("classes", summary.classes, () => classTable(summary));
  }

  #showCharts({ abnormal_area_threshold: threshold }, { curve, windows }, timeline) {
    const minutes = [windows.length, windows.at(-1), threshold];
    const tooSoon = () => nothing("The first minute is not over yet.");
    this.#draw("trend", minutes, (width) =>
      windows.length ? drawAreaTrend(windows, threshold, timeline, width) : tooSoon(),
    );
    this.#draw("rate", minutes, (width) =>
      windows.length ? drawRateTrend(windows, timeline, width) : tooSoon(),
    );
    this.#draw("curve", curve, (width) =>
      curve.counts.some(Boolean) ? drawCurve(curve, width) : nothing("No beat is learned yet."),
    );
  }

  /** `gravest` is the episode behind the first banner, whose strip goes at the top. */
  #showStrips(summary, { warnings, beats }, gravest, timeline) {
    this.#draw("evidence", gravest && keyOf(gravest), (width) =>
      gravest
        ? html("section.card", {}, warningStrip(gravest, summary, timeline, width - CARD_EDGES_PX))
        : [],
    );
    this.#draw(
      "beats",
      beats.map((beat) => beat.time_s),
      (width) => beatStrips(beats, summary, timeline, width),
    );
    this.#draw(
      "history",
      warnings.map((each) => [keyOf(each), each.cleared_s]),
      (width) => this.#history(warnings, gravest, summary, timeline, width),
    );
  }

  #history(warnings, gravest, summary, timeline, width) {
    if (!warnings.length) return nothing("No warning has been raised.");
    const opened = [...this.#slots.history.querySelectorAll("details[open]")].map(
      (row) => row.dataset.key,
    );
    const rows = warnings.toReversed().map((warning) => {
      const key = keyOf(warning);
      const row = html("details", { "data-key": key }, historyLine(warning, timeline));
      const addStrip = () => {
        if (row.open && !row.querySelector("figure"))
          row.append(warningStrip(warning, summary, timeline, width));
      };
      const latestOfKind = warning === warnings.findLast((each) => each.kind === warning.kind);
      row.open = opened.includes(key) || (this.#onPaper && latestOfKind && warning !== gravest);
      row.addEventListener("toggle", addStrip);
      addStrip();
      return row;
    });
    const raised = Object.values(summary.warnings_raised).reduce((sum, each) => sum + each, 0);
    const dropped = raised - warnings.length;
    return [
      rows,
      dropped > 0 && html("p.note", {}, `${count(dropped)} older warnings are no longer kept.`),
    ];
  }
}

function keyOf(warning) {
  return `${warning.stream_number} ${warning.kind} ${warning.raised_s}`;
}

function withEpisode(concern, summary, warnings, timeline) {
  const episode = warnings.findLast((each) => each.kind === concern.kind);
  if (concern.when || !episode) return { ...concern, episode };
  const lasted = duration(timeline.lengthS - episode.onset_s);
  const when = isStreaming(summary) ? `for ${lasted}` : `for the last ${lasted} of the recording`;
  return { ...concern, episode, when };
}

function warningStrip(warning, summary, timeline, width) {
  const caption = [
    WARNINGS[warning.kind].name,
    `when raised · ${timeline.moment(warning, warning.raised_s)}`,
  ];
  return drawStrip(warning.strip, caption, width, summary.leads);
}

function historyLine(warning, timeline) {
  const { level, name } = WARNINGS[warning.kind];
  const active = warning.cleared_s == null;
  return html(
    "summary",
    {},
    icon(level),
    html("strong", {}, name),
    html("span.from", {}, timeline.moment(warning, warning.onset_s)),
    html(
      active ? "strong.lasted" : "span.lasted",
      {},
      active ? "Not cleared" : duration(warning.cleared_s - warning.onset_s),
    ),
  );
}

/** The newest strips that do not repeat each other's signal. */
function beatStrips(beats, summary, timeline, width) {
  const chosen = [];
  for (const beat of beats.toReversed()) {
    const later = chosen.at(-1);
    if (later?.stream_number !== beat.stream_number || beat.time_s < later.strip.start_s)
      chosen.push(beat);
  }
  if (!chosen.length) return nothing("No abnormal beat has been found.");
  const stripWidth = width < TWO_STRIPS_FROM_PX ? width : (width - STRIP_GAP_PX) / 2;
  const strips = chosen.slice(0, BEAT_STRIPS).map((beat) => {
    const name = CLASSES[beat.class].replace(/^./, (first) => first.toUpperCase());
    const reasons = beat.reasons.length && `unusual ${beat.reasons.join(" and ")}`;
    const caption = [`${name} beat`, reasons, timeline.moment(beat, beat.time_s)].filter(Boolean);
    return drawStrip(beat.strip, caption, stripWidth, summary.leads, BEAT_STRIP_LEADS);
  });
  return html(stripWidth < width ? "div.stack.two" : "div.stack", {}, strips);
}
