"""Scores the measured PR, QRS and QT intervals against annotators' wave boundaries."""

from collections.abc import Iterable, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.models import Weights
from profiler.analysis.terms import WINDOW_S, Intervals
from profiler.evaluation.records import analyse
from profiler.evaluation.waves import DelineatedRecord, read_marked_beats
from profiler.figures import ratio
from profiler.formats import Record

SCORED = {
    "pr": ("p_onset", "qrs_onset"),
    "qrs": ("qrs_onset", "qrs_end"),
    "qt": ("qrs_onset", "t_end"),
}
"""The intervals that are scored, each with the two wave boundaries that it lies between."""


class IntervalResult(NamedTuple):
    """One record's median intervals, by the annotators' marks and by our measurement."""

    reference: Intervals
    measured: Intervals


def judge_intervals(
    record: Record, labels: DelineatedRecord, weights: Weights | None = None
) -> IntervalResult:
    """Analyse a record as a new patient, and return its annotated and measured PR, QRS and QT.

    The monitor measures intervals once a minute, so each annotated beat takes those of the minute
    that holds it, and the median is over the annotated beats. ``weights``, if given, replace those
    of the shipped network that places wave boundaries.
    """
    marked = read_marked_beats(labels.header, labels.annotator)
    found, _ = analyse(record, boundary_weights=weights)
    usual = dict(enumerate(found.usual_beats))
    beats = [usual.get(int(r / record.fs / WINDOW_S)) for r in marked["r"]]
    measured = medians([beat.intervals for beat in beats if beat])
    return IntervalResult(marked_intervals(marked, record.fs), measured)


def marked_intervals(beats: NDArray[np.void], fs: float) -> Intervals:
    """Return the median PR, QRS and QT in milliseconds, from annotators' wave boundaries.

    ``beats`` has the dtype ``MARKED_BEAT``. The result is the reference for our own measurements.
    """
    lengths = [1000 / fs * (beats[end] - beats[start]) for start, end in SCORED.values()]
    return Intervals(*(_median(each[np.isfinite(each)].tolist()) for each in lengths))


def medians(intervals: Iterable[Intervals]) -> Intervals:
    """Return the median of each kind of interval, ignoring values that are None."""
    return Intervals(*map(_median, zip(*intervals, strict=True)))


def _median(values: Sequence[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return median(given) if given else None


def score_intervals(results: Sequence[IntervalResult]) -> dict[str, dict[str, Any]]:
    """Return the error, bias and coverage of PR, QRS and QT over several records.

    The result maps each interval's name to its figures. An unscorable figure is None.
    """
    scores = {}
    for name in SCORED:
        pairs = [(getattr(each.reference, name), getattr(each.measured, name)) for each in results]
        marked = [pair for pair in pairs if pair[0] is not None]
        errors = [ours - theirs for theirs, ours in marked if ours is not None]
        scores[name] = {
            "marked": len(marked),
            "given_share": ratio(len(errors), len(marked)),
            "mean_error_ms": fmean(map(abs, errors)) if errors else None,
            "bias_ms": fmean(errors) if errors else None,
            "unmarked": len(pairs) - len(marked),
            "given_unmarked": sum(theirs is None and ours is not None for theirs, ours in pairs),
        }
    return scores
