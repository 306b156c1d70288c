"""The replies that list a patient's history, and the strips of ECG that come with them."""

from typing import Annotated, Literal, NotRequired

from profiler.replies.base import (
    About,
    Classified,
    ClassName,
    ClockTime,
    Conduction,
    EpochSeconds,
    Kind,
    Models,
    NotAssessed,
    OneOf,
    Outcome,
    Recorded,
    Reply,
    RhythmName,
    Seen,
    Verdict,
)
from profiler.replies.findings import Episode, RhythmSpan, Window

_Change = Annotated[str, OneOf(Literal["new_form", "more_ectopy"])]


class StripBeat(Reply, Classified):
    """A beat that is marked on a strip."""

    time_s: float


class StripWave(Reply):
    """The peak of a P wave or a flutter wave, or a pacing spike, that is marked on a strip."""

    time_s: float
    wave: Annotated[str, OneOf(Literal["p", "flutter", "pacing_spike"])]


class _Trace(Reply):
    start_s: float
    unit: Literal["mV"] | None
    leads: dict[str, list[float | None]]
    beats: list[StripBeat]
    waves: list[StripWave]


class Strip(_Trace):
    """A piece of ECG for display, with its beats. A missing sample is null."""

    fs: float


class Signal(_Trace):
    """A patient's latest ECG. Seconds count from the current stream's start."""

    fs: float | None
    stream_number: int | None
    start_at: ClockTime
    recorded: Recorded


class WithStrip(Reply):
    """The member that an entry of the history gains when its strip is asked for."""

    strip: NotRequired[Strip | None]


class StoredWindow(Window):
    """The measurements of one minute in a patient's history, with their stream and time."""

    stream_number: int
    models: Models
    received_at: EpochSeconds
    start_at: ClockTime
    recorded: Recorded


class StoredRhythmSpan(RhythmSpan):
    """A stretch with one rhythm in a patient's history, with its stream and time."""

    stream_number: int
    onset_at: ClockTime
    end_at: ClockTime


class Range(Reply):
    """The lowest and highest of an hour's one-minute values."""

    min: float
    max: float


class Rates(Range):
    """The lowest, highest and mean of an hour's one-minute heart rates."""

    mean: float


class Hour(Reply):
    """The totals of one hour of the clock, or of an undated stream.

    Lowest and highest values are among the hour's one-minute measurements.
    """

    start_at: ClockTime
    stream_number: int | None
    start_s: float | None
    usable_s: int
    beats: int
    classes: dict[ClassName, int]
    heart_rate_bpm: Rates | None
    max_abnormal_area: float | None
    st_uv: Range | None
    warnings: Annotated[dict[Kind, int], About("How many were raised, whatever their answers.")]


class WarningBase(Reply):
    """The members that a warning has in every list of a patient's warnings."""

    id: str
    kind: Kind
    onset_at: ClockTime
    outcome: Outcome
    recorded: Recorded
    received_at: EpochSeconds
    change: Annotated[_Change | None, About("Of a `profile_change`.")]
    lead: Annotated[str | None, About("Of an `st_shift`: the lead that shifted most.")]


class OpenWarning(WarningBase):
    """A warning that needs a person."""

    duration_s: float


class Acknowledgement(Reply):
    """A clinician's answer to a warning."""

    by: str
    at: EpochSeconds
    verdict: Verdict
    note: str


class StoredWarning(Episode, OpenWarning, WithStrip):
    """A warning in a patient's history, with how it ended and how it was answered."""

    stream_number: int
    models: Models
    open: Annotated[bool, About("It needs a person.")]
    acknowledged: Annotated[Acknowledgement | None, About("The latest answer.")]
    answers: Annotated[list[Acknowledgement], About("Every answer, oldest first.")]


class StoredBeat(StripBeat, WithStrip):
    """An abnormal beat in a patient's history."""

    stream_number: int
    at: ClockTime
    models: Models


class Reading(Reply):
    """The rhythm of a short record, of up to 2 minutes, which is read as a whole."""

    stream_number: int
    received_at: EpochSeconds
    start_at: ClockTime
    duration_s: float
    rhythm: RhythmName
    heart_rate_bpm: float | None
    seen: Seen
    conduction: Conduction
    not_assessed: NotAssessed
    models: Models
    refuted: Annotated[bool, About("A warning that it names was acknowledged as false.")]


class StoredReading(Reading, WithStrip):
    """The rhythm of a short record in a patient's history, with its ECG if that was asked for."""


class Monitoring(Reply):
    """How long a patient was admitted without usable live signal.

    The times are the span that was asked for, cut to the patient's stay. They are null for a
    patient who has had no live stream.
    """

    from_at: EpochSeconds | None
    to_at: EpochSeconds | None
    unmonitored_s: int


class Windows(Reply):
    """A patient's measurements for each minute, oldest first."""

    windows: list[StoredWindow]


class RhythmSpans(Reply):
    """A patient's rhythms, oldest first. What an earlier release analysed has none."""

    rhythm_spans: list[StoredRhythmSpan]


class Hours(Reply):
    """A patient's hourly totals, oldest first."""

    hours: list[Hour]


class Warnings(Reply):
    """A patient's warnings, oldest first."""

    warnings: list[StoredWarning]


class Beats(Reply):
    """A patient's abnormal beats, oldest first."""

    beats: list[StoredBeat]


class Rhythms(Reply):
    """The rhythms of a patient's short records, oldest first."""

    rhythms: list[StoredReading]
