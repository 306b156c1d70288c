// One patient in full, as the ward page and the report both show them.

import { showBanners } from "./banners.js";
import { NOT_ASSESSED } from "./catalogue.js";
import { drawCurve } from "./charts.js";
import { calmState, concerns, notJudged } from "./concerns.js";
import { chooser, fill, html, nothing, say } from "./elements.js";
import { showRuns, showStrip } from "./episodes.js";
import { changedLimits } from "./limits.js";
import { chip, classTable, earlierWarnings, tagsOf, vitals } from "./overview.js";
import { rhythmList } from "./rhythms.js";
import { drawStrip } from "./strip.js";
import { drawAreaTrend, drawRateTrend, timelineTitle, timelinesOf } from "./trends.js";
import { typicalBeats } from "./typical.js";
import { CLASSES, count, moment, sum } from "./words.js";

const BEAT_STRIPS = 4;
const STRIP_GAP_PX = 20; // as in patient.css
const PAIR_GAP_PX = 12; // likewise
const PAIRS_FROM_PX = 600; // likewise
const TWO_STRIPS_FROM_PX = 700;
const NARROWEST_PX = 100; // a window that is being resized can leave no room to draw in
const MOST_TIMELINES = 4;
const SPANS = [
  [3600, "Last hour"],
  [86400, "Last day"],
  [Infinity, "All"],
];
const MARKS =
  "V ventricular, S supraventricular, N normal, Q not judged. Under a beat: what was unusual.";
const NO_BASELINE = "No baseline yet, so a change of the profile is not looked for.";
const SLOTS =
  "heading concerns earlier vitals rhythms evidence timelines curve classes beats history".split(" ");

function section(title, explanation, content, control) {
  const words = html("div", {}, html("h3", {}, title), html("p.note", {}, explanation));
  return html("section.card", {}, html("header.spread", {}, words, control), content);
}

export class PatientView {
  #slots = Object.fromEntries(SLOTS.map((name) => [name, html(`div.${name}`)]));
  #evidence = html("section.card", { hidden: "" }, this.#slots.evidence);
  #rhythms = section(
    "Strips",
    "Recordings of up to 2 minutes, newest first. Each opens to its ECG.",
    this.#slots.rhythms,
  );
  #historyNote = html("p.note");
  #spanS = Infinity;
  #options;

  /**
   * `withStrip(warning)` gives `{answer, failure}`, and `redraw` calls `show` again. The ward page
   * adds the nodes `tools`, `desk`, `live` and `baselineTools`, and its buttons through
   * `showControls` and `episodeControls`.
   */
  constructor(options) {
    const { heading, concerns, earlier, vitals, ...slots } = this.#slots;
    const { tools, desk, live, baselineTools, redraw } = (this.#options = options);
    const spans = chooser("Span of the trends", SPANS, this.#spanS, (spanS) => {
      this.#spanS = spanS;
      redraw();
    });
    this.node = html(
      "article.patient",
      {},
      html("header.spread", {}, heading, tools),
      [concerns, desk, earlier, vitals, live, this.#rhythms, this.#evidence],
      section("Warnings", "Newest first. Each opens to its strip.", [
        slots.history,
        this.#historyNote,
      ]),
      section("Trends", "Where there is no data, they are empty.", slots.timelines, spans),
      section("Latest abnormal beats", MARKS, slots.beats),
      html(
        "div.pair",
        {},
        section(
          "Profile curve",
          "Usual beats build the bell; unusual ones, its tails. Dashed: the baseline.",
          [slots.curve, baselineTools],
        ),
        section("Beats by class", "Since the profile began.", slots.classes),
      ),
    );
  }

  /** Call it once the node is in the document. Only the summary need have come. */
  show({ summary, curve, windows, hours, warnings, beats, rhythms }, now) {
    const found = concerns(summary, now, warnings);
    const gravest = found.find((each) => each.latest)?.latest;
    const context = { ...this.#options, now, leadOrder: summary.leads };
    this.#showPresent(summary, found, context);
    this.#evidence.hidden = !gravest;
    if (gravest) showStrip(this.#slots.evidence, gravest, context);
    this.#rhythms.hidden = !rhythms?.length;
    if (rhythms?.length) {
      const shown = rhythms.map((each) => each.stream_number);
      this.#draw("rhythms", shown, (width) => rhythmList(rhythms, width, now, summary.leads));
    }
    if (warnings) this.#showHistory(summary, warnings, context);
    if (windows && hours) this.#showTrends(summary, windows, hours, now);
    if (curve) {
      this.#draw("curve", curve, (width) =>
        curve.counts.some(Boolean)
          ? [
              drawCurve(curve, width),
              typicalBeats(curve.typical_beats),
              !curve.baseline && html("p.note", {}, NO_BASELINE),
            ]
          : nothing("No beat is learned yet."),
      );
    }
    if (beats) {
      const shown = beats.map((beat) => beat.time_s);
      this.#draw("beats", shown, (width) => beatStrips(beats, summary, now, width));
    }
  }

  #draw(name, key, build) {
    const width = this.#slots[name].clientWidth;
    if (width >= NARROWEST_PX) fill(this.#slots[name], [key, width], () => build(width));
  }

  #showPresent(summary, found, context) {
    const { now } = context;
    const tags = tagsOf(summary);
    const earlier = earlierWarnings(summary, found);
    const limits = changedLimits(summary);
    fill(this.#slots.heading, [tags, limits], () => [
      html("h2", {}, summary.patient),
      tags.map((tag) => html("span.tag", {}, tag)),
      limits !== "" && html("span.tag.limits", {}, limits),
    ]);
    showBanners(this.#slots.concerns, found.length ? found : [calmState(summary, now)], context);
    fill(this.#slots.earlier, earlier, () =>
      earlier.length ? [html("span.note", {}, "Earlier:"), earlier.map(chip)] : [],
    );
    fill(this.#slots.vitals, summary, () => vitals(summary));
    fill(this.#slots.classes, summary.classes, () => classTable(summary));
  }

  #showHistory(summary, warnings, context) {
    showRuns(this.#slots.history, warnings, context);
    const dropped = sum(Object.values(summary.warnings_raised)) - warnings.length;
    const none = warnings.length ? "" : "No warning has been raised.";
    const note = dropped > 0 ? `${count(dropped)} more are no longer kept.` : none;
    say(this.#historyNote, [note, notJudged(summary), NOT_ASSESSED].filter(Boolean).join(" "));
  }

  #showTrends({ abnormal_area_threshold: threshold }, windows, hours, now) {
    const key = [windows.length, windows.at(-1), hours.length, threshold, String(this.#spanS)];
    this.#draw("timelines", key, (width) => {
      const timelines = timelinesOf(windows, hours, this.#spanS);
      const leftOut = timelines.length - MOST_TIMELINES;
      const isPaired = this.node.clientWidth >= PAIRS_FROM_PX;
      const each = isPaired ? (width - PAIR_GAP_PX) / 2 : width;
      return [
        !timelines.length && nothing("The first minute is not over yet."),
        timelines.slice(0, MOST_TIMELINES).map((it) => trendPair(it, threshold, each, now)),
        leftOut > 0 && html("p.note", {}, `Older undated recordings not drawn: ${count(leftOut)}.`),
      ];
    });
  }
}

function trendPair(timeline, threshold, width, now) {
  const figure = (name, explanation, picture) =>
    html("figure", {}, html("figcaption", {}, html("strong", {}, name), explanation), picture);
  return html(
    "div",
    {},
    html("h4", {}, timelineTitle(timeline, now)),
    html(
      "div.pair",
      {},
      figure(
        "Heart rate",
        timeline.byHour ? " · each hour's mean and range" : " · by minute",
        drawRateTrend(timeline, width),
      ),
      figure(
        "Abnormal area",
        timeline.byHour ? " · each hour's worst minute" : " · share of beats, by minute",
        drawAreaTrend(timeline, threshold, width, now),
      ),
    ),
  );
}

/** The newest strips that do not repeat each other's signal. */
function beatStrips(beats, summary, now, width) {
  const chosen = [];
  for (const beat of beats.filter((each) => each.strip).toReversed()) {
    const later = chosen.at(-1);
    if (later?.stream_number !== beat.stream_number || beat.time_s < later.strip.start_s)
      chosen.push(beat);
  }
  if (!chosen.length) return nothing("No abnormal beat has been found.");
  const stripWidth = width < TWO_STRIPS_FROM_PX ? width : (width - STRIP_GAP_PX) / 2;
  const strips = chosen.slice(0, BEAT_STRIPS).map((beat) => {
    const name = CLASSES[beat.class].replace(/^./, (first) => first.toUpperCase());
    const reasons = beat.reasons.length && `unusual ${beat.reasons.join(" and ")}`;
    const caption = [`${name} beat`, reasons, moment(beat.at, beat.time_s, now)].filter(Boolean);
    return drawStrip(beat.strip, stripWidth, { caption, leadOrder: summary.leads });
  });
  return html(stripWidth < width ? "div.stack.two" : "div.stack", {}, strips);
}
