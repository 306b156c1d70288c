"""Gives a stream its clock time, and finds the samples whose time another stream already covers."""

import math
from collections.abc import Iterable

from profiler.analysis.terms import WINDOW_S
from profiler.clock import epoch_seconds
from profiler.figures import rounded
from profiler.monitor.chunks import Chunk
from profiler.monitor.intake.ordering import Stretch
from profiler.ward.pace import JITTER_S
from profiler.ward.streams import Stream

_CATCHING_UP_S, _BACKLOGS = 60.0, 4

_Range = tuple[int, int]


def date(stream: Stream, chunk: Chunk, now: float) -> None:
    """Set the clock time of the stream's first sample, from the chunk's ``start`` if it has one.

    A live stream with no ``start`` is dated by arrival: its latest sample is taken to be of now.
    """
    if chunk.start and not stream.start:
        stream.start, stream.start_at = chunk.start, epoch_seconds(chunk.start)
    elif not stream.start and not stream.is_record and chunk.end >= stream.offset:
        by_arrival = rounded(now - chunk.end / stream.fs, 3)
        if stream.start_at is None:
            _redate(stream, chunk, by_arrival, now, moved_s=math.inf)
        elif chunk.end > stream.offset and abs(by_arrival - stream.start_at) > JITTER_S:
            _redate(stream, chunk, by_arrival, now, abs(by_arrival - stream.start_at))


def _redate(stream: Stream, chunk: Chunk, start_at: float, now: float, moved_s: float) -> None:
    """Change the start of a stream that is dated by arrival, and note any backlog that caused it.

    A backlog moves the start suddenly and far, and ``Timeline`` then corrects the times of its
    entries. A small move is only clock drift, which must leave earlier entries as they are.
    """
    end_s, earlier = chunk.end / stream.fs, stream.backlogs
    if earlier and now - (stream.redated_at or 0) < _CATCHING_UP_S:
        stream.backlogs = [*earlier[:-1], (earlier[-1][0], end_s, start_at)]
    elif moved_s > 2 * JITTER_S:
        first_s = chunk.offset / stream.fs - WINDOW_S
        stream.backlogs = [*earlier, (first_s, end_s, start_at)][-_BACKLOGS:]
    stream.start_at, stream.redated_at = start_at, round(now, 3)


def uncounted(stretches: list[Stretch], stream: Stream, others: Iterable[Stream]) -> list[Stretch]:
    """Return the stretches without the samples whose time one of the other streams covers.

    A device may upload hours that it has also streamed, and those must not be counted twice.
    """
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
    """Return the ranges of this stream's samples whose time the other streams have delivered.

    Another stream counts only if both have a given ``start``, the same rate and the same leads, and
    they are not both records.
    """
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
