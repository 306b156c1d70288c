// An ECG strip on the standard grid: 25 mm a second, 10 mm a millivolt.

import { button, drawing, html, label, svg, through } from "./elements.js";
import { beatName, waveLegend, waveMarks } from "./waves.js";

export const MM_PER_S = 25;
export const MM_PER_MV = 10;
export const SQUARE_MM = 5;
export const MARGIN_MM = 10; // holds the calibration pulse
const TALLEST_TRACE_MM = 40;
const UNCALIBRATED_TRACE_MM = 15;
const LARGEST_MM_PX = 5;
const MARKS_PX = 24; // the row above the paper, where beats are named
const MOMENTS_PX = 16; // and the one above that, for the time and the warning's flags
const FLAG_WIDTH_PX = 52;
const LONG_ROWS_FROM_PX = 600;
const FIRST_LEADS = 2;
const REASON_ROW_PX = 11; // reasons go below it
const REASON_WIDTH_PX = 48;
export const BEAT_BAND_S = 0.24;

export function extent(samples) {
  const present = samples.filter((value) => value != null);
  return [Math.min(0, ...present), Math.max(0, ...present)];
}

/** Millimetres a unit. As on an ECG machine, the gain halves until the tallest lead fits. */
function gainOf(leads, calibrated) {
  const span = Math.max(
    ...leads.map(([, samples]) => extent(samples)).map(([low, high]) => high - low),
  );
  if (!calibrated) return UNCALIBRATED_TRACE_MM / (span || 1);
  return MM_PER_MV / 2 ** Math.max(0, Math.ceil(Math.log2((span * MM_PER_MV) / TALLEST_TRACE_MM)));
}

/** Stack the leads, each with its baseline on a bold line of the grid. In millimetres. */
function lanesOf(leads, gain) {
  const squares = (mm) => SQUARE_MM * Math.ceil(mm / SQUARE_MM);
  let heightMm = 0;
  const lanes = leads.map(([name, samples]) => {
    const [low, high] = extent(samples);
    const baselineMm = heightMm + squares(Math.max(MM_PER_MV, high * gain) + 0.5);
    heightMm = baselineMm + squares(Math.max(3, -low * gain));
    return { name, samples, baselineMm };
  });
  return { lanes, heightMm };
}

export function grid(kind, everyMm, widthMm, heightMm, mm) {
  let d = "";
  for (let x = 0; x <= widthMm; x += everyMm) d += `M${(x * mm).toFixed(1)} 0V${heightMm * mm}`;
  for (let y = 0; y <= heightMm; y += everyMm) d += `M0 ${(y * mm).toFixed(1)}H${widthMm * mm}`;
  return svg(`path.${kind}`, { d });
}

export function isAbnormal(beat) {
  return beat.class === "S" || beat.class === "V";
}

/** Each beat's class above it. An abnormal one gets a band, and its reasons where they fit. */
export function beatMarks(beats, x, paper) {
  const band = x(BEAT_BAND_S) - x(0);
  let freeUpTo = Infinity;
  // From the right, where the beat is that the strip was cut for.
  return beats.toReversed().map((beat) => {
    const at = x(beat.time_s);
    if (!isAbnormal(beat)) return label(at, -8, beatName(beat));
    const reasonsAt = Math.min(at, paper.width - REASON_WIDTH_PX / 2);
    const fits = reasonsAt <= freeUpTo;
    if (fits) freeUpTo = reasonsAt - REASON_WIDTH_PX;
    const reason = (text, row) =>
      label(reasonsAt, paper.height + 1 + REASON_ROW_PX * (row + 1), text, "middle.reason");
    return svg(
      "g.abnormal-beat",
      {},
      svg("title", {}, `${beat.class}: ${beat.reasons.join(", ")}`),
      svg("rect.beat-band", { x: at - band / 2, width: band, height: paper.height }),
      svg("rect.beat-tag", { x: at - 7, y: -19, width: 14, height: 15, rx: 3 }),
      label(at, -8, beat.class, "middle.beat-class"),
      fits && beat.reasons.map(reason),
    );
  });
}

export function scaleNote(calibrated, gain, shown, all) {
  const height = calibrated
    ? `${Number((SQUARE_MM / gain).toPrecision(3))} mV`
    : "an unknown voltage";
  const notes = [`Large square: 0.2 s by ${height}`];
  if (calibrated && gain !== MM_PER_MV) notes.push("gain reduced to fit");
  if (shown < all) notes.push(`${shown} of ${all} leads`);
  return notes.join(" · ");
}

/** [name, samples] pairs. `leadOrder` is needed because an object sorts names such as "2" first. */
export function leadsOf(strip, leadOrder) {
  const place = (name) => (leadOrder.includes(name) ? leadOrder.indexOf(name) : leadOrder.length);
  return Object.entries(strip.leads).sort(([a], [b]) => place(a) - place(b));
}

/** The order of the leads, with `lead` moved to the front if there is one. */
export function leadFirst(lead, leadOrder) {
  return lead == null ? leadOrder : [lead, ...leadOrder.filter((each) => each !== lead)];
}

/** A line down the paper. Onset is named to its left and raising to its right, so both fit. */
function flag({ name, kind }, at, paper) {
  const toLeft = kind === "onset" ? at > FLAG_WIDTH_PX : at > paper.width - FLAG_WIDTH_PX;
  const top = 2 - MARKS_PX - MOMENTS_PX;
  const left = toLeft ? at - FLAG_WIDTH_PX : at;
  return svg(
    `g.flag.${kind}`,
    {},
    svg("path", { d: `M${at} ${top}V${paper.height}` }),
    svg("rect", { x: left, y: top, width: FLAG_WIDTH_PX, height: 15, rx: 2 }),
    label(left + FLAG_WIDTH_PX / 2, top + 11.5, name),
  );
}

/** The samples from `first`, for one row's length. All rows share the gain and the lanes. */
function drawRow(strip, first, layout, { caption, flags = [], timeName }) {
  const { lanes, heightMm, widthMm, widthPx, gain, rowLength } = layout;
  const mm = Math.min(LARGEST_MM_PX, widthPx / widthMm);
  const paper = { width: widthMm * mm, height: heightMm * mm };
  const fromS = strip.start_s + first / strip.fs;
  const x = (timeS) => (MARGIN_MM + (timeS - fromS) * MM_PER_S) * mm;
  const isInRow = ({ time_s: timeS }) => timeS >= fromS && timeS < fromS + rowLength / strip.fs;

  const traces = lanes.map(({ name, samples, baselineMm }) => {
    const y = (value) => (baselineMm - value * gain) * mm;
    const point = (value, i) => (value == null ? null : [x(fromS + i / strip.fs), y(value)]);
    const pulse = `M${mm} ${y(0)}h${1.5 * mm}V${y(1)}h${SQUARE_MM * mm}V${y(0)}h${1.5 * mm}`;
    return [
      strip.unit === "mV" && svg("path.pulse", { d: pulse }),
      svg("path.trace", { d: through(samples.slice(first, first + rowLength + 1).map(point)) }),
      label(mm, y(0) + Math.min(14, 4.5 * mm), name, "start.lead-name"),
    ];
  });
  const beats = strip.beats.filter(isInRow);
  const flagged = flags.filter(isInRow);
  const hasRoomForTime = flagged.every((each) => x(each.time_s) > 2.2 * FLAG_WIDTH_PX);
  const reasonRows = Math.max(0, ...beats.map((beat) => beat.reasons.length));
  const above = MARKS_PX + (timeName ? MOMENTS_PX : 0);
  return drawing(
    "strip",
    widthPx,
    above + paper.height + (reasonRows ? 4 + reasonRows * REASON_ROW_PX : 2),
    `ECG strip: ${caption.join(", ")}`,
    svg(
      "g",
      { transform: `translate(0 ${above})` },
      svg("rect.paper", paper),
      mm > 2 && grid("fine-grid", 1, widthMm, heightMm, mm),
      grid("bold-grid", SQUARE_MM, widthMm, heightMm, mm),
      timeName && hasRoomForTime && label(0, -MARKS_PX - 2, timeName(fromS), "start.row-time"),
      beatMarks(beats, x, paper),
      flagged.map((each) => flag(each, x(each.time_s), paper)),
      traces,
      waveMarks(strip.waves.filter(isInRow), x),
    ),
  );
}

/**
 * A captioned strip, in as many rows as keep it readable. The options are `caption`, `leadOrder`,
 * and for a long one `flags` and `timeName`, which names each row's start.
 */
export function drawStrip(strip, widthPx, options, mostLeads = FIRST_LEADS) {
  const all = leadsOf(strip, options.leadOrder);
  const leads = all.slice(0, mostLeads);
  const calibrated = strip.unit === "mV";
  const gain = gainOf(leads, calibrated);
  const length = leads[0][1].length;
  const rowS = options.timeName ? (widthPx < LONG_ROWS_FROM_PX ? 5 : 10) : length / strip.fs;
  const layout = {
    ...lanesOf(leads, gain),
    widthMm: MARGIN_MM + SQUARE_MM * Math.ceil((rowS * MM_PER_S) / SQUARE_MM),
    rowLength: Math.max(1, Math.round(rowS * strip.fs)),
    widthPx,
    gain,
  };
  const rows = [];
  for (let first = 0; first < length; first += layout.rowLength)
    rows.push(drawRow(strip, first, layout, options));

  const [title, ...details] = options.caption;
  const showAll = () =>
    figure.replaceChildren(...drawStrip(strip, widthPx, options, Infinity).children);
  const figure = html(
    "figure",
    {},
    html(
      "figcaption",
      {},
      html("strong", {}, title),
      details.map((detail) => ` · ${detail}`),
    ),
    rows,
    html(
      "p.note",
      {},
      scaleNote(calibrated, gain, leads.length, all.length),
      strip.waves.length > 0 && ` · ${waveLegend(strip.waves)}`,
      leads.length < all.length && [" ", button(".small", showAll, "Show all leads")],
    ),
  );
  return figure;
}
