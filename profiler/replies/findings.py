"""The replies to a chunk and to a record: the beats, windows and warnings found in them."""

from typing import Annotated, NotRequired

from profiler.replies.base import (
    About,
    Classified,
    ClassName,
    Conduction,
    Kind,
    Models,
    NotAssessed,
    NotJudged,
    Reply,
    RhythmName,
    Seen,
    SpanRhythm,
)


class Beat(Reply, Classified):
    """A heartbeat, with its class and the reasons why it is abnormal, if it is."""

    sample: Annotated[int, About("The R peak's index in its stream.")]
    abnormal: bool


class Intervals(Reply):
    """The PR, QRS and QT intervals of the average normal beat, in ms. Null if not measured."""

    pr: float | None
    qrs: float | None
    qt: float | None
    qtc: Annotated[float | None, About("By Fridericia.")]


class Variability(Reply):
    """Heart rate variability between normal beats, in milliseconds. Null in atrial fibrillation."""

    sdnn: float | None
    rmssd: float | None


class Window(Reply):
    """The measurements of one minute of a stream, or of the shorter stretch that ends it."""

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

    kind: Kind
    onset_s: float
    raised_s: float
    cleared_s: float | None


class RhythmSpan(Reply):
    """A stretch of a stream with one rhythm."""

    rhythm: SpanRhythm
    onset_s: float
    end_s: float
    block_unjudged_s: Annotated[float, About("For this much of it, the atria could not be read.")]


class Update(Reply):
    """The findings of a committed chunk. Seconds count from the stream's start."""

    next_offset: int
    duplicate: Annotated[bool, About("It was stored before, and changed nothing.")]
    learning: bool
    beats: list[Beat]
    windows: list[Window]
    warnings: list[Episode]
    rhythm_spans: Annotated[
        list[RhythmSpan], About("They lag by up to 30 s. A rhythm that goes on comes in pieces.")
    ]
    notices: list[str]
    models: Models
    not_judged: NotJudged
    rhythm: Annotated[RhythmName | None, About("At the end of a record of up to 2 min.")]
    heart_rate_bpm: Annotated[float | None, About("Of the record with that rhythm.")]
    seen: Seen
    conduction: Conduction
    newer_warnings: NotRequired[
        Annotated[list[Episode], About("For an earlier `Client`: those that it may not know.")]
    ]
    not_assessed: NotRequired[NotAssessed]
    readmitted: NotRequired[
        Annotated[bool, About("True until someone says whether it is the same person as before.")]
    ]


class RecordSource(Reply):
    """The members that say whose record was uploaded, and which rate and leads it had."""

    patient: str
    fs: float
    leads: list[str]


class RecordUpdate(Update, RecordSource):
    """The findings of an uploaded record, without those of any part that was stored before."""
