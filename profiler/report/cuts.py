"""Cuts the ECG and the usual beat of a report's notable moments from the patient's record."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.terms import Intervals
from profiler.report.paper import ROW_S
from profiler.report.study import Study
from profiler.timeline import display
from profiler.timeline.derived.periods import Period, Place
from profiler.timeline.derived.totals import Mark, MarkType, is_counted
from profiler.timeline.earlier.excerpts import Excerpt
from profiler.timeline.streams import holes_of
from profiler.timeline.strips import Piece
from profiler.units import millivolts_per

_LEAD_IN_S = 1.0
_LEAST_NORMAL_PERCENT = 25  # a minute with fewer normal beats is typical only as a last resort
_Stretches = list[tuple[float, float]]


class Cut(NamedTuple):
    """A moment that a report may show, such as a pause or the fastest rate."""

    mark_type: MarkType
    mark: Mark
    intervals_ms: Intervals | None
    """The PR, QRS and QT around that time, if they were measured."""
    excerpt: Excerpt | None = None
    """Its strip, if a release without the archive stored one."""


class AveragedBeat(NamedTuple):
    """One minute's average normal beat, with its intervals and the boundaries of its waves."""

    beat: Piece
    intervals_ms: Intervals
    boundaries_s: Sequence[float | None]
    place: Place


class Cutter:
    """Lists the notable moments of a study's periods, and reads their ECG when it is asked to."""

    def __init__(self, study: Study, periods: Sequence[Period]) -> None:
        self._study, self._record, self._periods = study, study.record, periods
        self._holes_s = cache(self._find_holes_s)

    def of_type(self, mark_type: MarkType) -> list[Cut]:
        """Return the moments of one type, the most extreme first."""
        excerpts = (each for each in self._study.excerpts if each.mark_type is mark_type)
        cuts = {it.mark.rank: Cut(mark_type, it.mark, it.intervals_ms, it) for it in excerpts}
        for period in self._periods:
            counts = period.totals.counts
            is_measured = mark_type is MarkType.TYPICAL and counts.usual_windows
            intervals_ms = counts.mean_intervals_ms if is_measured else None
            for mark in period.totals.marks.get(mark_type, ()):
                cuts.setdefault(mark.rank, Cut(mark_type, mark, intervals_ms))
        return [cuts[rank] for rank in sorted(cuts)]

    def typicals(self, means_ms: Intervals) -> list[Cut]:
        """Return the moments of typical ECG, the best first.

        One ranks first if its PR, QRS and QT were measured and are near ``means_ms``, and if its
        minute was mostly normal beats.
        """

        def unlikeness(cut: Cut) -> tuple[bool, bool, float]:
            pairs = zip(means_ms, cut.intervals_ms or Intervals(), strict=True)
            apart_ms = sum(abs((mean or 0) - (own or 0)) for mean, own in pairs)
            is_abnormal = cut.mark.size < _LEAST_NORMAL_PERCENT
            return cut.intervals_ms is None, is_abnormal, apart_ms - cut.mark.size / 4

        return sorted(self.of_type(MarkType.TYPICAL), key=unlikeness)

    def may_be_kept(self, cut: Cut) -> bool:
        """Whether the ECG at the end of a moment is kept, as far as is known without reading it."""
        number, at_s = cut.mark.stream_number, cut.mark.end_ms / 1000
        if cut.excerpt or number not in self._record.streams:
            return bool(cut.excerpt)
        holes, excerpts = self._holes_s(number)
        return not _is_within(at_s, holes) or _is_within(at_s, excerpts)

    def strip(self, cut: Cut) -> Piece | None:
        """Return one or two rows of ECG that show a moment's end, or None if it is not kept."""
        if cut.excerpt:
            return cut.excerpt.pieces[0]
        if not self.may_be_kept(cut):
            return None
        stream = self._record.streams[cut.mark.stream_number]
        first_s, last_s = cut.mark.start_ms / 1000, cut.mark.end_ms / 1000
        is_long = is_counted(cut.mark_type, cut.mark) and last_s - first_s + _LEAD_IN_S > ROW_S
        length_s = ROW_S * (1 + is_long)
        end_s = min(max((first_s + last_s + length_s) / 2, last_s + _LEAD_IN_S / 2), stream.end_s)
        start_s = max(0.0, end_s - length_s)
        piece = display.strip(self._record, stream, start_s, start_s + length_s)
        return piece if piece and np.isfinite(piece.signal).any() else None

    def usual_beat(self, cut: Cut) -> AveragedBeat | None:
        """Return the average beat of the minute in which a moment lies, or None if it has none."""
        place, at_s = self._study.place(cut.mark), cut.mark.start_ms / 1000
        if old := cut.excerpt:
            measured = old.intervals_ms
            return measured and AveragedBeat(old.pieces[1], measured, old.boundaries_s, place)
        stream = self._record.streams[cut.mark.stream_number]
        for counted in self._study.settled.of_stream(stream, at_s, at_s + 0.001):
            for window in counted.findings.windows:
                if window.start_s <= at_s < window.end_s and (shape := window.usual_beat):
                    signal = np.array(list(shape.leads.values())) * shape.step
                    is_calibrated = millivolts_per(stream.unit or "") is not None
                    beat = Piece(0.0, TRACE_HZ, is_calibrated, list(shape.leads), signal, [], None)
                    intervals_ms = Intervals(*window.intervals_ms)
                    return AveragedBeat(beat, intervals_ms, shape.boundaries_s, place)
        return None

    def _find_holes_s(self, number: int) -> tuple[_Stretches, _Stretches]:
        """Return a stream's holes, and the excerpts that remain of its expired ECG."""
        stream = self._record.streams[number]
        holes = holes_of(self._record, stream)
        has_expired = any(each["cause"] == "expired" for each in holes)
        objects = self._record.archived.ecg_objects(stream) if has_expired else []
        excerpts = [(it.first / stream.fs, it.end / stream.fs) for it in objects if it.occasion]
        return [(each["from_s"], each["to_s"]) for each in holes], excerpts


def _is_within(at_s: float, stretches: _Stretches) -> bool:
    return any(from_s <= at_s <= to_s for from_s, to_s in stretches)
