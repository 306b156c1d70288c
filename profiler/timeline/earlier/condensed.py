"""What remains of an hour's findings where Redis holds the archive and has no room for them."""

import math
from collections.abc import Iterator
from typing import Self

import msgspec
import orjson
from msgspec.structs import replace

from profiler.archive.contents import ArchivedWindow, Note, Table
from profiler.store.codecs.numbers import pack_numbers
from profiler.timeline.earlier import Earlier
from profiler.timeline.earlier.hours import HOUR_S, Hour
from profiler.ward.streams import Stream

_VERSIONS = 2**20  # of a row with the same totals: more than it can have beats to lose


class Condensed(msgspec.Struct, omit_defaults=True):
    """A row of ``Table.CONDENSED``: the totals of a stream from ``from_s`` up to ``to_s``.

    From the moment that it is stored, it counts in place of that stretch's findings.
    """

    stream_number: int
    from_s: float
    to_s: float
    start_at: float | None = None
    """The stream's start, by which ``hours`` were dated."""
    hours: list[bytes] = []
    """An encoded ``Hour`` for each hour of the clock that the stretch touches."""
    late_s: list[float] = []
    """The start of each window of late samples that is in those totals."""
    repeats: list[tuple[int, float, float]] = []
    """Each other stream that showed the same heartbeats, with the seconds in which it did."""
    abnormal: list[tuple[int, int, int, int]] = []
    """The latest abnormal beats: each one's model set, time in ms, class and reasons."""
    beats: list[tuple[int, int, int]] = []
    """The beats in the stretch's excerpts: each one's time in ms, class and reasons."""
    windows: list[ArchivedWindow] = []
    """The windows of its excerpts of typical ECG, for their usual beats."""
    waves: list[tuple[int, int]] = []
    """The waves in the stretch's excerpts: each one's time in ms and its ``Wave``."""
    paced_ms: list[int] = []
    """The time of each of the ``beats`` that is paced."""

    def dated_hours(self, stream: Stream) -> Iterator[Hour]:
        """Yield the hours, moved to where they now lie if the stream's start has been corrected."""
        for hour in map(Hour.decode, self.hours):
            if stream.start and stream.start_at is not None and hour.extent_ms:
                origin_s = hour.index * HOUR_S + stream.start_at - (self.start_at or 0)
                hour.index = int((origin_s + sum(hour.extent_ms) / 2000) // HOUR_S)
                shift_ms = round(1000 * (origin_s - hour.index * HOUR_S))
                hour.extent_ms = hour.extent_ms[0] + shift_ms, hour.extent_ms[1] + shift_ms
                hour.undated_stream = None
            yield hour

    def add_to(self, earlier: Earlier, stream: Stream) -> None:
        """Add the totals and the abnormal beats to others that have no findings behind them."""
        is_moved = stream.start and stream.start_at != self.start_at
        earlier.hours += map(Hour.encode, self.dated_hours(stream)) if is_moved else self.hours
        for model_set, time_ms, *judged in self.abnormal:
            source = None, model_set, stream.number
            earlier.beats.append(pack_numbers([*source, time_ms, *judged]))
            earlier.strips.append(orjson.dumps([*source, time_ms / 1000, *judged]))

    def moved_to(self, number: int, model_sets: list[int]) -> Self:
        """Return the row for another patient, who has these indices for its stream and models."""
        hours = list(map(Hour.decode, self.hours))
        for hour in hours:
            hour.undated_stream = hour.undated_stream and number
            for marks in hour.totals.marks.values() if hour.totals else ():
                marks[:] = (each._replace(stream_number=number) for each in marks)
            for *_, kept in hour.totals.burdens.values() if hour.totals else ():
                kept[:] = (each._replace(stream_number=number) for each in kept)
        return replace(
            self,
            stream_number=number,
            hours=list(map(Hour.encode, hours)),
            repeats=[],
            abnormal=[(model_sets[each[0]], *each[1:]) for each in self.abnormal],
        )

    @property
    def key(self) -> str:
        return f"{self.stream_number}-{int(self.from_s // HOUR_S)}"

    def as_note(self) -> Note:
        """Return the row with a version by which, of two writers' rows, the fuller totals hold."""
        totals = (each.totals for each in map(Hour.decode, self.hours))
        covered = sum(each.counts.length_ms for each in totals if each)
        covered += math.ceil(1000 * (self.to_s - self.from_s)) + len(self.late_s)
        extras = len(self.abnormal) + len(self.beats) + len(self.windows) + len(self.waves)
        version = (covered + 1) * _VERSIONS - extras
        return Note(Table.CONDENSED, self.key, version, msgspec.json.encode(self))
