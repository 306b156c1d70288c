"""The replies, for the OpenAPI description. Tests hold the real ones to it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from profiler.analysis.terms import Scheme
from profiler.analysis.warnings.catalogue import THRESHOLDS, WarningKind

ClassName = Literal["N", "S", "V", "Q"]
Class = Annotated[ClassName, Field(alias="class", description="The AAMI class. Q is not judged.")]
Reasons = list[Literal["shape", "timing"]]
EpochSeconds = Annotated[float, Field(description="Seconds since 1970, by the server's clock.")]
Models = Annotated[dict[str, str], Field(description="Each trained model's version, by name.")]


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


class Patient(Reply):
    patient: str
    beats: int
    abnormal_beats: int
    classes: dict[ClassName, int]
    scheme: Scheme
    learning: bool
    leads: list[str]
    abnormal_area: float | None
    abnormal_area_threshold: float
    heart_rate_bpm: float | None
    usable_share: float | None
    st_uv: dict[str, float | None] | None
    active_warnings: list[WarningKind]
    warnings_raised: dict[WarningKind, int]
    warned_at: dict[WarningKind, EpochSeconds]
    last_sample_at: EpochSeconds | None
    stream: Stream | None


class Ward(Reply):
    patients: list[Patient]
    total: int
    next_offset: int | None
    now: EpochSeconds


class Curve(Reply):
    counts: list[int]
    normal_bins: Annotated[
        list[int] | None,
        Field(min_length=2, max_length=2, description="The bell's first and last."),
    ]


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


class StoredWindow(Window):
    stream_number: int
    models: Models
    received_at: EpochSeconds


class StoredWarning(Episode):
    stream_number: int
    models: Models
    received_at: EpochSeconds
    strip: Strip | None = None


class StoredBeat(StripBeat):
    stream_number: int
    models: Models
    strip: Strip | None = None


class Windows(Reply):
    windows: list[StoredWindow]


class Warnings(Reply):
    warnings: list[StoredWarning]


class Beats(Reply):
    beats: list[StoredBeat]


class AuditEntry(Reply):
    at: EpochSeconds
    action: Literal["reset", "delete", "import", "thresholds"]
    patient: str
    actor: str


class Audit(Reply):
    entries: list[AuditEntry]


_LIMITS: dict[str, Any] = {
    name: (type(default), Field(default, ge=low, le=high))
    for name, (default, low, high) in THRESHOLDS.items()
}
Thresholds = create_model("Thresholds", __base__=Reply, **_LIMITS)
