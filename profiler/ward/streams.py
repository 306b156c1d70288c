"""A patient's streams, and the one timeline that they share."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from operator import itemgetter
from typing import NamedTuple, Self

from profiler.analysis.terms import SHORT_RECORD_MAX_S
from profiler.ward.pace import Pace
from profiler.ward.sources import Source

RECORD_PREFIX = "record-"
"""The prefix of a stream's id if the stream replays a record, and is not from a live device."""
REMEMBERED_STREAMS = 128
SILENT_AFTER_S = 60
_MAX_REFILLS = 64


@dataclass(frozen=True)
class OriginalStart:
    """How a stream was dated before a person corrected that. Both are None if it was undated."""

    start: str | None
    start_at: float | None


@dataclass(frozen=True)
class Destination:
    """The patient to whom a stream is moved, their time of creation, and its number there."""

    patient: str
    created_at: float | None
    number: int


@dataclass  # no slots: orjson writes a dataclass with slots several times as slowly
class Stream:
    """One run of samples from a device or a record: its format, position, gaps, times and pace."""

    id: str
    number: int
    """1 for the patient's first stream. The history refers to streams by number."""
    fs: float
    unit: str | None
    leads: list[str]
    offset: int = 0
    """The index of the next sample."""
    origin: int = 0
    """The sample at which the analysis last started."""
    gaps: list[tuple[int, int]] = field(default_factory=list)
    """The first and end sample of each stretch that has not come."""
    ended: bool = False
    start: str | None = None
    """The RFC 3339 time of sample 0, if the device, the file or the user gave it."""
    start_at: float | None = None
    """The time of sample 0 in seconds since 1970: from ``start``, or else estimated by arrival."""
    arrived_at: float | None = None
    """When the stream's first chunk arrived. None if that was before the store kept times."""
    jumped_to: int = 0
    """The end of its latest gap, filled or not."""
    forgotten: tuple[int, int] | None = None
    """One range of samples that spans the oldest gaps, once there are too many to list."""
    redated_at: float | None = None
    """When the arrival of its chunks last moved ``start_at``."""
    backlogs: list[tuple[float, float, float]] = field(default_factory=list)
    """Each backlog before format 7: its first and last second, and ``start_at`` once caught up."""
    pace: Pace | None = None
    """The pace of the chunks that moved its offset on. None for a record."""
    pace_behind: Pace | None = None
    """The pace of the chunks that have fallen in ``doubted_gap`` since the offset last moved on."""
    doubted_gap: tuple[int, int] | None = None
    """Samples that the offset jumped over in less time than they would take to record."""
    opening: str | None = None
    """A digest of the first samples, which tells a restarted device from a retry."""
    stray: tuple[int, int] | None = None
    """The offset and end that the latest chunk claimed, if that was impossibly far ahead."""
    is_beside: bool = False
    """Whether the stream has only ever had a side analysis, and never was the current one."""
    datings: list[tuple[float, float]] = field(default_factory=list)
    """If it is dated by arrival: each second from which a ``start_at`` holds, with that start."""
    archived_from: int = 0
    """The samples before this one came to a release that had no archive."""
    rewinds: int = 0
    """How often it went back to an earlier offset, had a stray one confirmed, or was redone."""
    withdrawn: bool = False
    """Whether a person has taken it out of the patient's figures."""
    original_start: OriginalStart | None = None
    """Set once a person has corrected ``start``, after which the chunks' own start is ignored."""
    moved_to: Destination | None = None
    """Set once its move to another patient has begun, after which its chunks are refused."""
    has_left: bool = False
    """Whether that move is complete. It is then only remembered, and is no part of the record."""
    source: Source | None = None
    """The device that sent it, or None if it was sent under the patient's own id."""

    def copy(self) -> Self:
        """Return a shallow copy, which shares its lists. Several times as quick as ``replace``."""
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__.copy()
        return copy

    def is_named(self, stream_id: str, source: Source | None) -> bool:
        """Whether a chunk with this id and source is of this stream. A record may come any way."""
        return self.id == stream_id and (self.source == source or self.is_record)

    @property
    def device(self) -> str | None:
        return self.source.device if self.source else None

    @property
    def is_record(self) -> bool:
        return self.id.startswith(RECORD_PREFIX)

    @property
    def is_short_record(self) -> bool:
        """Whether it is a record that is still short enough to have its rhythm read as a whole."""
        return self.is_record and self.end_s <= SHORT_RECORD_MAX_S

    @property
    def is_live(self) -> bool:
        """Whether a device is expected to send more."""
        return not self.ended and not self.is_record

    @property
    def is_past_data(self) -> bool:
        """Whether it is a record or a backlog, so that nobody has watched it live."""
        return self.is_record or (self.is_beside and not (self.pace and self.pace.was_kept))

    @property
    def first_s(self) -> float:
        """The second of its first sample that came, or 0 if it has forgotten that."""
        first, end = self.gaps[0] if self.gaps else (0, 0)
        return 0.0 if first else round(end / self.fs, 3)

    @property
    def end_s(self) -> float:
        return round(self.offset / self.fs, 3)

    @property
    def all_datings(self) -> list[tuple[float, float]]:
        """Each second from which a start holds, with that start. Empty if the stream is undated."""
        if self.start_at is None:
            return []
        if self.start or not self.datings:
            return [(0.0, self.start_at)]
        return [(0.0, self.datings[0][1]), *self.datings[1:]]

    def stretches_between(self, from_at: float, to_at: float) -> list[tuple[float, float]]:
        """Return the first and last second of each stretch of it that lies between clock times."""
        datings = self.all_datings
        ends_s = [*(from_s for from_s, _ in datings[1:]), self.end_s]
        stretches = (
            (max(from_s, from_at - start_at), min(to_s, to_at - start_at))
            for (from_s, start_at), to_s in zip(datings, ends_s, strict=False)
        )
        return [(round(a, 3), round(b, 3)) for a, b in stretches if a < b]


class Liveness(StrEnum):
    """Whether ECG from outside the current stream is treated as past data, live, or in doubt."""

    PAST = "past"
    UNSURE = "unsure"
    """The samples may be live, so their critical warnings page."""
    LIVE = "live"


@dataclass
class SideAnalysis:
    """The position and status of an analysis that runs beside that of the current stream.

    It handles other ECG of the same patient, such as a backlog or a second device's signal.
    """

    position: Stream
    """A copy of the stream, whose ``origin`` and ``offset`` bound what has been analysed."""
    liveness: Liveness = Liveness.PAST
    since_s: float = 0.0
    """The second of the stream from which the analysis has had its present ``liveness``."""
    expires_at: float | None = None
    """When to stop the analysis if no more chunks come. None for past data, which may pause."""
    is_late: bool = False
    """Whether it analyses late samples, which fill a gap in their stream."""
    has_heart_rate: bool = False


class Refill(NamedTuple):
    """Samples that filled a gap, and have yet to be analysed with the signal around them."""

    stream_number: int
    first: int
    end: int
    due: int = 0
    """The offset that their stream must reach first, if it goes on."""


@dataclass
class Streams:
    """Which of a patient's streams are being analysed, and when samples last came."""

    current: Stream | None = None
    """The stream that gives the vitals and teaches the profile."""
    count: int = 0
    """How many streams the patient has had."""
    untimed_count: int = 0
    """How many of the first streams were over before the store kept clock times."""
    last_sample_at: float | None = None
    """When the current stream's latest samples arrived."""
    side_analyses: list[SideAnalysis] = field(default_factory=list)
    """The analyses of past data, and of other streams that may be live."""
    backfilled_at: float | None = None
    """When a side analysis last had a chunk."""
    refills: list[Refill] = field(default_factory=list)
    reanalyses: int = 0
    """How often filled gaps have been analysed again."""

    def add_refill(self, new: Refill) -> None:
        """Note a filled gap. It joins its stream's last if it follows that, or they are many."""
        own = [each for each in self.refills if each.stream_number == new.stream_number]
        if own and (own[-1].end == new.first or len(own) >= _MAX_REFILLS):
            self.refills.remove(own[-1])
            new = new._replace(first=min(own[-1].first, new.first), end=max(own[-1].end, new.end))
        self.refills.append(new)

    def has_stopped(self, stream: Stream) -> bool:
        """Whether a stream has ended, or is no longer analysed, as after its device restarted."""
        analysed = self.current, *(each.position for each in self.side_analyses)
        return stream.ended or not any(it and it.number == stream.number for it in analysed)

    @property
    def is_open(self) -> bool:
        """Whether more samples of the current stream are expected, from a device or a record."""
        return self.current is not None and not self.current.ended

    @property
    def is_live(self) -> bool:
        """Whether a device is expected to send more of the current stream."""
        return self.current is not None and self.current.is_live

    @property
    def silent_from(self) -> float:
        """The time from which the device counts as silent, if it sends nothing more."""
        return (self.last_sample_at or 0.0) + SILENT_AFTER_S if self.is_live else math.inf

    def is_silent(self, now: float) -> bool:
        return now > self.silent_from


class Timeline:
    """Dates the entries of a history, and puts them in order."""

    def __init__(self, streams: Iterable[Stream], untimed_streams: int) -> None:
        self.streams = {stream.number: stream for stream in streams}
        self._untimed_streams = untimed_streams
        # Streams that are dated by arrival can seem to overlap, if they came faster than real
        # time. They are still listed in the order in which they came.
        self._sorts_from: dict[int, float] = {}
        next_from = math.inf
        # One that was moved here from another patient may have come before those of lower numbers.
        by_arrival = sorted(self.streams.items(), key=lambda it: (it[1].arrived_at or 0.0, it[0]))
        for number, stream in reversed(by_arrival):
            if stream.start_at is None:
                self._sorts_from[number] = min(stream.arrived_at or 0.0, next_from)
            elif not stream.start:
                self._sorts_from[number] = next_from = min(
                    stream.start_at, next_from - stream.end_s
                )

    def clock(self, number: int, start_at: float | None, time_s: float) -> float | None:
        """Return the clock time of second ``time_s`` of stream ``number``, or None if undated.

        ``start_at`` is the stream's start as the entry stored it, if it did. It matters only for
        entries from before format 7, of which one that came in a backlog is corrected here.
        """
        if stream := self.streams.get(number):
            datings = [(0.0, stream.start_at)] if stream.start else stream.datings
            if place := bisect_right(datings, max(0.0, time_s), key=itemgetter(0)):
                start_at = datings[place - 1][1]
            else:
                start_at = start_at or (datings[0][1] if datings else stream.start_at)
                for first_s, last_s, caught_up in stream.backlogs:
                    if start_at is not None and first_s <= time_s <= last_s:
                        start_at = min(start_at, caught_up)
        return None if start_at is None else round(start_at + time_s, 3)

    def order(self, number: int, start_at: float | None, time_s: float) -> tuple[float, int, float]:
        """Return the key that sorts an entry in time. An undated record sorts by its arrival."""
        at = self.clock(number, start_at, time_s)
        if number <= self._untimed_streams:
            at = 0.0
        elif number in self._sorts_from:
            at = self._sorts_from[number] + time_s * (at is not None)
        return at or 0.0, number, time_s
