"""A patient's chart: everything stored about them but the arrays and the history."""

from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from profiler.analysis.terms import BeatClass, Scheme, Thresholds, WarningKind
from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.store.keys import Part
from profiler.store.migrations import FORMAT, migrate

RECORD_PREFIX = "record-"
"""Starts the id of a stream that replays a record, as against a live one."""
SILENT_AFTER_S = 60
RECENT_WARNING_S = 600


@dataclass  # orjson writes one with slots several times as slowly
class Stream:
    """How far a stream has come."""

    id: str
    number: int
    """1 for the patient's first stream. The history refers to streams by number."""
    fs: float
    unit: str | None
    leads: list[str]
    offset: int = 0
    """The index of the next sample."""
    origin: int = 0
    """The sample at which the analysis last started."""
    gaps: list[list[int]] = field(default_factory=list)
    ended: bool = False

    @property
    def is_record(self) -> bool:
        return self.id.startswith(RECORD_PREFIX)

    @property
    def end_s(self) -> float:
        return round(self.offset / self.fs, 3)

    def encode(self) -> bytes:
        """For the list of earlier streams: the fields in order."""
        return orjson.dumps(list(vars(self).values()))


@dataclass
class Chart:
    """Small enough to rewrite with every chunk, and to read for a whole ward at once."""

    patient: str
    format: int = FORMAT
    scheme: str | None = None
    leads: list[str] = field(default_factory=list)
    calibrated: bool = False
    model_sets: list[dict[str, str]] = field(default_factory=list)
    """The versions of the models that made findings. The history refers to them by index."""
    stream: Stream | None = None
    stream_count: int = 0
    last_sample_at: float | None = None
    threshold_changes: dict[str, Any] = field(default_factory=dict)
    earlier_thresholds: dict[str, Any] | None = None
    """If they were changed after the last checkpoint: the changes that held at it."""
    classes: list[int] = field(default_factory=lambda: [0] * len(BeatClass))
    warnings_raised: dict[str, int] = field(default_factory=dict)
    warned_at: dict[str, float] = field(default_factory=dict)
    """The time of day at which each kind was last raised."""
    active: list[str] = field(default_factory=list)
    learning: bool = True
    normal_bins: tuple[int, int] | None = None
    heart_rate_bpm: float | None = None
    abnormal_area: float | None = None
    usable_share: float | None = None
    st_uv: list[float | None] = field(default_factory=list)

    @classmethod
    def decode(cls, stored: bytes, parts: dict[Part, Any] | None = None) -> Self:
        """Of any released format. Parts that were read with it are migrated in place."""
        fields = orjson.loads(stored)
        migrate(fields, parts or {})
        fields["stream"] = fields["stream"] and Stream(**fields["stream"])
        return cls(**fields)

    def encode(self) -> bytes:
        return orjson.dumps(self)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(**self.threshold_changes)

    @property
    def streaming(self) -> bool:
        """Whether more samples are expected."""
        return self.stream is not None and not self.stream.ended

    def silent(self, now: float) -> bool:
        """Whether samples are expected, and none has come for a while."""
        return self.streaming and now - (self.last_sample_at or 0.0) > SILENT_AFTER_S

    def warned_lately(self, now: float) -> bool:
        return any(now - at <= RECENT_WARNING_S for at in self.warned_at.values())

    def urgency(self, now: float) -> tuple[float, bool, bool, float, str]:
        """Sorts a ward: gravest warning, then silent, then warned lately, then abnormal area."""
        gravest: float = min((_GRAVITY[kind] for kind in self.active), default=len(_GRAVITY))
        # A pause is active for seconds only, and must not then sink under every lesser warning.
        for kind, at in self.warned_at.items():
            if kind in CRITICAL and now - at <= RECENT_WARNING_S:
                gravest = min(gravest, len(CRITICAL) - 0.5)
        area = self.abnormal_area or 0.0
        return gravest, not self.silent(now), not self.warned_lately(now), -area, self.patient

    def summary(self) -> dict[str, Any]:
        """The patient as ``profile show --json`` and the HTTP API give them."""
        stream = self.stream
        return {
            "patient": self.patient,
            "beats": sum(self.classes),
            "abnormal_beats": self.classes[BeatClass.S] + self.classes[BeatClass.V],
            "classes": {each.name: self.classes[each] for each in BeatClass},
            "scheme": self.scheme or Scheme.SHARED.value,
            "learning": self.learning,
            "leads": self.leads,
            "abnormal_area": self.abnormal_area,
            "abnormal_area_threshold": self.thresholds.abnormal_area,
            "heart_rate_bpm": self.heart_rate_bpm,
            "usable_share": self.usable_share,
            "st_uv": dict(zip(self.leads, self.st_uv, strict=False)) if self.calibrated else None,
            "active_warnings": sorted(self.active, key=_GRAVITY.__getitem__),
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
            },
        }


_GRAVITY = {kind.value: rank for rank, kind in enumerate(WarningKind)}
