"""Feeds the rules with beats and verdicts that a test dictates, or with those of a signal."""

from typing import NamedTuple

import numpy as np

from detector.results import BEAT, SPAN
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.naming.stage import CYCLE
from profiler.analysis.signal.trace import TRACE_HZ, Trace
from profiler.analysis.step import CLASSIFIED_BEAT, Step
from profiler.analysis.terms import BeatClass, Scheme, Thresholds
from profiler.analysis.warnings.stage import WarningRules
from profiler.simulator import simulate

FS = TRACE_HZ
BEAT_DELAY_S = 0.4
VERDICT_DELAY_S = 1.0
_SPAN = 125


class Outcome(NamedTuple):
    rules: WarningRules
    windows: list
    reports: list

    @property
    def episodes(self):
        """The last report of each warning."""
        return list({(e.kind, e.raised_s): e for e in self.reports}.values())

    @property
    def kinds(self):
        return {episode.kind for episode in self.reports}

    def only(self, kind):
        """The one warning of a kind."""
        (episode,) = (episode for episode in self.episodes if episode.kind == kind)
        return episode


def beats_at(*stretches):
    """Times and classes from (count, interval in seconds, repeating classes) stretches."""
    intervals = np.concatenate([np.full(count, interval) for count, interval, _ in stretches])
    classes = "".join((pattern * count)[:count] for count, _, pattern in stretches)
    return np.cumsum(intervals), classes


def play(times_s, classes, *, seconds=None, learning_s=0.0, signal=None, **thresholds):
    """Without a ``signal`` of one lead, the trace has a spike at each beat."""
    length = round((seconds or times_s[-1] + 0.5) * FS)
    beats = np.zeros(len(times_s), BEAT)
    verdicts = np.zeros(len(times_s), CLASSIFIED_BEAT)
    for events, delay_s in ((beats, BEAT_DELAY_S), (verdicts, VERDICT_DELAY_S)):
        events["r"] = np.round(np.asarray(times_s) * FS)
        events["q"], events["s"] = events["r"] - 8, events["r"] + 8
        events["known_at"] = events["r"] + round(delay_s * FS)
        events["after_gap"][:1] = True
    verdicts["beat_class"] = [BeatClass[name] for name in classes]
    verdicts["learning"] = verdicts["r"] < learning_s * FS
    spans = np.zeros(-(-length // _SPAN), SPAN)
    spans["start"] = np.arange(0, length, _SPAN)
    spans["end"] = spans["settled"] = np.minimum(spans["start"] + _SPAN, length)
    spans["known_at"] = spans["end"] + round(BEAT_DELAY_S * FS)

    if signal is None:
        signal = np.random.default_rng(0).normal(0, 0.005, (length, 1))
        signal[beats["r"]] += 1
    signal = signal[:length].astype(np.float32)
    trace = Trace(FS, 1)
    outcome = Outcome(WarningRules(1, Thresholds(**thresholds), calibrated=False), [], [])
    for start in [*range(0, length, 2 * _SPAN), length]:
        final = start == length
        trace.push(signal[start : start + 2 * _SPAN])
        due = []
        for events in (beats, spans, verdicts):
            known_at = events["known_at"]
            due.append(events[(known_at > start) & (final | (known_at <= trace.samples))])
            due[-1]["known_at"] = np.minimum(due[-1]["known_at"], length)
        step = Step(FS, trace.samples, due[0], due[1], trace.ring, final)
        windows, reports, _ = outcome.rules.push(step, due[2], np.zeros(0, CYCLE))
        outcome.windows.extend(windows)
        outcome.reports.extend(reports)
    return outcome


def analyse(signal, fs, *, chunk=None, calibrated=True, profile=None, **thresholds):
    """The same outcome from samples, through every stage."""
    samples = np.ascontiguousarray(signal, np.float32)
    analyzer = Analyzer(
        float(fs), samples.shape[1], Scheme.SHARED, Thresholds(**thresholds), calibrated=calibrated
    )
    for name, array in (profile or {}).items():
        analyzer.rules.profile[name][...] = array
    chunk = chunk or len(samples) or 1
    steps = [
        s for at in range(0, len(samples), chunk) for s in analyzer.steps(samples[at:][:chunk])
    ]
    steps.append(analyzer.flush())
    return Outcome(
        analyzer.rules,
        [window for step in steps for window in step.windows],
        [report for step in steps for report in step.episodes],
    )


def simulated(*phases, leads=2, seed=0, **options):
    return analyse(simulate(*phases, fs=FS, leads=leads, seed=seed).signal, FS, **options)
