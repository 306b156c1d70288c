"""Derives from a record's annotations the episodes that the monitor should warn of."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from profiler.analysis.terms import WINDOW_S, Thresholds, WarningKind
from profiler.evaluation.reference import Reference

_ST_NOTE = re.compile(r"(?P<role>\(|A|)ST(?P<lead>\d+)[+-]")


class Stretch(NamedTuple):
    """A span of time, in seconds from the start of the record."""

    start_s: float
    end_s: float

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s

    def overlap_s(self, others: Iterable["Stretch"]) -> float:
        """Return how many seconds of this stretch the others, which must be disjoint, cover."""
        return sum(
            max(0.0, min(self.end_s, end) - max(self.start_s, start)) for start, end in others
        )

    def touches(self, others: Iterable["Stretch"]) -> bool:
        return any(start <= self.end_s and self.start_s <= end for start, end in others)


class StMarks(NamedTuple):
    """The ST episodes that annotators marked in a record, and the times of their extrema."""

    episodes: list[Stretch]
    """The episodes to score. Those that overlap in different leads are merged into one."""
    extrema_s: list[float]
    unscored: list[Stretch]
    """Episodes already under way when the record begins, which have no baseline."""


def merged(stretches: Iterable[Stretch], gap_s: float = 0.0) -> list[Stretch]:
    """Join stretches that overlap or lie within ``gap_s`` of each other."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and stretch.start_s <= joined[-1].end_s + gap_s:
            joined[-1] = Stretch(joined[-1].start_s, max(joined[-1].end_s, stretch.end_s))
        else:
            joined.append(stretch)
    return joined


def fibrillation(reference: Reference, fs: float, duration_s: float) -> list[Stretch]:
    """Return the marked stretches of ventricular flutter or fibrillation."""
    return [Stretch(first / fs, min(last / fs, duration_s)) for first, last in reference.unscored]


def rhythms(reference: Reference, fs: float, duration_s: float) -> list[tuple[str, Stretch]]:
    """Return each marked rhythm's name, such as ``(AFIB``, and its stretch up to the next mark."""
    marks = [mark for mark in reference.others if mark.symbol == "+" and mark.note.startswith("(")]
    edges_s = [mark.sample / fs for mark in marks] + [duration_s]
    return [(mark.note, Stretch(*edges_s[i : i + 2])) for i, mark in enumerate(marks)]


def st_marks(reference: Reference, fs: float, duration_s: float) -> StMarks:
    """Read the ST episodes from the marks of each one's start, extremum and end."""
    opened: dict[str, float] = {}
    stretches, extrema_s = [], []
    for mark in reference.others:
        if mark.symbol != "s" or not (note := _ST_NOTE.match(mark.note)):
            continue
        at_s = mark.sample / fs
        start_s = opened.setdefault(note["lead"], at_s if note["role"] == "(" else 0.0)
        if note["role"] == "A":
            extrema_s.append(at_s)
        elif not note["role"]:
            stretches.append(Stretch(start_s, at_s))
            del opened[note["lead"]]
    joined = merged(stretches + [Stretch(start_s, duration_s) for start_s in opened.values()])
    return StMarks(
        episodes=[stretch for stretch in joined if stretch.start_s > 0],
        extrema_s=extrema_s,
        unscored=[stretch for stretch in joined if stretch.start_s == 0],
    )


def definitions_met(
    reference: Reference, fs: float, limits: Thresholds
) -> dict[WarningKind, list[Stretch]]:
    """Find when the annotated beats show asystole, bradycardia, tachycardia or a ventricular run.

    These are the times at which the monitor should warn, by the thresholds in ``limits``.
    """
    scored = reference.is_scored(reference.beats)
    times_s, ventricular = reference.beats[scored] / fs, reference.classes[scored] == "V"
    intervals_s = np.diff(times_s)
    for first, last in reference.unscored:
        intervals_s[(times_s[:-1] < last / fs) & (times_s[1:] > first / fs)] = np.nan
    in_runs_s = np.where(ventricular[1:] & ventricular[:-1], intervals_s, np.nan)

    def moments(spacing_s: NDArray[np.float64], beats: int, bpm: float, side: int) -> list[Stretch]:
        if len(spacing_s) < beats - 1:
            return []
        met = sliding_window_view(side * (60 / bpm - spacing_s), beats - 1).sum(axis=1) > 0
        return [Stretch(at_s, at_s) for at_s in times_s[beats - 1 :][met].tolist()]

    return {
        WarningKind.ASYSTOLE: [
            Stretch(float(times_s[i]) + limits.asystole_s, float(times_s[i + 1]))
            for i in np.flatnonzero(intervals_s >= limits.asystole_s)
        ],
        WarningKind.BRADYCARDIA: moments(
            intervals_s, limits.bradycardia_beats, limits.bradycardia_bpm, -1
        ),
        WarningKind.TACHYCARDIA: moments(
            intervals_s, limits.tachycardia_beats, limits.tachycardia_bpm, 1
        ),
        WarningKind.VENTRICULAR_RUN: moments(
            in_runs_s, limits.ventricular_run_beats, limits.ventricular_run_bpm, 1
        ),
    }


def high_area(reference: Reference, fs: float, threshold: float) -> list[Stretch]:
    """Find when at least ``threshold`` of the last minute's annotated N, S and V beats are S or V.

    An ``abnormal_area`` warning, of a high share of ectopic beats, is justified at these times.
    """
    judged = np.isin(reference.classes, ["N", "S", "V"])
    times_s = reference.beats[judged] / fs
    abnormal = np.concatenate([[0], np.cumsum(reference.classes[judged] != "N")])
    first, last = np.searchsorted(times_s, times_s - WINDOW_S), np.arange(len(times_s)) + 1
    high = abnormal[last] - abnormal[first] >= threshold * (last - first)
    return merged((Stretch(at_s, at_s) for at_s in times_s[high].tolist()), gap_s=5.0)
