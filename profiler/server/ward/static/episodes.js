// Lists of warnings. Each line opens to its strip, and repeats fold into one line.

import { WARNINGS } from "./catalogue.js";
import { fill, html, icon, keep, nothing } from "./elements.js";
import { ecgLink } from "./places.js";
import { drawStrip, leadFirst } from "./strip.js";
import { END_NOT_SEEN, answersInWords, count, course, duration } from "./words.js";
import { dayOf, elapsed, nameOf, onset, timeOfDay } from "./words.js";

const REPEAT_WITHIN_S = 600;

function follows(earlier, later) {
  const isDated = earlier.onset_at != null && later.onset_at != null;
  if (!isDated && earlier.stream_number !== later.stream_number) return false;
  const startOf = (warning) => (isDated ? warning.onset_at : warning.onset_s);
  return Math.abs(startOf(later) - startOf(earlier) - earlier.duration_s) <= REPEAT_WITHIN_S;
}

/** Runs of one kind in close succession, each oldest first. The run that ends latest is first. */
export function runsOf(warnings) {
  const runs = new Set();
  const latestRuns = new Map();
  for (const warning of warnings) {
    const key = `${warning.kind} ${warning.recorded}`;
    const earlier = latestRuns.get(key);
    const run = earlier && follows(earlier.at(-1), warning) ? earlier : [];
    run.push(warning);
    latestRuns.set(key, run);
    runs.delete(run);
    runs.add(run);
  }
  return [...runs].reverse();
}

/** What a line says of one warning, or of a run of them. */
export function runWords(run, now) {
  const [first, last] = [run[0], run.at(-1)];
  const open = run.filter((each) => each.open).length;
  const unseen = run.filter((each) => each.outcome === "unobserved").length;
  const longestS = Math.max(...run.map((each) => each.duration_s));
  const when =
    run.length === 1
      ? [onset(first, now), course(first)]
      : [
          `${onset(first, now)} to ${onset(last, now)}`,
          `longest ${duration(longestS)}`,
          unseen && `end not seen in ${count(unseen)}`,
        ];
  const answers = new Map();
  for (const each of run)
    for (const words of new Set(answersInWords(each, now)))
      answers.set(words, (answers.get(words) ?? 0) + 1);
  const shareOf = (number) => (number < run.length ? ` (${number} of ${run.length})` : "");
  return {
    level: first.recorded ? "recorded" : WARNINGS[first.kind].level,
    name: nameOf(run),
    when: [first.recorded && "recorded", ...when].filter(Boolean).join(" · "),
    open: open > 0 && (open < run.length ? `${count(open)} open` : "Open"),
    answers: [...answers].map(([words, number]) => words + shareOf(number)),
  };
}

function showLine(line, run, now) {
  const words = runWords(run, now);
  fill(line, words, () => [
    icon(words.level),
    html("span", {}, html("strong", {}, words.name), " ", html("span.from", {}, words.when)),
    words.open ? html("strong.state", {}, words.open) : html("span"),
    words.answers.map((answer) => html("span.answer", {}, answer)),
  ]);
}

function warningFigure(warning, width, { leadOrder, now }) {
  const { strip, onset_at: onsetAt, onset_s: onsetS, raised_s: raisedS } = warning;
  const timeName = (timeS) =>
    onsetAt == null ? elapsed(timeS) : timeOfDay(onsetAt + timeS - onsetS);
  const caption = [
    nameOf([warning]),
    warning.recorded && "recorded",
    `onset ${onset(warning, now)}${onsetS < strip.start_s ? ", before this strip" : ""}`,
    `raised ${timeName(raisedS)}`,
  ].filter(Boolean);
  const lastS = strip.start_s + (Object.values(strip.leads)[0].length - 1) / strip.fs;
  const flags = [
    { kind: "onset", name: "Onset", time_s: onsetS },
    {
      kind: "raised",
      name: "Raised",
      time_s: raisedS - lastS < 1 ? Math.min(raisedS, lastS) : raisedS,
    },
  ];
  const order = leadFirst(warning.lead, leadOrder);
  return drawStrip(strip, width, { caption, leadOrder: order, flags, timeName });
}

/** A warning's strip, or why there is none to show. */
export function showStrip(node, warning, context) {
  const { answer, failure } = context.withStrip(warning);
  const strip = answer?.strip;
  const extent = strip && [strip.start_s, Object.values(strip.leads)[0].length, strip.beats.length];
  const absence = answer ? "Its ECG is not kept." : (failure?.message ?? "Loading the strip…");
  const width = node.clientWidth;
  const toViewer = () => {
    const href = ecgLink(context.patient, { stream: answer.stream_number, s: answer.onset_s });
    return html("p.to-viewer", {}, html("a.button", { href }, "Open in the viewer"));
  };
  fill(node, [warning.id, extent ?? absence, answer?.onset_at, width, dayOf(context.now)], () => [
    strip ? warningFigure(answer, width, context) : nothing(absence),
    answer && toViewer(),
  ]);
}

class Episode {
  #line = html("summary");
  #remarks = html("div.spread");
  #strip = html("div");
  node = html("details.episode", {}, this.#line, this.#remarks, this.#strip);

  constructor({ redraw }) {
    this.node.addEventListener("toggle", redraw);
  }

  show(warning, context) {
    showLine(this.#line, [warning], context.now);
    if (!this.node.open) return;
    const { outcome, open, acknowledged } = warning;
    fill(this.#remarks, [outcome, open, acknowledged], () => [
      outcome === "unobserved" && html("p", {}, `Not known to have ended: ${END_NOT_SEEN}.`),
      context.episodeControls?.(warning),
    ]);
    showStrip(this.#strip, warning, context);
  }
}

/** Newest first. */
export function showEpisodes(node, warnings, context) {
  const create = () => new Episode(context);
  for (const [row, warning] of keep(node, warnings.toReversed(), ({ id }) => id, create))
    row.show(warning, context);
}

class Run {
  #line = html("summary");
  #episodes = html("div.episodes");
  #fold = html("details.repeats", {}, this.#line);
  node = html("div", {}, this.#episodes);

  constructor({ redraw }) {
    this.#fold.addEventListener("toggle", redraw);
  }

  show(run, context) {
    if (run.length > 1 && !this.#fold.parentNode) {
      this.#fold.open ||= this.#episodes.querySelector("[open]") != null;
      this.#fold.append(this.#episodes);
      this.node.append(this.#fold);
    }
    if (this.#fold.parentNode) showLine(this.#line, run, context.now);
    if (this.#fold.open || !this.#fold.parentNode) showEpisodes(this.#episodes, run, context);
  }
}

export function showRuns(node, warnings, context) {
  const create = () => new Run(context);
  for (const [row, run] of keep(node, runsOf(warnings), ([{ id }]) => id, create))
    row.show(run, context);
}
