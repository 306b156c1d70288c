"""Cuts the ECG and the usual beat of a report's notable moments from the patient's record."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.terms import Intervals
from profiler.archive.names import HOUR_S
from profiler.replies.streams import Hole
from profiler.report.study import Study
from profiler.timeline import display
from profiler.timeline.derived.periods import Period, Place
from profiler.timeline.derived.totals import Mark, MarkType
from profiler.timeline.earlier.excerpts import Excerpt
from profiler.timeline.excerpts import Excerpts
from profiler.timeline.streams import holes_of
from profiler.timeline.strips import Piece
from profiler.units import millivolts_per

_AROUND_S = 3 * display.ROW_S  # a strip reaches less far than this from the end of its moment
_LEAST_NORMAL_PERCENT = 25  # a minute with fewer normal beats is typical only as a last resort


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
        for own_type, mark in self._kept_moments:
            if own_type is mark_type:
                cuts.setdefault(mark.rank, Cut(mark_type, mark, None))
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
        """Whether a moment has a stored strip or an excerpt, or ends outside its stream's holes."""
        holes, at_s = self._holes.get(cut.mark.stream_number), cut.mark.end_ms / 1000
        is_lost = holes is None or any(each["from_s"] <= at_s <= each["to_s"] for each in holes)
        if is_lost and (excerpts := self._excerpts.get(cut.mark.stream_number)):
            stream = self._record.streams[cut.mark.stream_number]
            from_s, to_s = display.shown_of_moment(cut.mark_type, cut.mark, stream)
            is_lost = not excerpts.has(from_s, min(to_s, stream.end_s))
        return bool(cut.excerpt) or not is_lost

    def strip(self, cut: Cut) -> Piece | None:
        """Return one or two rows of ECG that show a moment's end, or None if it is not kept."""
        if cut.excerpt:
            return cut.excerpt.pieces[0]
        if not self.may_be_kept(cut):
            return None
        stream = self._record.streams[cut.mark.stream_number]
        shown_s = display.shown_of_moment(cut.mark_type, cut.mark, stream)
        piece = display.strip(self._record, stream, *shown_s)
        return piece if piece and np.isfinite(piece.signal).any() else None

    def usual_beat(self, cut: Cut) -> AveragedBeat | None:
        """Return the average beat of the minute in which a moment lies, or None if it has none."""
        place, at_s = self._study.place(cut.mark), cut.mark.start_ms / 1000
        if old := cut.excerpt:
            measured = old.intervals_ms
            return measured and AveragedBeat(old.pieces[1], measured, old.boundaries_s, place)
        stream = self._record.streams[cut.mark.stream_number]
        found = self._study.settled.of_stream(stream, at_s, at_s + 0.001)
        windows = [window for each in found for window in each.findings.windows]
        if row := self._record.condensed.get((stream.number, int(at_s // HOUR_S))):
            windows += row.windows
        for window in windows:
            if window.start_s <= at_s < window.end_s and (shape := window.usual_beat):
                signal = np.array(list(shape.leads.values())) * shape.step
                is_calibrated = millivolts_per(stream.unit or "") is not None
                beat = Piece(0.0, TRACE_HZ, is_calibrated, list(shape.leads), signal, [], None)
                intervals_ms = Intervals(*window.intervals_ms)
                return AveragedBeat(beat, intervals_ms, shape.boundaries_s, place)
        return None

    @cached_property
    def _holes(self) -> dict[int, list[Hole]]:
        return {number: holes_of(self._record, it) for number, it in self._record.streams.items()}

    @cached_property
    def _excerpts(self) -> dict[int, Excerpts]:
        """What remains of each stream whose full ECG has expired in the report's span."""
        found, record = {}, self._record
        for hole in (each for each in record.holes if each.cause == "expired"):
            if (stream := record.streams.get(hole.stream_number)) and not stream.withdrawn:
                stretches = self._study.span.stretches_of(stream)
                if stretches and (from_s := stretches[0][0] - _AROUND_S) * stream.fs < hole.end:
                    to_s = min(stretches[-1][1], hole.end / stream.fs) + _AROUND_S
                    found[stream.number] = Excerpts(record, stream, from_s, to_s)
        return found

    @cached_property
    def _kept_moments(self) -> list[tuple[MarkType, Mark]]:
        """The span's standing moments that have an excerpt, which its totals may have left out."""
        study = self._study
        return [
            (mark_type, mark)
            for excerpts in self._excerpts.values()
            for mark_type, mark in excerpts.moments()
            if study.span.meets(study.place(mark).later(mark.length_ms / 1000).at)
            and not study.exclusion.voids(mark_type, mark)
        ]
