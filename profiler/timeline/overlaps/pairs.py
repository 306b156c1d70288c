"""Finds the pairs of streams that may show the same heartbeats, without reading any findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from profiler.ward.streams import Stream

CLOCKS_DIFFER_S = 75.0
"""Two clocks that are both taken to be right may differ by this much."""
_LEAST_OVERLAP_S = 0.5
# A device whose clock is unset gives all its records one start, and a flat line gives them one
# opening. This limit keeps the number of pairs in proportion to the number of streams.
_MOST_AT_ONCE = 8


class Alignment(NamedTuple):
    """A guess at where a stretch of a pair's second stream lies in its first stream."""

    from_s: float
    to_s: float
    lag_s: float
    """What to add to a second of the second stream, to get the first stream's."""
    is_exact: bool
    """Whether it follows from given starts or equal samples, and not from times of arrival."""
    start_at: float | None = None
    """The second stream's start, if their clocks align them and one of those was given."""


class Pair(NamedTuple):
    """Two streams in the order in which they came, and the ways in which they may overlap."""

    first: Stream
    second: Stream
    alignments: list[Alignment]


class _Dated(NamedTuple):
    """A stretch of clock time for which a stream has one start."""

    from_at: float
    to_at: float
    start_at: float
    stream: Stream


def pairs_among(streams: Iterable[Stream]) -> list[Pair]:
    """Return the pairs whose clocks overlap, that were live together, or that begin alike."""
    standing = [it for it in streams if not it.withdrawn and it.offset > it.archived_from]
    found: dict[tuple[int, int], Pair] = {}
    for by in _by_clock, _by_samples, _by_arrival:
        for first, second, new in by(standing):
            pair = found.setdefault((first.number, second.number), Pair(first, second, []))
            lags_s = (each.lag_s for each in pair.alignments)
            if by is not _by_arrival or all(abs(it - new.lag_s) > CLOCKS_DIFFER_S for it in lags_s):
                pair.alignments.append(new)
    return [found[numbers] for numbers in sorted(found)]


def _by_clock(streams: list[Stream]) -> Iterator[tuple[Stream, Stream, Alignment]]:
    for first, second, found in _overlapping(it for each in streams for it in _dated(each)):
        is_exact, is_given = bool(first.start and second.start), first.start or second.start
        start_at = found.start_at if is_given else None
        yield first, second, found._replace(is_exact=is_exact, start_at=start_at)


def _by_arrival(streams: list[Stream]) -> Iterator[tuple[Stream, Stream, Alignment]]:
    """Align the devices that kept pace at the same time, however wrong their clocks are."""
    live = (
        _Dated(at, min(at + each.end_s, each.pace.heard_at), at, each)
        for each in streams
        if (at := each.arrived_at) and each.pace and each.pace.was_kept
    )
    for first, second, found in _overlapping(live):
        yield first, second, found._replace(start_at=None)


def _by_samples(streams: list[Stream]) -> Iterator[tuple[Stream, Stream, Alignment]]:
    """Align at sample 0 the streams that begin with the same samples, unless both have a start."""
    alike = defaultdict(list)
    for each in streams:
        if each.is_record:  # its id is a digest of all its samples
            alike[each.id].append(each)
        if each.opening:
            alike[each.opening].append(each)
    for name, group in alike.items():
        if len(group) == 1 or (len(group) > _MOST_AT_ONCE and name != group[0].id):
            continue
        for first, second in combinations(group, 2):
            is_listed = name != first.id and first.is_record and first.id == second.id
            if not (is_listed or (first.start and second.start)):
                yield first, second, Alignment(0.0, min(first.end_s, second.end_s), 0.0, True)


def _dated(stream: Stream) -> Iterator[_Dated]:
    datings = stream.all_datings
    ends_s = [*(from_s for from_s, _ in datings[1:]), stream.end_s]
    for (from_s, start_at), to_s in zip(datings, ends_s, strict=False):
        from_at = start_at + max(from_s, stream.archived_from / stream.fs)
        yield _Dated(from_at, start_at + min(to_s, stream.end_s), start_at, stream)


def _overlapping(dated: Iterable[_Dated]) -> Iterator[tuple[Stream, Stream, Alignment]]:
    """Yield each two streams whose stretches overlap, with the alignment that their starts give."""
    begun: list[_Dated] = []
    for new in sorted(dated, key=lambda each: each.from_at):
        begun = [each for each in begun if each.to_at > new.from_at + _LEAST_OVERLAP_S]
        begun = sorted(begun, key=lambda each: -each.to_at)[:_MOST_AT_ONCE]
        for old in begun:
            first, second = sorted((old, new), key=lambda each: each.stream.number)
            to_at, at = min(old.to_at, new.to_at), second.start_at
            if old.stream is not new.stream and new.from_at < to_at:
                from_s, to_s = round(new.from_at - at, 3), round(to_at - at, 3)
                found = Alignment(from_s, to_s, round(at - first.start_at, 3), False, at)
                yield first.stream, second.stream, found
        begun.append(new)
