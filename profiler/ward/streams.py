"""A patient's streams, and the one timeline that they share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from profiler.analysis.terms import BeatClass
from profiler.ward.pace import Pace

RECORD_PREFIX = "record-"
"""The prefix of a stream's id if the stream replays a record, and is not from a live device."""
REMEMBERED_STREAMS = 128
SILENT_AFTER_S = 60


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
    blanks: list[tuple[int, int]] = field(default_factory=list)
    """Stretches that came, but with every sample missing."""
    redated_at: float | None = None
    """When the arrival of its chunks last moved ``start_at``."""
    backlogs: list[tuple[float, float, float]] = field(default_factory=list)
    """For each recent backlog: its first and last second, and ``start_at`` once it caught up."""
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

    def copy(self) -> Self:
        """Return a shallow copy, which shares its lists. Several times as quick as ``replace``."""
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__.copy()
        return copy

    @property
    def is_record(self) -> bool:
        return self.id.startswith(RECORD_PREFIX)

    @property
    def is_live(self) -> bool:
        """Whether a device is expected to send more."""
        return not self.ended and not self.is_record

    @property
    def end_s(self) -> float:
        return round(self.offset / self.fs, 3)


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
    open_window: list[int] = field(default_factory=lambda: [0] * len(BeatClass))
    """How many beats of each class it has found since its last window closed."""
    repeats: bool = False
    """Whether another stream covers the same time, so that beats and windows are not counted."""
    has_heart_rate: bool = False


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
    """Dates the entries of a history, and puts them in order.

    An entry keeps its stream's ``start_at`` as it was then, since the stream may be forgotten.
    """

    def __init__(self, streams: Iterable[Stream], untimed_streams: int) -> None:
        self.streams = {stream.number: stream for stream in streams}
        self._untimed_streams = untimed_streams
        # Streams that are dated by arrival can seem to overlap, if they came faster than real
        # time. They are still listed in the order in which they came.
        self._sorts_from: dict[int, float] = {}
        next_from = math.inf
        for number, stream in sorted(self.streams.items(), reverse=True):
            if stream.start_at is None:
                self._sorts_from[number] = min(stream.arrived_at or 0.0, next_from)
            elif not stream.start:
                self._sorts_from[number] = next_from = min(
                    stream.start_at, next_from - stream.end_s
                )

    def clock(self, number: int, start_at: float | None, time_s: float) -> float | None:
        """Return the clock time of second ``time_s`` of stream ``number``, or None if undated.

        ``start_at`` is the stream's start as the entry stored it. An entry that came in a backlog
        was dated too late by its arrival, and is corrected here.
        """
        if stream := self.streams.get(number):
            start_at = stream.start_at if stream.start or start_at is None else start_at
            for first_s, last_s, caught_up in () if stream.start else stream.backlogs:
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
