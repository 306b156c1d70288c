"""A patient's record as it counts: each heartbeat and each episode once."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from profiler.archive.contents import Findings
from profiler.archive.names import HOUR_S
from profiler.replies.streams import ClockConflict
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.overlaps.choosing import Choices
from profiler.timeline.overlaps.comparing import Comparisons, Match
from profiler.timeline.overlaps.episodes import repeated_readings, repeated_warnings, seen_in_others
from profiler.timeline.overlaps.passes import parts_of
from profiler.timeline.overlaps.stretches import ALL_TIME, Stretch, united, without
from profiler.timeline.record import PatientRecord
from profiler.ward.pace import JITTER_S
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

CONTEXT_S = 120
_REDATING_S = 3 * JITTER_S  # the step between two datings of a stream that is dated by arrival


class Counted(NamedTuple):
    """A stretch of up to an hour of a stream, in which one analysis's findings count."""

    stream: Stream
    from_s: float
    to_s: float
    findings: Findings
    """They reach ``CONTEXT_S`` beyond either end of the stretch, where they need not count.

    Where another analysis takes over, a window is cut there, with its beats and its usable time.
    It is not cut at an hour or at the end of a span, and belongs to the stretch with its middle.
    """


class Settled:
    """A patient's record with its overlaps settled, and without its withdrawn streams.

    ``considered_from_s`` gives the second of each stream before which it can displace no other.
    """

    def __init__(
        self, record: PatientRecord, considered_from_s: Callable[[Stream], float] | None = None
    ) -> None:
        self.record, self.comparisons = record, Comparisons(record)
        self._considered_from_s = considered_from_s
        self._matches: dict[int, list[Match]] = {}
        self.choices = Choices(record, self.matches)

    def counted(self, span: Span = ALWAYS) -> Iterator[Counted]:
        """Yield the stretches that count in a span, cut exactly at its ends, stream by stream."""
        for stream in self.record.streams.values():
            for from_s, to_s in () if stream.withdrawn else span.stretches_of(stream):
                yield from self.uncondensed(stream, from_s, to_s)

    def uncondensed(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Counted]:
        """Yield those of ``counted_of`` whose heartbeats are not in any condensed totals."""
        condensed = self._condensed.get(stream.number)
        for each in without([(from_s, to_s)], condensed) if condensed else [(from_s, to_s)]:
            yield from self.counted_of(stream, *each)

    def counted_of(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Counted]:
        """Yield the stretches that count between two seconds of one stream, in order."""
        for first_s, last_s in self._hours(stream, from_s, to_s):
            if kept := self.choices.counting(stream, first_s - CONTEXT_S, last_s + CONTEXT_S):
                yield from self._cut(stream, first_s, last_s, kept)

    def of_stream(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Counted]:
        """Yield the stretches of one stream's own findings, whether or not another repeats them."""
        for first_s, last_s in self._hours(stream, from_s, to_s):
            yield from self._cut(stream, first_s, last_s, [ALL_TIME])

    def matches(self, stream: Stream) -> list[Match]:
        """Return the stretches of a stream in which another shows the same heartbeats."""
        if stream.number not in self._matches:
            found = self.comparisons.matches(stream)
            if from_s := self._considered_from_s:
                found = [_from(each, stream, from_s(stream), from_s(each.other)) for each in found]
            self._matches[stream.number] = [it for it in found if it.stretch[0] < it.stretch[1]]
        return self._matches[stream.number]

    def warnings(self, *, open_repeats: bool = False) -> Iterator[StoredWarning]:
        """Yield one warning for each episode, in no order.

        With ``open_repeats``, the further ones that still need a person are there too, even if
        their stream is withdrawn, and so is a void one that is open or has been answered.
        """
        return (
            each
            for each in self.record.each_warning()
            if (open_repeats and each.is_open) or self._stands(each.stream_number)
            if (open_repeats and each.is_open) or not (each.id in self.repeats or repeats_own(each))
            if not each.is_void or (open_repeats and (each.is_open or each.answers))
        )

    def episodes(self) -> Iterator[StoredWarning]:
        """Yield each episode once for each stream that shows its heartbeats, with its answers.

        An answer then holds for those heartbeats, whichever stream counts for them.
        """
        for each in self.warnings():
            yield each
            yield from seen_in_others(self.record, self.comparisons, each)
        for each in self.record.each_warning() if self.repeats else ():
            if original := self.repeats.get(each.id):
                yield dataclasses.replace(each, answers=original.answers)

    @cached_property
    def repeats(self) -> dict[str, StoredWarning]:
        """The warning that stands for each one that repeats another stream's, by id."""
        if not self.comparisons.pairs:
            return {}
        found = (it for it in self.record.each_warning() if not (repeats_own(it) or it.is_void))
        return repeated_warnings(self.record, self.comparisons, found)

    def readings(self) -> list[StoredRhythm]:
        """Return the readings of short records that count, in no order."""
        standing = [each for each in self.record.readings if self._stands(each.stream_number)]
        repeats = repeated_readings(self.record, self.comparisons) if len(standing) > 1 else ()
        return [each for each in standing if each.stream_number not in repeats]

    def clock_conflicts(self, span: Span = ALWAYS) -> list[ClockConflict]:
        """Return where two streams' clocks overlap although their beats differ, in order."""
        conflicts: list[ClockConflict] = []
        for pair in self.comparisons.pairs:
            found = (
                (start_at + max(from_s, first_s), start_at + min(to_s, last_s))
                for from_s, to_s, _, _, start_at in pair.alignments
                if start_at is not None and span.meets(start_at + from_s, to_s - from_s)
                for first_s, last_s in self.comparisons.differing(pair)
            )
            numbers = [pair.first.number, pair.second.number]
            conflicts += (
                {"streams": numbers, "from_at": round(from_at, 3), "to_at": round(to_at, 3)}
                for from_at, to_at in united(found, _REDATING_S)
                if to_at - from_at > JITTER_S and span.meets(from_at, to_at - from_at)
            )
        return sorted(conflicts, key=lambda each: each["from_at"])

    @cached_property
    def _condensed(self) -> dict[int, list[Stretch]]:
        stretches: dict[int, list[Stretch]] = {}
        for row in self.record.condensed.values():
            repeats = row.repeats if self._stands(row.stream_number) else []
            for number, from_s, to_s in (row.stream_number, row.from_s, row.to_s), *repeats:
                stretches.setdefault(number, []).append((from_s, to_s))
        return stretches

    def _hours(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Stretch]:
        hours = range(int(from_s // HOUR_S), int(to_s // HOUR_S) + 1)
        for hour in hours if len(hours) <= 2 else filter(hours.count, self.record.hours(stream)):
            yield max(from_s, hour * HOUR_S), min(to_s, (hour + 1) * HOUR_S)

    def _cut(
        self, stream: Stream, from_s: float, to_s: float, kept: list[Stretch]
    ) -> Iterator[Counted]:
        """Yield the findings of the kept stretches of a stream, as far as they lie in an hour."""
        for part in parts_of(self.record, stream, from_s - CONTEXT_S, to_s + CONTEXT_S):
            for kept_from_s, kept_to_s in kept:
                own = max(part.from_s, kept_from_s), min(part.to_s, kept_to_s)
                if max(own[0], from_s) >= min(own[1], to_s):
                    continue
                findings = part.analysis.cut_to(*own, CONTEXT_S)
                for since_s, until_s, model_set in part.analysis.model_sets():
                    first_s, last_s = max(own[0], from_s, since_s), min(own[1], to_s, until_s)
                    if first_s < last_s:
                        yield Counted(
                            stream, first_s, last_s, replace(findings, model_set=model_set)
                        )

    def _stands(self, number: int) -> bool:
        return not ((stream := self.record.streams.get(number)) and stream.withdrawn)


def repeats_own(warning: StoredWarning) -> bool:
    """Whether a warning repeats one that another analysis of its own stream raised."""
    return (warning.repeats or "").startswith(f"{warning.stream_number}-")


def _from(match: Match, stream: Stream, own_from_s: float, other_from_s: float) -> Match:
    """Return the part of a match that lies after a second of each of its two streams."""
    from_s, to_s = match.stretch
    if other_from_s > 0:
        own_from_s = max(own_from_s, match.seen_from_other(stream).in_other(other_from_s))
    return match.cut(min(max(from_s, own_from_s), to_s), to_s)
