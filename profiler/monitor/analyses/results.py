"""What analysing a chunk came to, before any of it is stored. Times count from a stream's start."""

from typing import NamedTuple

import msgspec
from msgspec import field

from profiler.analysis.analyzer import Status
from profiler.analysis.terms import Change, Ending, Episode, Reading, Scheme, UsualBeat, Window
from profiler.analysis.totals import MarkType, Totals
from profiler.store.codecs.entries import SideState
from profiler.store.keys import Part
from profiler.ward.beats import Beat
from profiler.ward.streams import Liveness, SideAnalysis, Stream


class Setup(NamedTuple):
    """What a profile is learned with. Counts from different ones cannot mix."""

    scheme: Scheme
    leads: list[str]
    calibrated: bool


class Stop(NamedTuple):
    """The analysis does not go on from here, so its warnings end unobserved."""

    at_s: float
    held_until_s: dict[str, float]
    """Where each kind's condition was last seen, if the analysis could still tell."""
    clears: bool = True
    """False at a stream's own end. Its warnings then stay active until the next stream."""


class Measured(NamedTuple):
    """What a window has for the report."""

    totals: Totals | None
    usual_beat: UsualBeat | None
    excerpts: dict[MarkType, bytes]
    """Those that have been cut. Past data that loses a race must be quicker the next time."""


class Results(msgspec.Struct):
    """Of one unbroken stretch of a stream."""

    stream: Stream
    beats: list[Beat] = field(default_factory=list)
    beat_strips: list[tuple[Beat, bytes]] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    measured: list[Measured] = field(default_factory=list)
    """One for each window."""
    warnings: list[tuple[Episode, Ending | None]] = field(default_factory=list)
    """Each that was raised, or cleared with its ending."""
    changes: dict[float, Change] = field(default_factory=dict)
    """What each ``profile_change`` was raised for, by its ``raised_s``."""
    shifted_leads: dict[float, str] = field(default_factory=dict)
    """The lead for which each ``st_shift`` was raised, by its ``raised_s``."""
    pieces: list[bytes] = field(default_factory=list)
    """Of the signal, each as a strip."""
    latest: bytes = b""
    """The signal that follows them, which the next piece will replace."""
    stop: Stop | None = None
    not_judged: dict[str, str] = field(default_factory=dict)
    """As things stand at its end."""
    reading: Reading | None = None
    """If it ends a short record."""
    whole: bytes = b""
    """All of that record, as a strip."""
    liveness: Liveness = Liveness.LIVE
    """What a side analysis took the stretch for."""
    proved_live: bool = False
    """Just before the stretch, its stream turned out to be live. So are its active warnings."""
    proved_past_from_s: float | None = None
    """Just before the stretch, its stream turned out to have been a backlog from this second."""
    recounted: list[int] | None = None
    """A correction, by class, to the count of this analysis's earlier beats."""


class Lesson(NamedTuple):
    """The profile after a strip that came out of date order."""

    arrays: dict[Part, bytes]
    normal_bins: tuple[int, int] | None
    has_baseline: bool
    baseline_area: float | None


class Outcome(msgspec.Struct, frozen=True):
    """Of the samples that carry the patient's current stream on, or begin the next."""

    results: list[Results]
    notices: list[str]
    setup: Setup
    status: Status
    normal_bins: tuple[int, int] | None
    seen_until_s: dict[str, float]
    aside: tuple[list[str], bool] | None
    arrays: dict[Part, bytes]
    """The curve, and at a checkpoint the others too."""
    samples: bytes | None
    """None at a checkpoint. Otherwise what was analysed since the last commit, packed."""


class SideOutcome(NamedTuple):
    """Of samples that are analysed beside the current stream."""

    results: list[Results]
    notices: list[str]
    learning: bool
    analyses: dict[int, tuple[SideAnalysis, SideState] | None]
    """By stream number, each side analysis that has moved on, or None if it has stopped."""
    lesson: Lesson | None
