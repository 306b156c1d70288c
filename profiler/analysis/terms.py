"""The names and settings that the analysis shares with its readers. Cheap to import."""

from collections.abc import Sequence
from enum import IntEnum, IntFlag, StrEnum
from typing import Any, NamedTuple, Self

from profiler.analysis.warnings.catalogue import Thresholds as Thresholds
from profiler.analysis.warnings.catalogue import WarningKind as WarningKind

WINDOW_S = 60.0
PIECE_S = 5
"""The signal is kept for display in pieces of this length."""
WAVE_HZ, WAVE_MIDDLE = 125.0, 44
"""The rate of a profile's templates, and the point that the middle of their QRS is at."""
SHORT_RECORD_MIN_S, SHORT_RECORD_MAX_S = 8, 120
"""A record up to the longest is read as a whole. One under the shortest is unreadable."""
BINS = 1024
"""Counters in each array of a profile."""


class Scheme(StrEnum):
    """How beats are hashed and judged."""

    SHARED = "shared"
    PAPER = "paper"


class BeatClass(IntEnum):
    """AAMI classes: normal, supraventricular, ventricular, and not judged."""

    N = 0
    S = 1
    V = 2
    Q = 3


class Reason(IntFlag):
    """What kind of abnormal a beat is. It follows from the class and from whether it was early."""

    SHAPE = 1
    TIMING = 2


class Change(IntEnum):
    """How the recent beats have left the patient's baseline."""

    NEW_FORM = 1
    MORE_ECTOPY = 2


class Rhythm(StrEnum):
    NORMAL = "normal"
    ATRIAL_FIBRILLATION = "atrial_fibrillation"
    OTHER = "other"
    UNREADABLE = "unreadable"


class Reading(NamedTuple):
    """Of a short record as a whole."""

    rhythm: Rhythm
    heart_rate_bpm: float | None = None
    seen: tuple[str, ...] = ()
    """What was measured in a rhythm that is ``OTHER``."""


class Intervals(NamedTuple):
    """In milliseconds. One that could not be measured is None."""

    pr: float | None = None
    qrs: float | None = None
    qt: float | None = None
    qtc: float | None = None
    """By Fridericia."""


class Variability(NamedTuple):
    """Of the intervals between normal beats, in milliseconds."""

    sdnn: float | None = None
    rmssd: float | None = None


class _WindowFields(NamedTuple):
    start_s: float
    end_s: float
    beats: int
    abnormal_area: float | None
    """The share of judged beats that were abnormal. None while learning or without beats."""
    classes: tuple[int, ...]
    """Beats of each ``BeatClass``."""
    heart_rate_bpm: float | None
    usable_share: float
    st_uv: tuple[float | None, ...]
    """ST deviation of each lead. Empty when the unit is unknown."""


class Window(_WindowFields):
    """One minute of a stream, or the shorter stretch that ends it.

    These two members stand beside the tuple, since programs may unpack its eight.
    """

    intervals_ms = Intervals()
    hrv_ms = Variability()

    def measured(self, intervals_ms: Intervals, hrv_ms: Variability) -> Self:
        self.intervals_ms, self.hrv_ms = intervals_ms, hrv_ms
        return self


class UsualBeat(NamedTuple):
    """The average of a window's normal beats of the dominant form, and what was measured on it."""

    intervals: Intervals
    beats: int
    """How many were averaged."""
    leads: tuple[int, ...]
    """Which of the stream's leads: at most three."""
    signal: Any
    """A float32 array of those leads x points, at the trace's rate and in its unit."""
    boundaries_s: tuple[float | None, float | None, float | None, float | None]
    """P onset, QRS onset, QRS end and T end, from the first point. They give the intervals."""


class Episode(NamedTuple):
    """A warning. It is reported when it is raised, and again with ``cleared_s`` when it ends."""

    kind: WarningKind
    onset_s: float
    raised_s: float
    cleared_s: float | None = None


class Ending(NamedTuple):
    """How a warning that was cleared came to its end."""

    until_s: float
    """Where its condition was last seen, which is before the time that clearing it takes."""
    is_recovery: bool
    """False if the signal was lost first."""


class Vitals(NamedTuple):
    """The patient at this moment."""

    heart_rate_bpm: float | None = None
    abnormal_area: float | None = None
    """Over the last minute."""
    usable_share: float | None = None
    st_uv: tuple[float | None, ...] = ()


class Curve(NamedTuple):
    """The first array of counters: the paper's bell and its tails."""

    counts: list[int]
    normal_bins: tuple[int, int] | None
    """The first and last bin of the bell. None while learning."""


class Backdrop(NamedTuple):
    """What is drawn with the curve."""

    baseline: list[float] | None = None
    """The long-term counters, scaled to the curve's area. None until there are enough."""
    typical_beats: Sequence[dict[str, Any]] = ()
    """The mean beat of the bell, of each hump and of the baseline."""


class Strip(NamedTuple):
    """A few seconds of signal to look at."""

    start_s: float
    fs: float
    signal: Any
    """A NumPy array of leads x samples."""
    beats: list[tuple[float, int, int]]
    """Each beat's time, ``BeatClass`` and ``Reason``."""
