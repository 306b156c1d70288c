"""The question whether signal that follows a discharge is the same person's, and its answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from profiler.ward.streams import Stream


@dataclass(frozen=True)
class Separation:
    """Where the earlier person's record is going, once someone has answered "new person"."""

    patient: str
    created_at: float
    stream_count: int
    """How many streams there were at the answer. Any later one stays."""
    by: str


@dataclass
class Readmission:
    """The boundary between two stays under one id, which may be those of two people."""

    discharged_at: float
    stream: int
    """The number of the stream that raised the question."""
    stream_count: int
    """How many streams had come by then."""
    noted: int
    """The version of the latest notes by then, which tells who a symptom was entered for."""
    threshold_changes: dict[str, Any] = field(default_factory=dict)
    """The thresholds that have been set since."""
    separation: Separation | None = None

    def earlier_streams(self, streams: Iterable[Stream]) -> list[Stream]:
        """Return the streams of the stay before the discharge, with any that were sent late."""
        others = [each for each in streams if each.number != self.stream]
        before = [each for each in others if each.number <= self.stream_count]
        placements = {each.source.placement for each in before if each.source}
        return [
            each
            for each in others
            if each.number <= self.stream_count
            or (each.source and each.source.placement in placements)
            or is_past_data_from_before(each, self.discharged_at)
        ]


@dataclass(frozen=True)
class Answer:
    """The latest answer about a readmission, by which a retry is recognised."""

    discharged_at: float
    earlier_patient: str | None
    """Where the earlier person's record went, or None if it was the same person."""
    by: str
    at: float


def is_past_data_from_before(stream: Stream, at: float) -> bool:
    """Whether a record or a backlog began before a time. A live device's clock is not trusted."""
    is_dated_before = stream.start and stream.start_at is not None and stream.start_at < at
    return bool(is_dated_before) and stream.is_past_data
