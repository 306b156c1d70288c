"""A patient's hourly totals, which are kept for longer than the windows.

One hour may be stored as several rows, which readers add up. So past data adds a row, and never has
to edit the row that its hour already has.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
import orjson

from profiler.analysis.terms import BeatClass
from profiler.replies import history
from profiler.store.codecs.numbers import milliseconds, pack_numbers, unpack_numbers
from profiler.timeline.derived.totals import AREA_SCALE, RATE_SCALE, Totals
from profiler.timeline.earlier.entries import WindowEntry
from profiler.timeline.earlier.totals import KEPT_IN_AN_HOUR, totals_as_numbers, totals_from_numbers

HOUR_S = 3600

_Range = tuple[int, int] | None


@dataclass
class Hour:
    """The totals of one hour, or of a part of it.

    All are whole numbers, so that a sum does not depend on its order. Heart rates are multiplied by
    ``RATE_SCALE``, and abnormal areas by ``AREA_SCALE``.
    """

    index: int
    """Hours since 1970, or since the start of an undated stream."""
    undated_stream: int | None
    """The number of that undated stream, or None for an hour of the clock."""
    usable_s: int = 0
    classes: tuple[int, int, int, int] = (0, 0, 0, 0)
    rated_minutes: int = 0
    rate_sum: int = 0
    rates: _Range = None
    areas: _Range = None
    st_uv: _Range = None
    warnings: dict[str, int] = field(default_factory=dict)
    extent_ms: _Range = None
    """Where its first window starts and its last one ends, counted from the start of the hour."""
    totals: Totals | None = None

    @classmethod
    def at(cls, stream_number: int, start_at: float | None, time_s: float) -> Self:
        """Return empty totals for the hour in which second ``time_s`` of a stream falls."""
        if start_at is None:
            return cls(int(time_s // HOUR_S), stream_number)
        return cls(int((start_at + time_s) // HOUR_S), None)

    @classmethod
    def of_window(cls, entry: WindowEntry) -> Self:
        """Return what one minute's measurements add to the hour in which its middle falls."""
        window, number, start_at = entry.window, entry.stream_number, entry.start_at
        hour = cls.at(number, start_at, (window.start_s + window.end_s) / 2)
        hour.usable_s = round(window.usable_share * (window.end_s - window.start_s))
        normal, supraventricular, ventricular, unjudged = window.classes
        hour.classes = normal, supraventricular, ventricular, unjudged
        hour.rates = _range_of([window.heart_rate_bpm], RATE_SCALE)
        hour.rated_minutes, hour.rate_sum = (1, hour.rates[0]) if hour.rates else (0, 0)
        hour.areas = _range_of([window.abnormal_area], AREA_SCALE)
        hour.st_uv = _range_of(window.st_uv, 1)
        if entry.totals:
            origin_s = (start_at or 0) - hour.index * HOUR_S
            hour.extent_ms = _range_of([origin_s + window.start_s, origin_s + window.end_s], 1000)
            place = number, milliseconds(start_at), round(1000 * window.start_s)
            hour.totals = entry.totals.with_st(window).placed(*place)
        return hour

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """Read a row from the bytes that ``encode`` made."""
        row, _, packed = stored.partition(b"\n")
        hour = msgspec.convert(vars(cls(*orjson.loads(row))), cls)
        hour.totals = totals_from_numbers(unpack_numbers(packed))
        return hour

    def encode(self) -> bytes:
        """Return the row as it is stored: a JSON array, a newline, and the packed report totals."""
        totals = totals_as_numbers(self.totals and self.totals.trimmed(KEPT_IN_AN_HOUR))
        return b"%b\n%b" % (orjson.dumps(list(vars(self).values())[:-1]), pack_numbers(totals))

    @property
    def key(self) -> tuple[int, int]:
        """A value that is equal for all the rows of the same hour."""
        return self.undated_stream or 0, self.index

    def add(self, other: Self) -> None:
        """Add another row of the same hour to this one, in place."""
        self.usable_s += other.usable_s
        n, s, v, q = map(sum, zip(self.classes, other.classes, strict=True))
        self.classes = n, s, v, q
        self.rated_minutes += other.rated_minutes
        self.rate_sum += other.rate_sum
        for name in "rates", "areas", "st_uv", "extent_ms":
            ends = (*(getattr(self, name) or ()), *(getattr(other, name) or ()))
            setattr(self, name, _range_of(ends, 1))
        self.warnings = dict(sorted((Counter(self.warnings) + Counter(other.warnings)).items()))
        if other.totals:
            self.totals = Totals.sum(filter(None, [self.totals, other.totals]))

    def as_json(self) -> history.Hour:
        """Return the totals as the API gives them, in bpm, shares and microvolts."""
        is_dated, rates = self.undated_stream is None, self.rates
        mean_bpm = round(self.rate_sum / max(1, self.rated_minutes) / RATE_SCALE, 1)
        return {
            "start_at": self.index * HOUR_S if is_dated else None,
            "stream_number": self.undated_stream,
            "start_s": None if is_dated else self.index * HOUR_S,
            "usable_s": self.usable_s,
            "beats": sum(self.classes),
            "classes": {each.name: self.classes[each] for each in BeatClass},
            "heart_rate_bpm": rates
            and {"min": rates[0] / RATE_SCALE, "mean": mean_bpm, "max": rates[1] / RATE_SCALE},
            "max_abnormal_area": self.areas and self.areas[1] / AREA_SCALE,
            "st_uv": self.st_uv and {"min": self.st_uv[0], "max": self.st_uv[1]},
            "warnings": self.warnings,
        }


def summed(hours: Iterable[Hour], order: Callable[[Hour], Any] = lambda h: h.key) -> list[Hour]:
    """Add up the rows of each hour into its first row, in place, and return those rows sorted."""
    totals: dict[tuple[int, int], Hour] = {}
    for hour in hours:
        if (total := totals.setdefault(hour.key, hour)) is not hour:
            total.add(hour)
    return sorted(totals.values(), key=order)


def _range_of(values: Iterable[float | None], scale: int) -> _Range:
    """Return the lowest and highest known value, multiplied by ``scale`` and rounded."""
    known = [round(value * scale) for value in values if value is not None]
    return (min(known), max(known)) if known else None
