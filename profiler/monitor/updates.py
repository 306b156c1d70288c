"""What the monitor answers to a chunk. Samples and seconds count from the stream's start."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from profiler.analysis.terms import (
    BeatClass,
    Episode,
    Intervals,
    Reading,
    Reason,
    Rhythm,
    Variability,
    WarningKind,
    Window,
)
from profiler.analysis.warnings.unassessed import NOT_ASSESSED
from profiler.replies import findings
from profiler.replies.base import from_attributes
from profiler.store.codecs.history import window_json
from profiler.ward.beats import Beat

KEEPS_ITS_TIME = "These samples were stored before, and keep the start that they had then."

_REASONS = {name.lower(): each for name, each in Reason.__members__.items()}


class _NewerBeat(Beat):
    """A beat whose class or reasons only a newer server knows. ``as_json`` gives them as sent."""

    sent: findings.Beat

    @property
    def abnormal(self) -> bool:
        return bool(self.sent["abnormal"])

    def as_json(self) -> findings.Beat:
        return self.sent.copy()


class _NewerName(str):
    """A kind of warning or a rhythm that only a newer server knows. It reads like a known one."""

    @property
    def value(self) -> str:
        return str(self)

    @property
    def name(self) -> str:
        return self.upper()


@dataclass(slots=True)
class Update:
    """What a chunk brought to light. A warning comes when raised, and again when cleared."""

    next_offset: int = 0
    duplicate: bool = False
    """The chunk was stored before. The findings are the first answer's, if that is still kept."""
    learning: bool = True
    beats: list[Beat] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    warnings: list[Episode] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    models: dict[str, str] = field(default_factory=dict)
    """The version of each trained model that made the findings."""
    not_judged: dict[str, str] = field(default_factory=dict)
    """By kind of warning, why it could not be looked for."""
    rhythm: Rhythm | None = None
    """Of a record of up to 2 minutes, with its last chunk."""
    heart_rate_bpm: float | None = None
    """Of that record."""
    seen: list[str] = field(default_factory=list)
    """What was measured in it, if its rhythm is ``other``."""
    not_assessed: tuple[str, ...] = NOT_ASSESSED
    """The conditions that are never looked for, and that no finding rules out."""
    reply: dict[str, Any] | None = field(default=None, compare=False, repr=False)
    """From a ``Client``: the server's JSON, with any members that only a newer server knows."""

    def note_reading(self, reading: Reading) -> None:
        self.rhythm, self.heart_rate_bpm = Rhythm(reading.rhythm), reading.heart_rate_bpm
        self.seen = list(reading.seen)

    def extend(self, later: Self) -> None:
        """Fold in the next chunk's update. A cleared warning replaces its raised self."""
        self.next_offset, self.learning = later.next_offset, later.learning
        self.duplicate &= later.duplicate
        self.beats += later.beats
        self.windows += later.windows
        self.notices += [each for each in later.notices if each not in self.notices]
        self.models = later.models or self.models
        self.not_judged, self.rhythm = later.not_judged, later.rhythm
        self.heart_rate_bpm, self.seen = later.heart_rate_bpm, later.seen
        self.not_assessed, self.reply = later.not_assessed, None
        if later.warnings:
            merged = {(w.raised_s, w.kind): w for w in self.warnings + later.warnings}
            self.warnings = [merged[key] for key in sorted(merged)]

    def without_findings(self) -> Self:
        """A record's rhythm stays, since it is not something that is counted."""
        redated = [notice for notice in self.notices if notice == KEEPS_ITS_TIME]
        return replace(
            self, beats=[], windows=[], warnings=[], notices=redated, models={}, reply=None
        )

    def as_json(self) -> findings.Update:
        """``not_assessed`` comes only with a reading: it would double a live chunk's reply."""
        members: findings.Update = {
            "next_offset": self.next_offset,
            "duplicate": self.duplicate,
            "learning": self.learning,
            "beats": [beat.as_json() for beat in self.beats],
            "windows": [window_json(window) for window in self.windows],
            "warnings": [from_attributes(findings.Episode, each) for each in self.warnings],
            "notices": self.notices,
            "models": self.models,
            "not_judged": self.not_judged,
            "rhythm": self.rhythm and self.rhythm.value,
            "heart_rate_bpm": self.heart_rate_bpm,
            "seen": self.seen,
        }
        if self.rhythm:
            members["not_assessed"] = list(self.not_assessed)
        return members

    def as_row(self) -> tuple[Any, ...]:
        """The findings without their names, to be stored."""
        windows = [(*each, each.intervals_ms, each.hrv_ms) for each in self.windows]
        row = self.learning, self.beats, windows, self.warnings, self.notices
        if self.not_judged or self.rhythm:
            return *row, self.not_judged, self.rhythm, self.heart_rate_bpm, self.seen
        return row

    @classmethod
    def from_row(cls, row: list[Any], models: dict[str, str]) -> Self:
        learning, beats, windows, warnings, notices, *rest = row
        not_judged, rhythm, heart_rate_bpm, seen = rest or ({}, None, None, [])
        return cls(
            learning=learning,
            beats=[Beat(sample, BeatClass(kind), Reason(why)) for sample, kind, why in beats],
            windows=[_window_from_row(fields) for fields in windows],
            warnings=[Episode(WarningKind(kind), *times_s) for kind, *times_s in warnings],
            notices=notices,
            models=models,
            not_judged=not_judged,
            rhythm=rhythm and Rhythm(rhythm),
            heart_rate_bpm=heart_rate_bpm,
            seen=seen,
        )

    @classmethod
    def from_json(cls, reply: dict[str, Any]) -> Self:
        """Read the reply of a server, which may be older or newer than this release."""
        return cls(
            reply["next_offset"],
            reply["duplicate"],
            reply["learning"],
            [_beat_from_json(beat) for beat in reply["beats"]],
            [_window_from_json(window) for window in reply["windows"]],
            [
                Episode(
                    _member(WarningKind, w["kind"]), w["onset_s"], w["raised_s"], w["cleared_s"]
                )
                for w in reply["warnings"]
            ],
            reply["notices"],
            reply.get("models", {}),  # an older server sends none from here on
            reply.get("not_judged", {}),
            _member(Rhythm, reply["rhythm"]) if reply.get("rhythm") else None,
            reply.get("heart_rate_bpm"),
            reply.get("seen", []),
            tuple(reply.get("not_assessed", NOT_ASSESSED)),
            reply,
        )


def _window_from_row(row: list[Any]) -> Window:
    members = [tuple(each) if isinstance(each, list) else each for each in row]
    intervals_ms, hrv_ms = members[len(Window._fields) :] or ((), ())  # none before format 4
    window = Window._make(members[: len(Window._fields)])
    return window.measured(Intervals(*intervals_ms), Variability(*hrv_ms))


def _member(known: type[StrEnum], value: str) -> Any:
    try:
        return known(value)
    except ValueError:
        return _NewerName(value)


def _beat_from_json(sent: findings.Beat) -> Beat:
    """An unknown class counts as Q, the class of the beats that fit no other."""
    reason = Reason(sum(each for name, each in _REASONS.items() if name in sent["reasons"]))
    beat = Beat(sent["sample"], BeatClass.__members__.get(sent["class"], BeatClass.Q), reason)
    if beat.as_json() == sent:
        return beat
    newer = _NewerBeat(*beat)
    newer.sent = sent
    return newer


def _window_from_json(fields: dict[str, Any]) -> Window:
    window = Window(*(fields[name] for name in Window._fields))
    classes = [0] * len(BeatClass)
    for name, count in fields["classes"].items():
        classes[BeatClass.__members__.get(name, BeatClass.Q)] += count
    intervals = Intervals(*map(fields.get("intervals_ms", {}).get, Intervals._fields))
    variability = Variability(*map(fields.get("hrv_ms", {}).get, Variability._fields))
    window = window._replace(classes=tuple(classes), st_uv=tuple(window.st_uv))
    return window.measured(intervals, variability)
