"""A short record's reading, as it is stored."""

from dataclasses import dataclass

from profiler.analysis.terms import Rhythm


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

    @property
    def order(self) -> tuple[float, int]:
        """An undated one stands at its arrival."""
        return self.received_at if self.start_at is None else self.start_at, self.stream_number
