"""The stored forms of a patient's windows and abnormal beats."""

from typing import Any, NamedTuple, Self

import orjson

from profiler.analysis.terms import Window
from profiler.store.codecs.numbers import in_seconds, unpack_numbers
from profiler.timeline.derived.totals import Totals
from profiler.timeline.earlier.totals import totals_from_numbers

_SCALES = (10_000, 10, 1000)  # make abnormal area, heart rate and usable share whole numbers


class WindowEntry(NamedTuple):
    """One minute's measurements in a patient's history, with its stream and report totals."""

    start_at: float | None
    """The clock time at which its stream started, or None if the stream is undated."""
    recorded: bool
    model_set: int
    stream_number: int
    received_at: int
    window: Window
    totals: Totals | None = None

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        """Read an entry from its packed numbers."""
        row: list[Any] = unpack_numbers(packed)
        totals, row = totals_from_numbers(row[1 : 1 + row[0]]), row[1 + row[0] :]
        start_at, recorded, model_set, stream_number, received_at, start_ms, length_ms = row[:7]
        classes, measures, st_uv = tuple(row[7:11]), row[11:14], tuple(row[14:])
        area, rate, usable = (n and n / scale for n, scale in zip(measures, _SCALES, strict=True))
        start_s, end_s = start_ms / 1000, (start_ms + length_ms) / 1000
        window = Window(start_s, end_s, sum(classes), area, classes, rate, usable, st_uv)
        source = model_set, stream_number, received_at
        if totals:
            window.measured(totals.counts.mean_intervals_ms, totals.counts.variability_ms)
        return cls(in_seconds(start_at), bool(recorded), *source, window, totals)


class BeatEntry(NamedTuple):
    """One abnormal beat in a patient's stored history. Only the most recent have a strip."""

    start_at: float | None
    """The clock time at which its stream started, or None if the stream is undated."""
    model_set: int
    stream_number: int
    time_s: float
    beat_class: int
    reason: int
    strip: bytes = b""

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        """Read an entry, which has no strip, from its packed numbers."""
        row: list[Any] = unpack_numbers(packed)
        return cls(in_seconds(row[0]), row[1], row[2], row[3] / 1000, *row[4:])

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """Read an entry and its strip from a JSON array, a newline and the strip."""
        row, _, strip = stored.partition(b"\n")
        return cls._make([*orjson.loads(row), strip])
