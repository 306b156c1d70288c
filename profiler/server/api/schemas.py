"""The replies, for the OpenAPI description. Tests hold the real ones to it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from profiler.analysis.terms import Rhythm, Scheme
from profiler.analysis.warnings.catalogue import THRESHOLDS, WarningKind
from profiler.analysis.warnings.unjudged import Obstacle
from profiler.store.scopes import Scope

ClassName = Literal["N", "S", "V", "Q"]
Class = Annotated[ClassName, Field(alias="class", description="The AAMI class. Q is not judged.")]
Reasons = list[Literal["shape", "timing"]]
EpochSeconds = Annotated[float, Field(description="Seconds since 1970, by the server's clock.")]
ClockTime = Annotated[float | None, Field(description="Seconds since 1970. Null when undated.")]
Recorded = Annotated[bool, Field(description="From a record or late chunks, so not live.")]
Outcome = Literal["recovered", "unobserved"] | None
Verdict = Literal["true", "false", "unsure"]
Models = Annotated[dict[str, str], Field(description="Each trained model's version, by name.")]
NotJudged = Annotated[
    dict[WarningKind, Obstacle], Field(description="What could not be looked for, and why.")
]
Seen = Annotated[list[str], Field(description="What was measured, if the rhythm is `other`.")]

NotAssessed = Annotated[list[str], Field(description="What this release never looks for.")]


class Reply(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Problem(Reply):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str
    reason: Annotated[str, Field(description="The end of `type`: the name to act on.")]


class Health(Reply):
    status: Literal["ok"]


class Beat(Reply):
    sample: Annotated[int, Field(description="The R peak's index in its stream.")]
    abnormal: bool
    beat_class: Class
    reasons: Reasons


class Intervals(Reply):
    """Of the usual beat. One that could not be measured is null."""

    pr: float | None
    qrs: float | None
    qt: float | None
    qtc: Annotated[float | None, Field(description="By Fridericia.")]


class Variability(Reply):
    """Of the intervals between normal beats. Null in atrial fibrillation."""

    sdnn: float | None
    rmssd: float | None


class Window(Reply):
    """One minute of a stream, or the shorter stretch that ends it."""

    start_s: float
    end_s: float
    beats: int
    abnormal_area: float | None
    classes: dict[ClassName, int]
    heart_rate_bpm: float | None
    usable_share: float
    st_uv: list[float | None]
    intervals_ms: Intervals
    hrv_ms: Variability


class Episode(Reply):
    """A warning. It comes when it is raised, and again when it is cleared."""

    kind: WarningKind
    onset_s: float
    raised_s: float
    cleared_s: float | None


class Update(Reply):
    """What a committed chunk brought to light. Seconds count from the stream's start."""

    next_offset: int
    duplicate: Annotated[bool, Field(description="It was stored before, and changed nothing.")]
    learning: bool
    beats: list[Beat]
    windows: list[Window]
    warnings: list[Episode]
    notices: list[str]
    models: Models
    not_judged: NotJudged
    rhythm: Annotated[Rhythm | None, Field(description="At the end of a record of up to 2 min.")]
    heart_rate_bpm: Annotated[float | None, Field(description="Of the record with that rhythm.")]
    seen: Seen
    not_assessed: NotAssessed = []


class RecordUpdate(Update):
    """What a record brought to light, less any part that was stored before."""

    patient: str
    fs: float
    leads: list[str]


class Stream(Reply):
    id: str
    number: int
    fs: float
    next_offset: int
    ended: bool
    recorded: Recorded
    start: Annotated[str | None, Field(description="The time of sample 0, if it was given.")]
    start_at: ClockTime


class _Open(Reply):
    id: str
    kind: WarningKind
    onset_at: ClockTime
    outcome: Outcome
    recorded: Recorded
    received_at: EpochSeconds
    change: Annotated[
        Literal["new_form", "more_ectopy"] | None, Field(description="Of a `profile_change`.")
    ]
    lead: Annotated[str | None, Field(description="Of an `st_shift`: the lead that shifted most.")]


class OpenWarning(_Open):
    duration_s: float


class OpenKind(_Open):
    """All open warnings of one kind, live or recorded. The other members are the latest's."""

    count: int
    active: Annotated[bool, Field(description="One of them is going on.")]


class Snooze(Reply):
    until: EpochSeconds
    by: str


class Reading(Reply):
    """A record of up to 2 minutes, read as a whole."""

    stream_number: int
    received_at: EpochSeconds
    start_at: ClockTime
    duration_s: float
    rhythm: Rhythm
    heart_rate_bpm: float | None
    seen: Seen
    not_assessed: NotAssessed
    models: Models


class Patient(Reply):
    patient: str
    ward: str | None
    discharged_at: EpochSeconds | None
    fault: Annotated[str | None, Field(description="Why the patient cannot be monitored.")]
    beats: int
    abnormal_beats: int
    classes: dict[ClassName, int]
    scheme: Scheme
    learning: bool
    leads: list[str]
    abnormal_area: float | None
    baseline_area: Annotated[float | None, Field(description="The usual abnormal area.")]
    has_baseline: Annotated[bool, Field(description="A `profile_change` is looked for.")]
    abnormal_area_threshold: float
    changed_thresholds: Annotated[
        dict[str, float], Field(description="The thresholds that differ from the defaults.")
    ]
    heart_rate_bpm: float | None
    usable_share: float | None
    st_uv: dict[str, float | None] | None
    intervals_ms: Annotated[Intervals, Field(description="In the latest window.")]
    hrv_ms: Annotated[Variability, Field(description="In the latest window.")]
    active_warnings: list[WarningKind]
    not_judged: NotJudged
    latest_rhythm: Reading | None
    open_warnings: list[OpenWarning]
    open_kinds: list[OpenKind]
    snoozed: dict[WarningKind, Snooze]
    warnings_raised: dict[WarningKind, int]
    warned_at: dict[WarningKind, EpochSeconds]
    last_sample_at: EpochSeconds | None
    stream: Stream | None


class Tallies(Reply):
    """Patients, on all pages. One counts under each heading that applies."""

    critical: Annotated[int, Field(description="A live emergency is open.")]
    attended: Annotated[int, Field(description="One is acknowledged, and goes on.")]
    warning: int
    unmonitored: Annotated[
        int,
        Field(
            description="A lost signal, even if it is acknowledged or snoozed, a silent device, "
            "a live stream that ended without a discharge, or a fault."
        ),
    ]
    recorded: int
    silent: int
    discharged: int


class Emergency(Reply):
    patient: str
    warning: str
    kind: WarningKind
    at: EpochSeconds


class Viewer(Reply):
    """The token that asked."""

    name: str
    scope: Scope
    ward: str | None


class Ward(Reply):
    patients: list[Patient]
    total: int
    next_offset: int | None
    now: EpochSeconds
    tallies: Tallies
    latest_emergency: Annotated[Emergency | None, Field(description="Of those that are open.")]
    viewer: Viewer


class TypicalBeat(Reply):
    """A mean beat. Its seconds count from the middle of its QRS."""

    part: Literal["bell", "hump", "early", "baseline"]
    bin: Annotated[int, Field(description="Where on the curve such beats fall.")]
    share: Annotated[float | None, Field(description="Of the recent beats.")]
    start_s: float
    fs: float
    unit: Literal["mV"] | None
    leads: dict[str, list[float]]


class Curve(Reply):
    counts: list[int]
    normal_bins: Annotated[
        list[int] | None,
        Field(min_length=2, max_length=2, description="The bell's first and last."),
    ]
    baseline: Annotated[list[float] | None, Field(description="Scaled to the area of `counts`.")]
    typical_beats: list[TypicalBeat]


class StripBeat(Reply):
    time_s: float
    beat_class: Class
    reasons: Reasons


class Strip(Reply):
    """A few seconds of signal to look at."""

    start_s: float
    fs: float
    unit: Literal["mV"] | None
    leads: dict[str, list[float | None]]
    beats: list[StripBeat]


class Signal(Strip):
    """The latest ECG. Seconds count from the current stream's start."""

    fs: float | None  # type: ignore[assignment]
    stream_number: int | None
    start_at: ClockTime
    recorded: Recorded


class StoredWindow(Window):
    stream_number: int
    models: Models
    received_at: EpochSeconds
    start_at: ClockTime
    recorded: Recorded


class Range(Reply):
    min: float
    max: float


class Rates(Range):
    mean: float


class Hour(Reply):
    """An hour of the clock, or of an undated stream. The extremes are of its windows."""

    start_at: ClockTime
    stream_number: int | None
    start_s: float | None
    usable_s: int
    beats: int
    classes: dict[ClassName, int]
    heart_rate_bpm: Rates | None
    max_abnormal_area: float | None
    st_uv: Range | None
    warnings: dict[WarningKind, int]


class Acknowledgement(Reply):
    by: str
    at: EpochSeconds
    verdict: Verdict
    note: str


class StoredWarning(Episode, OpenWarning):
    stream_number: int
    models: Models
    open: Annotated[bool, Field(description="It needs a person.")]
    acknowledged: Annotated[Acknowledgement | None, Field(description="The latest answer.")]
    answers: Annotated[list[Acknowledgement], Field(description="Every answer, oldest first.")]
    strip: Strip | None = None


class StoredBeat(StripBeat):
    stream_number: int
    at: ClockTime
    models: Models
    strip: Strip | None = None


class StoredReading(Reading):
    strip: Strip | None = None


class Rhythms(Reply):
    rhythms: list[StoredReading]


class Hours(Reply):
    hours: list[Hour]


class Windows(Reply):
    windows: list[StoredWindow]


class Warnings(Reply):
    warnings: list[StoredWarning]


class Beats(Reply):
    beats: list[StoredBeat]


class Extremes(Reply):
    min: float | None
    max: float | None


class HeartRates(Extremes):
    """The extremes are of 8 intervals in a row."""

    mean: float | None


class Ectopy(Reply):
    beats: int | None
    share: Annotated[float | None, Field(description="Of the judged beats.")]
    couplets: int | None
    bigeminies: int | None
    runs: Annotated[int | None, Field(description="Of 3 beats or more, at any rate.")]
    longest_run_beats: int | None


class Pauses(Reply):
    """Intervals of 3 s or more, with the signal present."""

    count: int | None
    longest_s: float | None


class Fibrillation(Reply):
    episodes: int | None
    share: Annotated[float | None, Field(description="Of the readable time.")]


class ProfileComparison(Reply):
    abnormal_area: float | None
    baseline_area: float | None
    changes: int | None


class ReportedEpisode(Reply):
    """A warning. `onset_at` and `duration_s` are of the part that lies in the span."""

    id: str
    kind: WarningKind
    stream_number: int
    onset_s: float
    onset_at: ClockTime
    duration_s: float
    outcome: Outcome
    verdict: Verdict | None


class Report(Reply):
    """A figure that could not be measured is null."""

    patient: str
    start_at: ClockTime
    end_at: ClockTime
    hours: Annotated[float, Field(description="From the span's first signal to its last.")]
    recorded_hours: float
    uncounted_hours: Annotated[float, Field(description="Stored before format 4.")]
    usable_share: float | None
    beats: int
    heart_rate_bpm: HeartRates
    ventricular: Ectopy
    supraventricular: Ectopy
    pauses: Pauses
    atrial_fibrillation: Fibrillation
    hrv_ms: Variability
    intervals_ms: Intervals
    st_uv: Extremes
    profile: ProfileComparison
    warnings: dict[WarningKind, int]
    episodes: list[ReportedEpisode]
    false_episodes: Annotated[list[ReportedEpisode], Field(description="Not in the totals.")]
    rhythms: list[Reading]
    not_judged: NotJudged
    not_assessed: NotAssessed


class Event(Reply):
    patient: str
    warning: str
    kind: WarningKind
    change: Literal["raised", "ended", "acknowledged", "erased"]
    at: EpochSeconds
    recorded: Recorded
    cursor: str


class Events(Reply):
    events: list[Event]
    next: Annotated[str, Field(description="The cursor to go on from.")]


class AuditEntry(Reply):
    """The members after `ward` depend on the action."""

    at: EpochSeconds
    action: Literal[
        "acknowledge",
        "snooze",
        "baseline",
        "thresholds",
        "move",
        "discharge",
        "reset",
        "delete",
        "import",
    ]
    patient: str
    actor: str
    ward: str | None = None
    old: dict[str, float | str | None] | None = None
    new: dict[str, float | str | None] | None = None
    warnings: list[str] | None = None
    verdict: Verdict | None = None
    kind: WarningKind | None = None
    minutes: float | None = None
    erased_open_warnings: int | None = None


class Audit(Reply):
    entries: list[AuditEntry]


_LIMITS: dict[str, Any] = {
    name: (type(default), Field(default, ge=low, le=high))
    for name, (default, low, high) in THRESHOLDS.items()
}
Thresholds = create_model("Thresholds", __base__=Reply, **_LIMITS)
ChangedThresholds = create_model("ChangedThresholds", __base__=Thresholds, notices=(list[str], []))
