"""Whether a chunk's samples are the patient's present or their past, and when they were taken."""

from collections.abc import Iterable
from typing import NamedTuple

from profiler.clock import epoch_seconds
from profiler.errors import ConflictError
from profiler.monitor.chunks import Chunk
from profiler.store.chart import Chart
from profiler.store.streams import Stream

RECORD_PATIENCE_S = 3.0  # a replay that pauses for longer has died
_BEHIND_S = 60.0  # two devices' clocks may differ by less, and both be live
_JITTER_S = 2.0  # of the network, which should not move a stream's times

_Range = tuple[int, int]


class Stretch(NamedTuple):
    """Consecutive samples of a chunk that are past data, and are not yet counted."""

    first: int
    end: int
    is_last: bool
    """Nothing can continue it."""


def date(stream: Stream, chunk: Chunk, now: float) -> None:
    """By its ``start``, or if it is live and has none, by the arrival of its latest samples."""
    if chunk.start and not stream.start:
        stream.start, stream.start_at = chunk.start, epoch_seconds(chunk.start)
    elif not stream.start and not stream.is_record and chunk.end >= stream.offset:
        by_arrival = round(now - chunk.end / stream.fs, 3)
        if stream.start_at is None or (
            chunk.end > stream.offset and abs(by_arrival - stream.start_at) > _JITTER_S
        ):
            stream.start_at = by_arrival


def is_past(chart: Chart, stream: Stream, chunk: Chunk) -> bool:
    """Whether new samples of this stream must leave the current one alone."""
    current = chart.stream
    if current is None or current.number == stream.number:
        return False
    if stream.is_record:
        if current.is_live or (chart.backfill and chart.backfill.number == stream.number):
            return True
        if stream.start_at is None or current.start_at is None:
            return False
        return stream.start_at < current.start_at + (0 if current.is_record else current.end_s)
    if not (stream.start and stream.start_at and current.start_at) or current.is_record:
        return False
    end_at = stream.start_at + chunk.end / stream.fs
    if stream.number < current.number:  # the last of its buffer, from before the takeover
        return end_at <= current.start_at
    return current.is_live and end_at < current.start_at + current.end_s - _BEHIND_S


def check_may_take_over(chart: Chart, newcomer: Stream, now: float) -> None:
    """The newest live stream wins. A record waits for another that is still coming."""
    current = chart.stream
    if current and current.number == newcomer.number:
        return
    is_newest = newcomer.number > (current.number if current else chart.stream_count)
    if not is_newest and not newcomer.is_record:
        raise ConflictError(
            "stream-superseded",
            f"A newer stream took over from {newcomer.id!r} at sample {newcomer.offset}. "
            "A patient has one stream at a time: start a new one to take over again.",
        )
    _check_not_busy(current, chart.last_sample_at, newcomer, now)


def check_may_backfill(chart: Chart, newcomer: Stream, now: float) -> None:
    _check_not_busy(chart.backfill, chart.backfilled_at, newcomer, now)


def _check_not_busy(other: Stream | None, at: float | None, newcomer: Stream, now: float) -> None:
    if not other or other.ended or other.number == newcomer.number:
        return
    if other.is_record and newcomer.is_record and now - (at or 0) < RECORD_PATIENCE_S:
        raise ConflictError(
            "patient-busy",
            f"The patient is still receiving stream {other.id!r}. "
            "Send the record when that has ended, or under another patient id.",
        )


def late_stretches(stream: Stream, chunk: Chunk) -> list[Stretch]:
    """The parts of the chunk that fall in its stream's gaps."""
    return [
        Stretch(max(first, chunk.offset), min(end, chunk.end), end <= chunk.end)
        for first, end in stream.gaps
        if max(first, chunk.offset) < min(end, chunk.end)
    ]


def uncounted(stretches: list[Stretch], stream: Stream, others: Iterable[Stream]) -> list[Stretch]:
    """Less what came by another way: a device may upload the hours that it has also streamed."""
    for first, end in _counted_ranges(stream, others):
        kept = []
        for each in stretches:
            if end <= each.first or each.end <= first:
                kept.append(each)
                continue
            kept.append(Stretch(each.first, max(each.first, first), is_last=True))
            if end < each.end:
                kept.append(each._replace(first=end))
        stretches = kept
    return stretches


def _counted_ranges(stream: Stream, others: Iterable[Stream]) -> list[_Range]:
    """Only where both times were given, and the signal is of one kind. Else nothing is skipped."""
    ranges: list[_Range] = []
    for other in others:
        is_dated = stream.start and other.start and other.number != stream.number
        is_alike = (other.fs, set(other.leads)) == (stream.fs, set(stream.leads))
        if is_dated and is_alike and not (stream.is_record and other.is_record):
            shift = round(((other.start_at or 0) - (stream.start_at or 0)) * stream.fs)
            holes = sorted([*other.gaps, *filter(None, [other.forgotten])])
            edges = [shift + at for at in (0, *(at for hole in holes for at in hole), other.offset)]
            ranges += (
                each for each in zip(edges[::2], edges[1::2], strict=True) if each[0] < each[1]
            )
    return ranges
