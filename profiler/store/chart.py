"""A patient's chart: everything stored about them but the arrays and the history."""

import math
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, Self

import msgspec
import orjson

from profiler.analysis.terms import (
    BINS,
    BeatClass,
    Intervals,
    Scheme,
    Thresholds,
    Variability,
    WarningKind,
)
from profiler.analysis.warnings.catalogue import CRITICAL, GRAVITY, THRESHOLDS
from profiler.analysis.warnings.unjudged import Obstacle
from profiler.store.migrations import FORMAT
from profiler.store.rhythms import StoredRhythm
from profiler.store.streams import SideAnalysis, Stream

SILENT_AFTER_S = 60
RECENT_WARNING_S = 600

_Known = float | None
_LOST = WarningKind.SIGNAL_LOST


class Need(IntEnum):
    """Why a patient needs a person, gravest first."""

    CRITICAL = 0
    """A live emergency that nobody has acknowledged, even if it is over."""
    ATTENDED = 1
    """A live emergency that is acknowledged, and goes on."""
    WARNING = 2
    UNMONITORED = 3
    """The signal is lost, the device is silent or has stopped, or what is stored is unusable."""
    RECORDED = 4
    """A finding in past data."""


@dataclass
class OpenKind:
    """A patient's open warnings of one kind, live or recorded, as one item."""

    kind: str
    recorded: bool
    count: int
    active: bool
    """Whether one of them is going on."""
    id: str
    """This and the rest are of the latest."""
    received_at: int
    onset_at: float | None
    outcome: str | None
    change: str | None = None
    lead: str | None = None

    @property
    def is_emergency(self) -> bool:
        return self.kind in CRITICAL and not self.recorded


@dataclass
class Snooze:
    until: float
    by: str


@dataclass
class Chart:
    """Small enough to rewrite often, and to read for a whole ward at once."""

    patient: str
    format: int = FORMAT
    created_at: float | None = None
    """Tells this patient's events from those of a deleted one with the same id."""
    ward: str | None = None
    discharged_at: float | None = None
    fault: str | None = None
    """Why what is stored of this patient cannot be used."""
    scheme: str | None = None
    leads: list[str] = field(default_factory=list)
    calibrated: bool = False
    aside: tuple[list[str], bool] | None = None
    """The same two of a profile that is set aside."""
    model_sets: list[dict[str, str]] = field(default_factory=list)
    """The versions of the models that made findings. The history refers to them by index."""
    stream: Stream | None = None
    stream_count: int = 0
    untimed_streams: int = 0
    """How many of the first streams were over before the store kept clock times."""
    last_sample_at: float | None = None
    backfilled_at: float | None = None
    """When a side analysis last had a chunk."""
    side_analyses: list[SideAnalysis] = field(default_factory=list)
    """Of past data, and of other streams that may be live."""
    threshold_changes: dict[str, Any] = field(default_factory=dict)
    earlier_thresholds: dict[str, Any] | None = None
    """If they were changed after the last checkpoint: the changes that held at it."""
    classes: list[int] = field(default_factory=lambda: [0] * len(BeatClass))
    warnings_raised: dict[str, int] = field(default_factory=dict)
    warned_at: dict[str, float] = field(default_factory=dict)
    """The time of day at which each kind was last raised."""
    active: list[str] = field(default_factory=list)
    emergencies_beside: list[str] = field(default_factory=list)
    """The live critical warnings that go on in side analyses."""
    seen_until_s: dict[str, float] = field(default_factory=dict)
    """Where in the stream each active warning's condition was last seen."""
    open_kinds: list[OpenKind] = field(default_factory=list)
    shelved_kinds: list[OpenKind] = field(default_factory=list)
    """The part of ``open_kinds`` that is on the shelf, so that no chunk need read the shelf."""
    snoozed: dict[str, Snooze] = field(default_factory=dict)
    in_arrest: bool = False
    """The signal was lost in asystole or fibrillation, and no rhythm has been seen since."""
    learning: bool = True
    has_baseline: bool | None = None
    """Whether a new form could be seen. None until a release that keeps one has had a chunk."""
    baseline_area: float | None = None
    accepts_baseline: bool = False
    """A clinician has taken the present as the baseline, which the next chunk carries out."""
    normal_bins: tuple[int, int] | None = None
    heart_rate_bpm: float | None = None
    abnormal_area: float | None = None
    usable_share: float | None = None
    st_uv: list[float | None] = field(default_factory=list)
    intervals_ms: tuple[_Known, _Known, _Known, _Known] | None = None
    """The ``Intervals`` of the current stream's latest window."""
    hrv_ms: tuple[_Known, _Known] | None = None
    """Its ``Variability``."""
    not_judged: dict[str, str] = field(default_factory=dict)
    """By kind of warning, why it could not be looked for in the current stream."""
    latest_rhythm: StoredRhythm | None = None

    @classmethod
    def of(cls, members: dict[str, Any]) -> Self:
        """From this format's JSON. A ``ValueError`` says what a reader could not use."""
        if unknown := members.keys() - _MEMBERS:
            raise ValueError(f"the chart has an unknown member {min(unknown)!r}")
        chart = msgspec.convert(members, cls)
        for changes in chart.threshold_changes, chart.earlier_thresholds:
            if unknown := (changes or {}).keys() - THRESHOLDS.keys():
                raise ValueError(f"there is no threshold {min(unknown)!r}")
            if changes:
                Thresholds(**changes)
        kinds = {*chart.active_kinds, *chart.warnings_raised, *chart.warned_at, *chart.snoozed}
        kinds.update(each.kind for each in chart.open_kinds + chart.shelved_kinds)
        kinds.update(chart.not_judged)
        if unknown := kinds - GRAVITY.keys():
            raise ValueError(f"there is no kind of warning {min(unknown)!r}")
        Scheme(chart.scheme or Scheme.SHARED)
        for obstacle in chart.not_judged.values():
            Obstacle(obstacle)
        if chart.latest_rhythm and not 0 <= chart.latest_rhythm.model_set < len(chart.model_sets):
            raise ValueError("the latest rhythm names no set of models")
        if len(chart.classes) != len(BeatClass) or min(chart.classes) < 0:
            raise ValueError("the counts of beats are not one for each class")
        if chart.normal_bins and not 0 <= chart.normal_bins[0] <= chart.normal_bins[1] < BINS:
            raise ValueError("the bell is outside the counters")
        streams = chart.stream, *(each.position for each in chart.side_analyses)
        if any(each and (each.fs <= 0 or not each.leads) for each in streams):
            raise ValueError("a stream has no rate or no leads")
        return chart

    def encode(self) -> bytes:
        return orjson.dumps(self)

    def without_profile(self) -> Self:
        """As after a reset: what was learned and counted is gone, and all else stays."""
        blank = type(self)(self.patient)
        return replace(self, **{name: getattr(blank, name) for name in _OF_THE_PROFILE})

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(**self.threshold_changes)

    @property
    def streaming(self) -> bool:
        """Whether more samples are expected."""
        return self.stream is not None and not self.stream.ended

    @property
    def active_kinds(self) -> set[str]:
        """Those that have not cleared in the latest stream, and emergencies in other live ones."""
        return {*self.active, *self.emergencies_beside}

    @property
    def live_warnings(self) -> list[str]:
        """The active warnings, unless they are a record's or their stream has ended."""
        own = self.active if self.stream and self.stream.is_live else []
        return own + self.emergencies_beside

    @property
    def calm_until(self) -> float:
        """When this patient will need a person, if nothing more comes. A device has a minute."""
        if self.open_kinds or self.live_warnings or self.fault:
            return 0.0
        return self._silent_from

    def silent(self, now: float) -> bool:
        """Whether a device is expected to send, and has not for a while. An upload is none."""
        return now > self._silent_from

    @property
    def _silent_from(self) -> float:
        is_live = self.stream is not None and self.stream.is_live
        return (self.last_sample_at or 0.0) + SILENT_AFTER_S if is_live else math.inf

    def is_unmonitored(self, now: float) -> bool:
        """Whether this patient's heart goes unwatched. No answer or snooze changes that."""
        is_lost = _LOST in self.live_warnings
        return bool(self.fault) or self.silent(now) or is_lost or self._has_device_stopped

    @property
    def _has_device_stopped(self) -> bool:
        """Whether the device ended its stream although the patient was not discharged."""
        has_ended = self.stream is not None and self.stream.ended and not self.stream.is_record
        return has_ended and self.discharged_at is None

    def warned_lately(self, now: float) -> bool:
        return any(now - at <= RECENT_WARNING_S for at in self.warned_at.values())

    def is_snoozed(self, kind: str, now: float) -> bool:
        return kind in self.snoozed and now < self.snoozed[kind].until

    def needs(self, now: float) -> list[tuple[Need, bool, int]]:
        """Each need, whether it yields to others of its sort, and the rank of its kind.

        The least is gravest. A need yields if its cause is over, acknowledged or deliberate.
        """
        found = []
        for each in self.open_kinds:
            if each.recorded or not self.is_snoozed(each.kind, now):
                need = Need.RECORDED if each.recorded else _need_for(each.kind)
                found.append((need, each.recorded or not each.active, GRAVITY[each.kind]))
        going_on = {each.kind for each in self.open_kinds if each.active and not each.recorded}
        attended = (
            kind for kind in self.live_warnings if kind in CRITICAL and kind not in going_on
        )
        found += ((Need.ATTENDED, False, GRAVITY[kind]) for kind in attended)
        if self.fault or self.silent(now):
            found.append((Need.UNMONITORED, False, len(GRAVITY)))
        elif self._has_device_stopped:
            found.append((Need.UNMONITORED, True, len(GRAVITY)))
        elif _LOST in self.live_warnings and not self.is_snoozed(_LOST, now):
            found.append((Need.UNMONITORED, True, GRAVITY[_LOST]))
        return found

    def urgency(self, now: float) -> tuple[Any, ...]:
        """Sorts a ward: by gravest need, then what is known but goes on, then abnormal area."""
        gravest = min(self.needs(now), default=(len(Need),))
        is_discharged, area = self.discharged_at is not None, self.abnormal_area or 0.0
        is_calm = not self.live_warnings, not self.warned_lately(now)
        return gravest, is_discharged, *is_calm, -area, self.patient

    def summary(self) -> dict[str, Any]:
        """All of ``Profiles.summary`` that the chart knows."""
        stream = self.stream
        return {
            "patient": self.patient,
            "ward": self.ward,
            "discharged_at": self.discharged_at,
            "fault": self.fault,
            "beats": sum(self.classes),
            "abnormal_beats": self.classes[BeatClass.S] + self.classes[BeatClass.V],
            "classes": {each.name: self.classes[each] for each in BeatClass},
            "scheme": self.scheme or Scheme.SHARED.value,
            "learning": self.learning,
            "leads": self.leads,
            "abnormal_area": self.abnormal_area,
            "baseline_area": self.baseline_area,
            "has_baseline": bool(self.has_baseline),
            "abnormal_area_threshold": self.thresholds.abnormal_area,
            "changed_thresholds": {
                name: self.threshold_changes[name]
                for name, usual in THRESHOLDS.items()
                if self.threshold_changes.get(name, usual.default) != usual.default
            },
            "heart_rate_bpm": self.heart_rate_bpm,
            "usable_share": self.usable_share,
            "st_uv": dict(zip(self.leads, self.st_uv, strict=False)) if self.calibrated else None,
            "intervals_ms": Intervals(*self.intervals_ms or ())._asdict(),
            "hrv_ms": Variability(*self.hrv_ms or ())._asdict(),
            "active_warnings": sorted(self.active_kinds, key=GRAVITY.__getitem__),
            "not_judged": self.not_judged,
            "latest_rhythm": self.latest_rhythm and self.latest_rhythm.as_json(self.model_sets),
            "open_kinds": [vars(each) for each in self.open_kinds],
            "snoozed": {kind: vars(each) for kind, each in self.snoozed.items()},
            "warnings_raised": self.warnings_raised,
            "warned_at": self.warned_at,
            "last_sample_at": self.last_sample_at,
            "stream": stream
            and {
                "id": stream.id,
                "number": stream.number,
                "fs": stream.fs,
                "next_offset": stream.offset,
                "ended": stream.ended,
                "recorded": stream.is_record,
                "start": stream.start,
                "start_at": stream.start_at,
            },
        }


def _need_for(kind: str) -> Need:
    if kind in CRITICAL:
        return Need.CRITICAL
    return Need.UNMONITORED if kind == _LOST else Need.WARNING


_MEMBERS = {each.name for each in fields(Chart)}
_OF_THE_PROFILE = (
    *(
        "aside",
        "fault",
        "scheme",
        "leads",
        "calibrated",
        "earlier_thresholds",
        "classes",
        "learning",
    ),
    *("normal_bins", "heart_rate_bpm", "abnormal_area", "usable_share", "st_uv"),
    *("has_baseline", "baseline_area", "accepts_baseline", "not_judged", "intervals_ms", "hrv_ms"),
)
