"""Decides which analysis gets which of a chunk's new samples."""

from typing import NamedTuple

from profiler.monitor.analyses.present import continues
from profiler.monitor.analyses.side import SideTask
from profiler.monitor.chunks import Chunk
from profiler.monitor.intake import dating, offsets, ordering, routing
from profiler.monitor.intake.ordering import Stretch
from profiler.store.patient import StoredPatient
from profiler.ward.streams import Liveness, SideAnalysis, Stream


class Plan(NamedTuple):
    """Which of a chunk's new samples are analysed as the current stream's, and which apart.

    Past data and a second device's signal go to a separate, side analysis.
    """

    chunk: Chunk
    """The chunk to analyse. A stray one has been moved to its stream's next offset."""
    stream: Stream
    """A copy of the chunk's stream. If ``is_present``, the analysis will move its offset on."""
    new: list[Stretch]
    """The ranges of the chunk's samples that had not come before."""
    is_present: bool
    """Whether the samples from the stream's offset on are analysed as the current stream's."""
    task: SideTask | None
    """The samples that go to a side analysis, if any do."""
    taking_over: SideAnalysis | None = None
    """The stream's side analysis, if it now becomes the analysis of the present."""


def plan_late_chunk(
    stored: StoredPatient, stream: Stream, chunk: Chunk, late: list[Stretch], now: float
) -> Plan:
    """Plan a chunk whose only new samples are the ``late`` ones, which fill gaps in its stream.

    They are past data, unless the device turns out to have gone back to that offset.
    """
    if offsets.has_gone_back(stream, chunk, now):
        offsets.go_back(stream, chunk)
        return plan_next_chunk(stored, stream, chunk, [], now)
    _note_chunk(stream, chunk, now)
    return Plan(chunk, stream, late, False, _task(stored, stream, late, Liveness.PAST, now))


def plan_next_chunk(
    stored: StoredPatient, stream: Stream, chunk: Chunk, late: list[Stretch], now: float
) -> Plan:
    """Plan a chunk that moves its stream on or ends it. Any ``late`` samples also fill gaps."""
    _note_chunk(stream, chunk, now)
    stretches = [*late, Stretch(max(chunk.offset, stream.offset), chunk.end, chunk.final)]
    if liveness := routing.side_liveness(stored, stream, chunk, now):
        ordering.jump(stream, chunk.offset)
        stream.offset, stream.ended = chunk.end, chunk.final
        return Plan(
            chunk, stream, stretches, False, _task(stored, stream, stretches, liveness, now)
        )
    if late:
        return Plan(chunk, stream, stretches, True, _task(stored, stream, late, Liveness.PAST, now))
    return Plan(chunk, stream, stretches, True, None, _side_that_takes_over(stored, stream))


def _note_chunk(stream: Stream, chunk: Chunk, now: float) -> None:
    dating.date(stream, chunk, now)
    ordering.fill_gaps(stream, chunk)


def _task(
    stored: StoredPatient, stream: Stream, stretches: list[Stretch], liveness: Liveness, now: float
) -> SideTask:
    """Describe how to analyse these ranges of samples apart from the patient's current stream."""
    if liveness is not Liveness.LIVE:
        routing.check_may_backfill(stored.chart, stream, now)
    teaches = liveness is Liveness.PAST and routing.teaches_from_the_past(stored.chart, stream)
    return SideTask(stretches, liveness, teaches)


def _side_that_takes_over(stored: StoredPatient, stream: Stream) -> SideAnalysis | None:
    if not (current := stored.chart.streams.current) or continues(current, stream):
        return None
    side = stored.side_analysis(stream.number)
    return side if side and side.position.offset == stream.offset else None
