// The viewer's two drawings: some seconds of ECG on calibrated paper, and the minute around them.

import { drawing, label, svg, through } from "./elements.js";
import { gapName } from "./gaps.js";
import { BAND_PX, partsBetween, rhythmBand } from "./spans.js";
import { beatMarks, grid, isAbnormal, MARGIN_MM, MM_PER_MV, SQUARE_MM } from "./strip.js";
import { waveMarks } from "./waves.js";

/**
 * @typedef {import("./places.js").Hole} Hole
 * @typedef {{time_s: number, class: string, reasons: string[]}} Beat
 * @typedef {{beats: Beat[], waves: import("./waves.js").Wave[]}} Marked
 * @typedef {import("./gaps.js").Signal & Marked & {millivolts_per_unit: number | null}} Signal
 * @typedef {{time_s: number, name: string, kind: string}} Mark
 * @typedef {{spans: import("./spans.js").Span[], toS: number}} Rhythms They are known up to `toS`.
 * @typedef {{signal: Signal, gaps: Hole[], marks: Mark[], rhythms: Rhythms | null}} Findings
 * @typedef {Findings & {timeName: (timeS: number) => string}} Content
 * @typedef {ReturnType<typeof layoutOf>} Layout
 */

export const MINUTE_S = 60;
export const FEW_LEADS = 3; // more are drawn closer together
/** The height of the rows above the paper, which name the marks, the rhythm and the beats. */
export const ABOVE_PX = 58;
const BEATS_PX = 22;
const BELOW_PX = 52; // for up to three reasons under a beat, and the times
const USUAL_WIDTH_MM = 260; // 10 s at 25 mm a second, and the margin
const MM_PX = { least: 3, most: 5.5 };
const UNCALIBRATED_TRACE_MM = 15;
const ROW = { heightPx: 44, timePx: 14, longFromPx: 600 };
const CHARACTER_PX = 6.4;

/**
 * The paper that fits a width: its scale, how many seconds it shows, and each lead's baseline.
 * @param {number} widthPx
 * @param {number} leads How many are shown.
 * @param {{gain: number, speed: number}} settings In millimetres a millivolt, and a second.
 */
export function layoutOf(widthPx, leads, { gain, speed }) {
  const mm = Math.max(MM_PX.least, Math.min(MM_PX.most, widthPx / USUAL_WIDTH_MM));
  const widthMm = SQUARE_MM * Math.floor(widthPx / mm / SQUARE_MM + 1e-6);
  const laneMm = (leads > FEW_LEADS ? 20 : 30) * Math.max(1, gain / MM_PER_MV);
  const baselinesMm = Array.from({ length: leads }, (_, lane) => (lane + 1) * laneMm - SQUARE_MM);
  const heightMm = leads * laneMm + 3 * SQUARE_MM;
  const spanS = (widthMm - MARGIN_MM) / speed;
  return { widthPx, mm, widthMm, heightMm, baselinesMm, spanS, gain, speed };
}

/**
 * A lead's samples between two times, with the time of the first, their median and their range.
 * @param {Signal} signal
 * @param {string} lead
 * @param {number} fromS
 * @param {number} toS
 */
export function cut({ start_s: startS, fs, leads }, lead, fromS, toS) {
  const first = Math.max(0, Math.ceil((fromS - startS) * fs - 1e-6));
  const end = Math.max(0, Math.floor((toS - startS) * fs + 1e-6) + 1);
  const values = leads[lead].slice(first, end);
  const sorted = Float32Array.from(values.filter((value) => value != null)).sort();
  const range = sorted.length ? sorted[sorted.length - 1] - sorted[0] : 0;
  return { values, firstS: startS + first / fs, middle: sorted[sorted.length >> 1] ?? 0, range };
}

/**
 * @param {Hole[]} gaps
 * @param {(timeS: number) => number} x
 * @param {{fromS: number, toS: number, height: number}} box
 */
function gapBands(gaps, x, { fromS, toS, height }) {
  return gaps
    .filter((gap) => gap.to_s > fromS && gap.from_s < toS)
    .map((gap) => {
      const [left, right] = [x(Math.max(fromS, gap.from_s)), x(Math.min(toS, gap.to_s))];
      const name = gapName(gap);
      const fits = right - left > CHARACTER_PX * name.length;
      return svg(
        "g.gap",
        {},
        svg("rect", { x: left, width: right - left, height }),
        fits && label((left + right) / 2, Math.min(60, height / 2 + 4), name),
      );
    });
}

/**
 * @param {Rhythms | null} rhythms Null until they have been read.
 * @param {number} fromS
 * @param {number} toS
 */
function partsOf(rhythms, fromS, toS) {
  return rhythms ? partsBetween(rhythms.spans, Math.max(0, fromS), Math.min(toS, rhythms.toS)) : [];
}

/**
 * A line down the paper for each mark, with its name where there is room.
 * @param {Mark[]} marks In order of time.
 * @param {(timeS: number) => number} x
 * @param {{width: number, height: number}} paper
 */
function flags(marks, x, paper) {
  let freeFrom = 0;
  return marks.map(({ time_s: timeS, name, kind }) => {
    const text = name.length > 36 ? `${name.slice(0, 35)}…` : name;
    const width = 10 + CHARACTER_PX * text.length;
    const left = Math.max(freeFrom, Math.min(x(timeS), paper.width - width));
    freeFrom = left + width + 2;
    return svg(
      `g.flag.${kind}`,
      {},
      svg("title", {}, name),
      svg("path", { d: `M${x(timeS)} ${2 - ABOVE_PX}V${paper.height}` }),
      left + width <= paper.width + 1 && [
        svg("rect", { x: left, y: 2 - ABOVE_PX, width, height: 15, rx: 2 }),
        label(left + width / 2, 13.5 - ABOVE_PX, text),
      ],
    );
  });
}

/**
 * Every sample of some leads from `fromS` on, each about its own median.
 * @param {Content} content
 * @param {Layout} layout
 * @param {{leads: string[], fromS: number, zeroS: number}} shown `zeroS` is any whole second of the
 *   clock, in the stream's seconds.
 */
export function drawDetail(content, layout, { leads, fromS, zeroS }) {
  const { signal, gaps, marks, rhythms, timeName } = content;
  const { mm, widthMm, heightMm, spanS, gain, speed } = layout;
  const [toS, paper] = [fromS + spanS, { width: widthMm * mm, height: heightMm * mm }];
  /** @param {number} timeS */
  const x = (timeS) => (MARGIN_MM + (timeS - fromS) * speed) * mm;
  /** @param {{time_s: number}} each */
  const isShown = ({ time_s: timeS }) => timeS >= fromS && timeS <= toS;
  const cuts = leads.map((lead) => cut(signal, lead, fromS, toS));
  const millivolts = signal.millivolts_per_unit;
  const fitting = UNCALIBRATED_TRACE_MM / (Math.max(...cuts.map(({ range }) => range)) || 1);
  const mmPerUnit = gain * (millivolts ?? fitting / MM_PER_MV);

  const traces = cuts.map(({ values, firstS, middle }, lane) => {
    const zero = layout.baselinesMm[lane] * mm;
    const points = values.map((value, i) =>
      value == null ? null : [x(firstS + i / signal.fs), zero - (value - middle) * mmPerUnit * mm],
    );
    const pulse = `M${mm} ${zero}h${1.5 * mm}v${-gain * mm}h${SQUARE_MM * mm}V${zero}h${1.5 * mm}`;
    return [
      millivolts != null && svg("path.pulse", { d: pulse }),
      svg("path.trace", { d: through(points) }),
      label(mm, zero + 14, leads[lane], "start.lead-name"),
    ];
  });
  const beats = signal.beats.filter(isShown);
  const times = [];
  const stepS = speed * mm < 90 ? 2 : 1;
  for (let timeS = zeroS + Math.ceil(fromS - zeroS); x(timeS) < paper.width - 28; timeS += stepS)
    times.push(
      svg("path.axis", { d: `M${x(timeS)} ${paper.height}v4` }),
      label(x(timeS), paper.height + BELOW_PX - 3, timeName(timeS + 1e-4), "middle.tick"),
    );
  return drawing(
    "detail",
    layout.widthPx,
    ABOVE_PX + paper.height + BELOW_PX,
    `ECG from ${timeName(fromS)} to ${timeName(toS)}: ${leads.join(", ")}`,
    svg(
      "g",
      { transform: `translate(0 ${ABOVE_PX})` },
      svg("rect.paper", paper),
      grid("fine-grid", 1, widthMm, heightMm, mm),
      grid("bold-grid", SQUARE_MM, widthMm, heightMm, mm),
      gapBands(gaps, x, { fromS, toS, height: paper.height }),
      rhythmBand(partsOf(rhythms, fromS, toS), x, { y: -BEATS_PX - BAND_PX, height: BAND_PX }),
      beatMarks(beats, x, paper),
      flags(marks.filter(isShown), x, paper),
      times,
      svg("svg", paper, traces),
      waveMarks(signal.waves.filter(isShown), x),
    ),
  );
}

/** @param {number} widthPx */
function rowSeconds(widthPx) {
  return widthPx < ROW.longFromPx ? 15 : 20;
}

/**
 * The second of the minute that is drawn at a point of `drawMinute`'s picture.
 * @param {number} xPx
 * @param {number} yPx
 * @param {number} widthPx
 */
export function secondAt(xPx, yPx, widthPx) {
  const rowS = rowSeconds(widthPx);
  const row = Math.min(Math.floor(yPx / (ROW.heightPx + ROW.timePx)), MINUTE_S / rowS - 1);
  return rowS * (row + xPx / widthPx);
}

/**
 * One lead for a minute, in rows and scaled to fit, with a frame around what the detail shows.
 * @param {Content} content
 * @param {number} widthPx
 * @param {{lead: string, minuteS: number, fromS: number, toS: number}} shown
 */
export function drawMinute({ signal, gaps, marks, rhythms, timeName }, widthPx, shown) {
  const { lead, minuteS } = shown;
  const [rowS, height] = [rowSeconds(widthPx), ROW.heightPx];
  const { range } = cut(signal, lead, minuteS, minuteS + MINUTE_S);
  // A flat line's noise is not magnified into beats, and an artefact does not flatten the beats.
  const millivolts = signal.millivolts_per_unit;
  const fitted = millivolts ? Math.max(1, Math.min(4, range * millivolts)) / millivolts : range;
  const pxPerUnit = (0.8 * height) / (fitted || 1);
  const rows = Array.from({ length: MINUTE_S / rowS }, (_, row) => {
    const [fromS, toS] = [minuteS + row * rowS, minuteS + (row + 1) * rowS];
    /** @param {number} timeS */
    const x = (timeS) => ((timeS - fromS) / rowS) * widthPx;
    /** @param {{time_s: number}} each */
    const isInRow = ({ time_s: timeS }) => timeS >= fromS && timeS < toS;
    const { values, firstS, middle } = cut(signal, lead, fromS, toS);
    const points = values.map((value, i) =>
      value == null
        ? null
        : [x(firstS + i / signal.fs), 0.62 * height - (value - middle) * pxPerUnit],
    );
    const [left, right] = [x(Math.max(fromS, shown.fromS)), x(Math.min(toS, shown.toS))];
    return svg(
      "g",
      { transform: `translate(0 ${row * (height + ROW.timePx) + ROW.timePx})` },
      label(0, -3, timeName(fromS + 1e-4), "start"),
      svg("rect.paper", { width: widthPx, height }),
      gapBands(gaps, x, { fromS, toS, height }),
      rhythmBand(partsOf(rhythms, fromS, toS), x, { y: height - 4, height: 4 }),
      signal.beats
        .filter((beat) => isInRow(beat) && isAbnormal(beat))
        .map((beat) => svg("rect.beat-band", { x: x(beat.time_s) - 4, width: 8, height })),
      right > left && svg("rect.in-detail", { x: left, width: right - left, height }),
      marks
        .filter(isInRow)
        .map(({ kind, time_s: timeS }) =>
          svg(`g.flag.${kind}`, {}, svg("path", { d: `M${x(timeS)} 0V${height}` })),
        ),
      svg("path.trace", { d: through(points) }),
    );
  });
  const description = `The minute from ${timeName(minuteS + 1e-4)}, in ${lead}`;
  return drawing("minute", widthPx, rows.length * (height + ROW.timePx) + 2, description, rows);
}
