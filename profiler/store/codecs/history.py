"""The stored forms of a patient's windows and abnormal beats, and how much history is kept."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import orjson

from profiler.analysis.terms import BeatClass, Window
from profiler.analysis.totals import Totals, with_totals
from profiler.environment import with_environment
from profiler.errors import InputError
from profiler.replies import findings
from profiler.replies.base import from_attributes
from profiler.store.codecs.numbers import in_seconds, milliseconds, pack_numbers, unpack_numbers
from profiler.store.codecs.totals import totals_as_numbers, totals_from_numbers

ModelSets = list[dict[str, str]]

MAX_SIGNAL_MINUTES = 60
_MOST_KEPT = {"signal_minutes": MAX_SIGNAL_MINUTES, "report_strips": 1000}
_SCALES = (10_000, 10, 1000)  # make abnormal area, heart rate and usable share whole numbers


@dataclass(frozen=True, slots=True)
class Retention:
    """How much of each patient's history the store keeps. Pass one to ``Monitor``.

    Each setting is from 1 to 1,000,000, unless it says otherwise.

    Args:
        windows: One-minute windows. The default is a day's.
        warnings: Warnings that are over, each with its strip. Active and open ones are kept too.
        abnormal_beats: Abnormal beats, without their signal.
        beat_strips: Strips of the most recent abnormal beats.
        hours: Hourly totals. The default is 35 days'.
        signal_minutes: Minutes of the latest ECG, up to 60.
        rhythms: Readings of short records, each with its whole signal.
        report_strips: Strips for the report, up to 1,000.

    Raises:
        InputError: A setting is out of its range.

    Example:
        >>> Retention(windows=7 * 1440).windows  # a week
        10080
    """

    windows: int = 1440
    warnings: int = 40
    abnormal_beats: int = 1000
    beat_strips: int = 10
    hours: int = 840
    signal_minutes: int = 10
    rhythms: int = 30
    report_strips: int = 150

    def __post_init__(self) -> None:
        for setting in fields(self):
            most = _MOST_KEPT.get(setting.name, 1_000_000)
            if not 1 <= getattr(self, setting.name) <= most:
                raise InputError(f"Keep from 1 to {most:,} {setting.name.replace('_', ' ')}.")

    @classmethod
    def from_environment(cls) -> Self:
        """Return the defaults, as changed by variables such as ``ECG_PROFILER_KEEP_WINDOWS``.

        Raises ``InputError`` if a variable is not a whole number within its setting's range.
        """
        return with_environment(cls(), "ECG_PROFILER_KEEP_")


def window_json(window: Window) -> findings.Window:
    """Return the measurements of one minute of ECG in the form that the API gives."""
    return {
        "start_s": window.start_s,
        "end_s": window.end_s,
        "beats": window.beats,
        "abnormal_area": window.abnormal_area,
        "classes": {each.name: window.classes[each] for each in BeatClass},
        "heart_rate_bpm": window.heart_rate_bpm,
        "usable_share": window.usable_share,
        "st_uv": list(window.st_uv),
        "intervals_ms": from_attributes(findings.Intervals, window.intervals_ms),
        "hrv_ms": from_attributes(findings.Variability, window.hrv_ms),
    }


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
        """Read an entry from the bytes that ``pack`` made."""
        row: list[Any] = unpack_numbers(packed)
        totals, row = totals_from_numbers(row[1 : 1 + row[0]]), row[1 + row[0] :]
        start_at, recorded, model_set, stream_number, received_at, start_ms, length_ms = row[:7]
        classes, measures, st_uv = tuple(row[7:11]), row[11:14], tuple(row[14:])
        area, rate, usable = (n and n / scale for n, scale in zip(measures, _SCALES, strict=True))
        start_s, end_s = start_ms / 1000, (start_ms + length_ms) / 1000
        window = Window(start_s, end_s, sum(classes), area, classes, rate, usable, st_uv)
        source = model_set, stream_number, received_at
        return cls(
            in_seconds(start_at), bool(recorded), *source, with_totals(window, totals), totals
        )

    def pack(self) -> bytes:
        """Return the entry as packed whole numbers.

        JSON would be too large: a day of windows is among the largest things that a patient stores.
        """
        window, totals = self.window, totals_as_numbers(self.totals)
        start_ms, end_ms = round(window.start_s * 1000), round(window.end_s * 1000)
        measures = window.abnormal_area, window.heart_rate_bpm, window.usable_share
        return pack_numbers(
            [
                *(len(totals), *totals),
                *(milliseconds(self.start_at), *self[1:5], start_ms, end_ms - start_ms),
                *window.classes,
                *(_scaled(value, scale) for value, scale in zip(measures, _SCALES, strict=True)),
                *(_scaled(level, 1) for level in window.st_uv),
            ]
        )


def _scaled(value: float | None, scale: int) -> int | None:
    return None if value is None else round(value * scale)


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
        """Read an entry, which has no strip, from the bytes that ``pack`` made."""
        row: list[Any] = unpack_numbers(packed)
        return cls(in_seconds(row[0]), row[1], row[2], row[3] / 1000, *row[4:])

    def pack(self) -> bytes:
        """Return the entry as packed whole numbers, leaving out its strip."""
        start_at, time_s = map(milliseconds, (self.start_at, self.time_s))
        return pack_numbers([start_at, *self[1:3], time_s, self.beat_class, self.reason])

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """Read an entry and its strip from the bytes that ``encode`` made."""
        row, _, strip = stored.partition(b"\n")
        return cls._make([*orjson.loads(row), strip])

    def encode(self) -> bytes:
        """Return the entry with its strip: a JSON array, a newline, and the strip's bytes."""
        return orjson.dumps(self[:-1]) + b"\n" + self.strip
