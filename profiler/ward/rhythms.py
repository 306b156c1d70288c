"""A short record's reading, as it is stored."""

from dataclasses import dataclass

from profiler.analysis.terms import Rhythm


@dataclass
class StoredRhythm:
    """The rhythm and heart rate that were read from one short record, and when it was taken."""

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
        """The key that sorts readings in time. An undated record sorts by its arrival."""
        return self.received_at if self.start_at is None else self.start_at, self.stream_number
