"""Gives a stream its clock time."""

from itertools import pairwise

from profiler.clock import epoch_seconds
from profiler.monitor.chunks import Chunk
from profiler.ward.pace import JITTER_S
from profiler.ward.streams import Stream

_CATCHING_UP_S = 60.0
_MAX_DATINGS = 64


def date(stream: Stream, chunk: Chunk, now: float) -> None:
    """Set the clock time of the stream's first sample, from the chunk's ``start`` if it has one.

    A live stream with no ``start`` is dated by arrival: its latest sample is taken to be of now.
    """
    if chunk.start and not stream.start:
        stream.start, stream.start_at = chunk.start, epoch_seconds(chunk.start)
    elif not stream.start and not stream.is_record and chunk.end >= stream.offset:
        by_arrival = round(now - chunk.end / stream.fs, 3)
        if stream.start_at is None:
            stream.datings = [(0.0, by_arrival)]
        elif chunk.end > stream.offset and abs(by_arrival - stream.start_at) > JITTER_S:
            stream.datings = _with_start(stream, by_arrival, now)
        else:
            return
        stream.start_at, stream.redated_at = by_arrival, round(now, 3)


def _with_start(stream: Stream, start_at: float, now: float) -> list[tuple[float, float]]:
    """Return a stream's datings, with a new start for the samples from its offset on.

    Earlier samples keep their times if the device has paused or its clock has drifted. But a
    backlog that is catching up was dated too late all along, so its dating is replaced.
    """
    *earlier, (from_s, latest_at) = stream.datings
    if start_at < latest_at and now - (stream.redated_at or 0) < _CATCHING_UP_S:
        return [*earlier, (from_s, start_at)]
    datings = [*stream.datings, (stream.end_s, start_at)]
    if len(datings) > _MAX_DATINGS:  # the smallest step is forgotten
        steps = [abs(later - before) for (_, before), (_, later) in pairwise(datings[:-1])]
        del datings[1 + steps.index(min(steps))]
    return datings
