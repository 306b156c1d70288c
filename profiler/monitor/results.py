"""What analysing a chunk came to, before any of it is stored. Times count from a stream's start."""

from dataclasses import dataclass, field
from typing import NamedTuple

from profiler.analysis.terms import Episode, Scheme, Vitals, Window
from profiler.monitor.updates import Beat
from profiler.store.chart import Stream
from profiler.store.keys import Part


class Setup(NamedTuple):
    """What a profile is learned with. Counts from different ones cannot mix."""

    scheme: Scheme
    leads: list[str]
    calibrated: bool


@dataclass(slots=True)
class Results:
    """Of one unbroken stretch of a stream."""

    stream: Stream
    beats: list[Beat] = field(default_factory=list)
    beat_strips: list[tuple[Beat, bytes]] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    warnings: list[tuple[Episode, bytes]] = field(default_factory=list)
    """Each that was raised, with its strip, or cleared."""
    abandoned_at_s: float | None = None
    """Set if the analysis does not go on from here, so that its warnings end."""


class Outcome(NamedTuple):
    stream: Stream
    """The chunk's own, as it stands after the chunk."""
    results: list[Results]
    notices: list[str]
    setup: Setup
    vitals: Vitals
    learning: bool
    normal_bins: tuple[int, int] | None
    arrays: dict[Part, bytes]
    """The curve, and at a checkpoint the others too."""
    samples: bytes | None
    """None at a checkpoint. Otherwise what was analysed since the last commit."""
