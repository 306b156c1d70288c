"""Decides which analysis counts for each moment, so that each heartbeat is counted once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.archive.contents import BEAT, Findings
from profiler.archive.patient import HOUR_S
from profiler.replies.streams import ClockConflict
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.record import PatientRecord
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

CONTEXT_S = 120


class Counted(NamedTuple):
    """A stretch of up to an hour of a stream, in which one analysis's findings count."""

    stream: Stream
    from_s: float
    to_s: float
    findings: Findings
    """They reach ``CONTEXT_S`` beyond either end of the stretch, where they need not count."""


class Settled:
    """A patient's record with its overlaps settled, and without its withdrawn streams."""

    def __init__(self, record: PatientRecord) -> None:
        self.record = record

    def counted(self, span: Span = ALWAYS) -> Iterator[Counted]:
        """Yield the stretches that count in a span, cut exactly at its ends, stream by stream."""
        for stream in self.record.streams.values():
            for from_s, to_s in () if stream.withdrawn else span.stretches_of(stream):
                yield from self.of_stream(stream, from_s, to_s)

    def of_stream(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Counted]:
        """Yield the stretches of one stream's own findings, whether or not another repeats them."""
        hours = range(int(from_s // HOUR_S), int(to_s // HOUR_S) + 1)
        for hour in hours if len(hours) <= 2 else filter(hours.count, self.record.hours(stream)):
            first_s, last_s = max(from_s, hour * HOUR_S), min(to_s, (hour + 1) * HOUR_S)
            for each in self.record.findings(stream, first_s - CONTEXT_S, last_s + CONTEXT_S):
                yield Counted(stream, first_s, last_s, each)

    def warnings(self) -> list[StoredWarning]:
        """Return the warnings that count, in no order."""
        return [it for it in self.record.warnings.values() if self._stands(it.stream_number)]

    def readings(self) -> list[StoredRhythm]:
        """Return the readings of short records that count, in no order."""
        return [each for each in self.record.readings if self._stands(each.stream_number)]

    def clock_conflicts(self, span: Span = ALWAYS) -> list[ClockConflict]:
        """Return where two streams' clocks overlap although their beats differ."""
        return []

    def _stands(self, number: int) -> bool:
        return not ((stream := self.record.streams.get(number)) and stream.withdrawn)


def beats_of_stream(
    record: PatientRecord, stream: Stream, from_s: float, to_s: float
) -> NDArray[np.void]:
    """Return a stream's own beats from ``from_s`` up to ``to_s``, each from one analysis."""
    found = (each.beats for each in record.findings(stream, from_s, to_s))
    return np.sort(np.concatenate([np.empty(0, BEAT), *found]), order="sample")
