"""Whether a chunk's samples are the patient's present or their past, and when they were taken."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from profiler.analysis.terms import WINDOW_S
from profiler.clock import epoch_seconds
from profiler.errors import ConflictError
from profiler.figures import rounded
from profiler.monitor.chunks import Chunk
from profiler.monitor.rhythms import may_be_strip
from profiler.store.chart import Chart
from profiler.store.streams import Stream

RECORD_PATIENCE_S = 3.0  # a replay that pauses for longer has died
_BEHIND_S = 60.0  # two devices' clocks may differ by less, and both be live
_JITTER_S = 2.0  # of the network, which should not move a stream's times
_CATCHING_UP_S, _BACKLOGS = 60.0, 4
_PACED_S, _LIVE_PACE = 5.0, 1.5  # so long, at under so many times real time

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
        by_arrival = rounded(now - chunk.end / stream.fs, 3)
        if stream.start_at is None:
            _redate(stream, chunk, by_arrival, now, moved_s=math.inf)
        elif chunk.end > stream.offset and abs(by_arrival - stream.start_at) > _JITTER_S:
            _redate(stream, chunk, by_arrival, now, abs(by_arrival - stream.start_at))


def _redate(stream: Stream, chunk: Chunk, start_at: float, now: float, moved_s: float) -> None:
    """A backlog moves the start at once and far. A drifting clock must move nothing before it."""
    end_s, earlier = chunk.end / stream.fs, stream.backlogs
    if earlier and now - (stream.redated_at or 0) < _CATCHING_UP_S:
        stream.backlogs = [*earlier[:-1], (earlier[-1][0], end_s, start_at)]
    elif moved_s > 2 * _JITTER_S:
        first_s = chunk.offset / stream.fs - WINDOW_S
        stream.backlogs = [*earlier, (first_s, end_s, start_at)][-_BACKLOGS:]
    stream.start_at, stream.redated_at = start_at, round(now, 3)


def is_past(chart: Chart, stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether new samples of this stream must leave the current one alone."""
    current = chart.stream
    if current is None or current.number == stream.number:
        return False
    position = chart.backfill if chart.backfill and chart.backfill.number == stream.number else None
    if stream.is_record and (current.is_live or position):
        return True
    if not stream.start or stream.start_at is None or current.start_at is None:
        return False
    current_end_at = current.start_at + current.end_s
    if stream.is_record:
        return stream.start_at < (current.start_at if current.is_record else current_end_at)
    if current.is_record:
        return False
    end_at = stream.start_at + chunk.end / stream.fs
    if stream.number < current.number:  # the last of its buffer, from before the takeover
        return end_at <= current.start_at
    if position and _is_live_with_a_wrong_clock(chart, position, now):
        return False
    if not current.is_live:
        return chart.discharged_at is not None and end_at <= current_end_at
    if position or chunk.final:
        return end_at <= current_end_at
    return end_at <= current.start_at or end_at < current_end_at - _BEHIND_S


def _is_live_with_a_wrong_clock(chart: Chart, position: Stream, now: float) -> bool:
    """It comes no faster than it is recorded, and the current stream has been quiet throughout."""
    arrived_at, came_s = (
        position.arrived_at or now,
        (position.offset - position.origin) / position.fs,
    )
    is_alone = (chart.last_sample_at or 0) <= arrived_at
    return is_alone and now - arrived_at >= _PACED_S and came_s < _LIVE_PACE * (now - arrived_at)


def teaches_from_the_past(chart: Chart, stream: Stream) -> bool:
    """Strips come in any order. One may teach a profile that nothing has used since it began."""
    is_idle = not chart.streaming and (chart.last_sample_at or 0) <= (stream.arrived_at or 0)
    return is_idle and stream.ended and may_be_strip(stream)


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
            holes = _merged([*other.gaps, *other.blanks, *filter(None, [other.forgotten])])
            edges = [shift + at for at in (0, *(at for hole in holes for at in hole), other.offset)]
            ranges += (
                each for each in zip(edges[::2], edges[1::2], strict=True) if each[0] < each[1]
            )
    return ranges


def _merged(ranges: list[_Range]) -> list[_Range]:
    merged: list[_Range] = []
    for first, end in sorted(ranges):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((first, end))
    return merged
