"""The entries of a patient's history, how they are stored, and how many are kept."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import orjson

from profiler.analysis.terms import BeatClass, Reason, Window
from profiler.environment import with_environment
from profiler.errors import InputError
from profiler.store.numbers import pack_numbers, unpack_numbers

ModelSets = list[dict[str, str]]

_MAX_KEPT = 1_000_000
_SCALES = (
    10_000,
    10,
    1000,
)  # whole numbers to the unit of abnormal area, heart rate and usable share
_REASON_NAMES = [(flag.value, str(flag.name).lower()) for flag in Reason]


@dataclass(frozen=True, slots=True)
class Retention:
    """How many of its newest entries each patient's history keeps."""

    windows: int = 1440  # a day
    warnings: int = 40  # each with its strip; active ones are kept besides
    abnormal_beats: int = 1000
    beat_strips: int = 10

    def __post_init__(self) -> None:
        for setting in fields(self):
            if not 1 <= getattr(self, setting.name) <= _MAX_KEPT:
                raise InputError(f"Keep from 1 to {_MAX_KEPT:,} {setting.name.replace('_', ' ')}.")

    @classmethod
    def from_environment(cls) -> Self:
        """Read ``ECG_PROFILER_KEEP_WINDOWS`` and its like."""
        return with_environment(cls(), "ECG_PROFILER_KEEP_")


def reason_names(reason: int) -> list[str]:
    return [name for flag, name in _REASON_NAMES if flag & int(reason)]


def window_json(window: Window) -> dict[str, Any]:
    return window._asdict() | {
        "classes": {each.name: window.classes[each] for each in BeatClass},
        "st_uv": list(window.st_uv),
    }


def encode_window(window: Window, model_set: int, stream_number: int, received_at: float) -> bytes:
    """Packed numbers, since a day of windows is among the largest things that a patient stores."""
    start_ms, end_ms = round(window.start_s * 1000), round(window.end_s * 1000)
    measures = window.abnormal_area, window.heart_rate_bpm, window.usable_share
    return pack_numbers(
        [
            *(model_set, stream_number, int(received_at), start_ms, end_ms - start_ms),
            *window.classes,
            *(_scaled(value, scale) for value, scale in zip(measures, _SCALES, strict=True)),
            *(_scaled(level, 1) for level in window.st_uv),
        ]
    )


def decode_window(entry: bytes, model_sets: ModelSets) -> dict[str, Any]:
    row: list[Any] = unpack_numbers(entry)
    model_set, stream_number, received_at, start_ms, length_ms = row[:5]
    classes, measures, st_uv = tuple(row[5:9]), row[9:12], tuple(row[12:])
    area, rate_bpm, usable = (n and n / scale for n, scale in zip(measures, _SCALES, strict=True))
    start_s, end_s = start_ms / 1000, (start_ms + length_ms) / 1000
    window = Window(start_s, end_s, sum(classes), area, classes, rate_bpm, usable, st_uv)
    source = {"stream_number": stream_number, "received_at": received_at}
    return window_json(window) | source | {"models": model_sets[model_set]}


def _scaled(value: float | None, scale: int) -> int | None:
    return None if value is None else round(value * scale)


class BeatEntry(NamedTuple):
    """An abnormal beat, with a strip if it is among the most recent."""

    model_set: int
    stream_number: int
    time_s: float
    beat_class: int
    reason: int
    strip: bytes = b""

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        row: list[Any] = unpack_numbers(packed)
        return cls(row[0], row[1], row[2] / 1000, *row[3:])

    def pack(self) -> bytes:
        """Without the strip."""
        time_ms = round(self.time_s * 1000)
        return pack_numbers([*self[:2], time_ms, self.beat_class, self.reason])

    def as_json(self, model_sets: ModelSets) -> dict[str, Any]:
        return {
            "stream_number": self.stream_number,
            "time_s": self.time_s,
            "class": BeatClass(self.beat_class).name,
            "reasons": reason_names(self.reason),
            "models": model_sets[self.model_set],
        }


class WarningEntry(NamedTuple):
    """A warning, with the strip that led up to it."""

    model_set: int
    stream_number: int
    received_at: int
    kind: str
    onset_s: float
    raised_s: float
    cleared_s: float | None
    strip: bytes

    def as_json(self, model_sets: ModelSets) -> dict[str, Any]:
        members = dict(zip(self._fields[1:-1], self[1:-1], strict=True))
        return members | {"models": model_sets[self.model_set]}

    @property
    def times_s(self) -> tuple[float, float, float | None]:
        return self.onset_s, self.raised_s, self.cleared_s


def encode_entry(entry: BeatEntry | WarningEntry) -> bytes:
    """A JSON array, then a newline and the strip if there is one."""
    row = orjson.dumps(entry[:-1])
    return row + b"\n" + entry.strip if entry.strip else row


def split_entry(stored: bytes) -> list[Any]:
    """The fields of a ``BeatEntry`` or a ``WarningEntry``."""
    row, _, strip = stored.partition(b"\n")
    return [*orjson.loads(row), strip]
