"""A short record's reading, as it is stored."""

from collections.abc import Iterable
from dataclasses import dataclass

from profiler.analysis.terms import Conduction, Reading, Rhythm
from profiler.ward.warning import StoredWarning, Verdict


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
    conduction: list[Conduction] | None = None
    """None if it was read by a release that looked for no block, flutter, pacing or long QT."""

    @property
    def reading(self) -> Reading:
        conduction = tuple(self.conduction or ())
        return Reading(self.rhythm, self.heart_rate_bpm, tuple(self.seen), conduction)

    @property
    def order(self) -> tuple[float, int]:
        """The key that sorts readings in time. An undated record sorts by its arrival."""
        return self.received_at if self.start_at is None else self.start_at, self.stream_number

    def is_refuted_by(self, warnings: Iterable[StoredWarning]) -> bool:
        """Return whether it names the kind of one of its own warnings that was answered false."""
        return any(
            each.stream_number == self.stream_number
            and each.kind.value in (self.rhythm.value, *self.seen, *(self.conduction or ()))
            and each.acknowledged is not None
            and each.acknowledged.verdict is Verdict.FALSE
            for each in warnings
        )
