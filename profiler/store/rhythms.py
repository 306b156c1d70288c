"""A short record's reading, as it is stored."""

from dataclasses import dataclass
from typing import Any, Self

import msgspec
import orjson

from profiler.analysis.terms import Rhythm
from profiler.analysis.warnings.unassessed import NOT_ASSESSED


@dataclass
class StoredRhythm:
    stream_number: int
    received_at: int
    start_at: float | None
    duration_s: float
    rhythm: Rhythm
    heart_rate_bpm: float | None
    seen: list[str]
    model_set: int

    @classmethod
    def decode(cls, stored: bytes) -> tuple[Self, bytes]:
        """With its strip."""
        members, _, strip = stored.partition(b"\n")
        return msgspec.json.decode(members, type=cls), strip

    def encode(self, strip: bytes) -> bytes:
        return orjson.dumps(self) + b"\n" + strip

    @property
    def order(self) -> tuple[float, int]:
        """An undated one stands at its arrival."""
        return self.received_at if self.start_at is None else self.start_at, self.stream_number

    def as_json(self, model_sets: list[dict[str, str]]) -> dict[str, Any]:
        members = vars(self) | {"rhythm": self.rhythm.value, "models": model_sets[self.model_set]}
        del members["model_set"]
        return members | {"not_assessed": list(NOT_ASSESSED)}
