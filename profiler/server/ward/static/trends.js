// Heart rate and abnormal area on a time axis. A stretch without data is left empty.

import { HEIGHT, PLOT, hatching, levels, rule } from "./charts.js";
import { drawing, label, svg, through } from "./elements.js";
import { clock, duration, elapsed, futureRemark, percent, timeOfDay } from "./words.js";
import { offsetS } from "./zones.js";

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
export const MOST_TIMELINES = 4;
const SHORTEST_AXIS_S = 600;
const NARROWEST_BAR_PX = 3;
const TICK_SPACING_PX = 62;
const ZONED_TICK_SPACING_PX = 84; // for "02:30 GMT+11"
const TICK_STEPS_S = [2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 5760, 10080].map(
  (minutes) => 60 * minutes,
);

export function windowPoint(window) {
  const from = window.start_at ?? window.start_s;
  const rate = window.heart_rate_bpm;
  return {
    from,
    to: from + window.end_s - window.start_s,
    area: window.abnormal_area,
    rates: rate == null ? null : { min: rate, mean: rate, max: rate },
  };
}

function hourPoint(hour) {
  const from = hour.start_at ?? hour.start_s;
  return { from, to: from + HOUR_S, area: hour.max_abnormal_area, rates: hour.heart_rate_bpm };
}

/** The last `spanS` of some data: by the minute, if the minutes go that far back and fit. */
function timelineOf(windows, hours, spanS) {
  const [minutes, whole] = [windows.map(windowPoint), hours.map(hourPoint)];
  const earliest = (points) => Math.min(...points.map((each) => each.from));
  const latest = (points) => Math.max(...points.map((each) => each.to));
  const end = latest(whole) - HOUR_S > latest(minutes) ? latest(whole) : latest(minutes);
  const within = (points) => points.filter((each) => each.to > end - spanS);
  const start = earliest(within(minutes));
  const isLong = end - start > DAY_S + HOUR_S;
  const byHour = isLong || earliest(within(whole)) + HOUR_S < start;
  const points = within(byHour ? whole : minutes);
  const from = earliest(points);
  return { points, byHour, from, to: Math.max(latest(points), from + SHORTEST_AXIS_S) };
}

/** All that is dated shares one timeline. Each undated recording has its own, newest first. */
export function timelinesOf(windows, hours, spanS, marks) {
  const sourceOf = (entry) => (entry.start_at == null ? entry.stream_number : Infinity);
  const rated = hours.filter((hour) => hour.beats || hour.usable_s);
  const sources = [...new Set([...windows, ...rated].map(sourceOf))].sort((a, b) => b - a);
  return sources.map((source) => {
    const own = (entries) => entries.filter((entry) => sourceOf(entry) === source);
    const undated = source === Infinity ? null : source;
    const timeline = { undated, ...timelineOf(own(windows), own(rated), spanS) };
    if (undated != null) return timeline;
    // A symptom of the minute that is not over yet extends the axis.
    const to = Math.max(timeline.to, ...marks.map(({ at }) => at).filter((at) => at < timeline.to + 120));
    return { ...timeline, to, marks };
  });
}

export function timelineTitle({ undated, from, to, points }, now) {
  if (undated != null) return `Recording ${undated} is undated: times count from its start`;
  const last = Math.min(to, Math.max(...points.map((each) => each.to)));
  const span = [from, last].map((at) => clock(at, now, { seconds: false })).join(" to ");
  return span + futureRemark(Math.max(...points.map((each) => each.from)), now);
}

/** [time, name] pairs at round times of the viewer's day. Midnight is named by its date. */
function ticksOf({ undated, from, to }, widthPx) {
  const clocksChange = undated == null && offsetS(from - HOUR_S) !== offsetS(to + HOUR_S);
  const fewestS = ((to - from) * (clocksChange ? ZONED_TICK_SPACING_PX : TICK_SPACING_PX)) / widthPx;
  const stepS = TICK_STEPS_S.find((each) => each >= fewestS) ?? DAY_S * Math.ceil(fewestS / DAY_S);
  const ticks = [];
  if (undated != null) {
    for (let at = stepS * Math.ceil(from / stepS); at <= to; at += stepS)
      ticks.push([at, at < 2 * DAY_S ? elapsed(at).slice(0, -3) : `${at / HOUR_S} h`]);
    return ticks;
  }
  const date = new Date(1000 * from);
  date.setHours(0, 0, 0, 0);
  const year = to - from > 300 * DAY_S ? "2-digit" : undefined;
  for (let at = date / 1000, wallMinutes = 0; at <= to;) {
    const isMidnight = !date.getHours() && !date.getMinutes();
    const day = () => date.toLocaleDateString("en-GB", { day: "numeric", month: "short", year });
    if (at >= from) ticks.push([at, isMidnight ? day() : timeOfDay(at, { seconds: false })]);
    // Short steps are of real time, so that an hour that the clocks repeat has its ticks twice.
    if (stepS <= HOUR_S) date.setTime(1000 * (at + stepS));
    else {
      wallMinutes += stepS / 60;
      date.setTime(new Date(1000 * from).setHours(0, wallMinutes, 0, 0));
    }
    at = date / 1000;
  }
  return ticks;
}

/** The points in columns, several to a column where they would be too narrow, and the marked axis. */
function columnsOf(timeline, width) {
  const { points, from, to } = timeline;
  const span = width - PLOT.left - PLOT.right;
  const x = (at) => PLOT.left + ((at - from) / (to - from)) * span;
  const columns = [];
  for (const point of points.toSorted((a, b) => a.from - b.from)) {
    const last = columns.at(-1);
    if (last && x(point.from) - last.left < NARROWEST_BAR_PX) last.points.push(point);
    else columns.push({ left: x(point.from), points: [point] });
    const column = columns.at(-1);
    column.right = Math.max(column.right ?? column.left + NARROWEST_BAR_PX, x(point.to));
  }
  const ticks = ticksOf(timeline, span).map(([at, name]) => [
    svg("path.axis", { d: `M${x(at)} ${PLOT.bottom}v4` }),
    label(Math.min(x(at), width - 4 * name.length), HEIGHT - 5, name, "middle.tick"),
  ]);
  const line = (at) => `M${x(at)} ${PLOT.top}V${PLOT.bottom}`;
  const marks = (timeline.marks ?? [])
    .filter(({ at }) => at >= from && at <= to)
    .map(({ at, kind, name }) =>
      svg(
        `g.trend-mark.${kind}`,
        {},
        svg("title", {}, name),
        svg("path", { d: line(at) }),
        svg("path", { d: `M${x(at)} ${PLOT.top + 8}l-5-9h10z` }),
      ),
    );
  const shown = timeline.shownAt != null && svg("path.shown-at", { d: line(timeline.shownAt) });
  return { columns, axis: [rule("axis", PLOT.bottom, width), ticks, marks, shown] };
}

function known(points, field) {
  return points.map((each) => each[field]).filter((value) => value != null);
}

/** A bar for each column's worst minute. */
export function drawAreaTrend(timeline, threshold, width, now) {
  const { columns, axis } = columnsOf(timeline, width);
  const highest = Math.max(0, ...known(timeline.points, "area"));
  const needed = Math.max(1.5 * threshold, highest);
  const top = [0.2, 0.3, 0.4, 0.6, 0.8].find((round) => round >= needed) ?? 1;
  const y = (share) => PLOT.bottom - (share / top) * (PLOT.bottom - PLOT.top);
  const { pattern, fill } = hatching();

  const bars = columns.map(({ left, right, points }) => {
    const areas = known(points, "area");
    const area = areas.length ? Math.max(...areas) : null;
    const height = Math.max(2, PLOT.bottom - y(area ?? top));
    const gap = right - left > 6 ? Math.min(4, (right - left) / 5) : 0;
    const box = { x: left + gap / 2, y: PLOT.bottom - height, width: right - left - gap, height };
    const when = timeline.undated == null ? clock(points[0].from, now) : elapsed(points[0].from);
    const hint = svg("title", {}, `${when}: ${area == null ? "not judged" : percent(area)}`);
    if (area == null) return svg("rect.unjudged", box, hint);
    return area >= threshold
      ? svg("rect.over", { ...box, fill }, hint)
      : svg("rect.under", box, hint);
  });
  return drawing(
    "trend",
    width,
    HEIGHT,
    `Abnormal area over ${duration(timeline.to - timeline.from)}, at most ${percent(highest)}`,
    pattern,
    levels([0, top / 2, top], y, width, percent),
    bars,
    axis,
    rule("threshold", y(threshold), width),
    svg("path.threshold", { d: `M${PLOT.left} 10h21` }),
    label(PLOT.left + 27, 14, `Threshold ${percent(threshold)}`, "start"),
    columns.some(({ points }) => !known(points, "area").length) && [
      svg("rect.unjudged", { x: PLOT.left + 125, y: 4, width: 12, height: 12 }),
      label(PLOT.left + 142, 14, "Not judged", "start"),
    ],
  );
}

/** A line through each column's mean, over a band from its slowest minute to its fastest. */
export function drawRateTrend(timeline, width) {
  const { columns, axis } = columnsOf(timeline, width);
  const all = known(timeline.points, "rates");
  const low = 20 * Math.floor(Math.min(50, ...all.map((each) => each.min)) / 20);
  const high = 20 * Math.ceil(Math.max(110, ...all.map((each) => each.max)) / 20);
  const y = (bpm) => PLOT.bottom - ((bpm - low) / (high - low)) * (PLOT.bottom - PLOT.top);
  const [bands, means] = [[], []];
  columns.forEach(({ left, right, points }, index) => {
    const rates = known(points, "rates");
    if (!rates.length || left - columns[index - 1]?.right > 1) means.push(null);
    if (!rates.length) return;
    const top = y(Math.max(...rates.map((each) => each.max)));
    const height = y(Math.min(...rates.map((each) => each.min))) - top;
    const mean = rates.reduce((total, each) => total + each.mean, 0) / rates.length;
    if (height)
      bands.push(svg("rect.rate-range", { x: left, y: top, width: right - left, height }));
    means.push([(left + right) / 2, y(mean)]);
  });
  const isDotted = (i) => columns.length < width / 10 || (!means[i - 1] && !means[i + 1]);
  return drawing(
    "rate",
    width,
    HEIGHT,
    `Heart rate over ${duration(timeline.to - timeline.from)}`,
    levels([low, (low + high) / 2, high], y, width, String),
    axis,
    bands,
    svg("path.rate-line", { d: through(means) }),
    means.map(
      (mean, i) =>
        mean && isDotted(i) && svg("circle.rate-dot", { cx: mean[0], cy: mean[1], r: 2.5 }),
    ),
  );
}
