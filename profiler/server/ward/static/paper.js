// Draws a stretch of signal on a canvas, on the standard grid.

import { BEAT_BAND_S, MM_PER_MV, MM_PER_S, SQUARE_MM, extent, isAbnormal } from "./strip.js";
import { WAVE_ROW_PX, beatName, waveSign } from "./waves.js";

const LANE_MM = 30;
const REACH_MM = 20; // from the baseline: a peak may stray a little into the next lane
const MARKS_PX = 20;
const COLOURS = ["paper", "fine-grid", "bold-grid", "ink", "soft-ink", "warning", "card", "accent"];

export function paperHeightPx(leads, mm) {
  return Math.round(MARKS_PX + ((leads - 1) * LANE_MM + 2 * REACH_MM) * mm);
}

export function coloursOf(node) {
  const style = getComputedStyle(node);
  const colours = COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]);
  return { ...Object.fromEntries(colours), font: style.fontFamily };
}

/** The leads between two times, each about its own median, and the gain at which they all fit. */
export function fitted(signal, leads, fromS, toS) {
  const index = (timeS) => Math.max(0, Math.round((timeS - signal.start_s) * signal.fs));
  let reach = 0;
  const lanes = leads.map(([name, samples]) => {
    const shown = samples.slice(index(fromS), index(toS) + 1).filter((value) => value != null);
    const middle = Float32Array.from(shown).sort()[shown.length >> 1] ?? 0;
    const [low, high] = extent(shown.map((value) => value - middle));
    reach = Math.max(reach, high, -low);
    return { name, samples, middle };
  });
  if (signal.unit !== "mV") return { lanes, gain: LANE_MM / 2.5 / (reach || 1) };
  const halvings = Math.max(0, Math.ceil(Math.log2((reach * MM_PER_MV) / REACH_MM)));
  return { lanes, gain: MM_PER_MV / 2 ** halvings };
}

/** `endS` is at the right edge, and the grid moves with the signal, as paper does. */
export function drawPaper(canvas, { signal, lanes, gain, endS, mm, colours, width, height }) {
  const pen = canvas.getContext("2d");
  const scale = canvas.width / width;
  const fromS = endS - width / mm / MM_PER_S;
  const x = (timeS) => (timeS - fromS) * MM_PER_S * mm;
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, MARKS_PX);
  pen.fillStyle = colours.paper;
  pen.fillRect(0, MARKS_PX, width, height);

  const grid = (everyMm, colour) => {
    const step = everyMm * mm;
    pen.fillStyle = colour;
    for (let at = x(0) % step; at < width; at += step)
      pen.fillRect(at - 0.4, MARKS_PX, 0.8, height);
    for (let at = MARKS_PX; at < height; at += step) pen.fillRect(0, at - 0.4, width, 0.8);
  };
  if (mm >= 3) grid(1, colours["fine-grid"]);
  grid(SQUARE_MM, colours["bold-grid"]);

  pen.textAlign = "center";
  for (const beat of signal.beats) {
    if (beat.time_s < fromS || beat.time_s > endS) continue;
    const [at, band] = [x(beat.time_s), BEAT_BAND_S * MM_PER_S * mm];
    if (isAbnormal(beat)) {
      pen.fillStyle = colours.warning;
      pen.fillRect(at - 7, 2, 14, 15);
      pen.globalAlpha = 0.24;
      pen.fillRect(at - band / 2, MARKS_PX, band, height);
      pen.globalAlpha = 1;
    }
    pen.font = `${isAbnormal(beat) ? 700 : 400} 11px ${colours.font}`;
    pen.fillStyle = isAbnormal(beat) ? "#141b26" : colours["soft-ink"];
    pen.fillText(beatName(beat), at, 13.5);
  }
  Object.assign(pen, { font: `650 11px ${colours.font}`, fillStyle: colours.accent });
  for (const wave of signal.waves) pen.fillText(waveSign(wave), x(wave.time_s), MARKS_PX + WAVE_ROW_PX);

  const first = Math.max(0, Math.floor((fromS - signal.start_s) * signal.fs));
  const last = Math.ceil((endS - signal.start_s) * signal.fs);
  Object.assign(pen, { textAlign: "left", lineJoin: "round", font: `650 11px ${colours.font}` });
  lanes.forEach(({ name, samples, middle }, lane) => {
    const top = MARKS_PX + lane * LANE_MM * mm;
    const nameAt = top + (REACH_MM - MM_PER_MV) * mm;
    pen.beginPath();
    for (let i = first; i <= last; i++) {
      if (samples[i] == null) continue;
      const y = top + (REACH_MM - (samples[i] - middle) * gain) * mm;
      pen[samples[i - 1] == null ? "moveTo" : "lineTo"](x(signal.start_s + i / signal.fs), y);
    }
    Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 1.3 }).stroke();
    Object.assign(pen, { strokeStyle: colours.card, lineWidth: 3 }).strokeText(name, 5, nameAt);
    Object.assign(pen, { fillStyle: colours.ink }).fillText(name, 5, nameAt);
  });
}
