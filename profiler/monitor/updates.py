"""The monitor's reply to a chunk, and its conversions to and from JSON and the stored form."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from profiler.analysis.terms import (
    BeatClass,
    Conduction,
    Episode,
    Intervals,
    Reading,
    Reason,
    Rhythm,
    RhythmName,
    RhythmSpan,
    Variability,
    WarningKind,
    Window,
)
from profiler.analysis.warnings.unassessed import NOT_ASSESSED, not_assessed
from profiler.archive.spans import extend_spans
from profiler.replies import findings
from profiler.replies.base import from_attributes
from profiler.store.reading import span_json, window_json
from profiler.ward.beats import Beat, PacedBeat

KEEPS_ITS_TIME = "These samples were stored before, and keep the start that they had then."
_READMITTED = (
    "This patient id was discharged, so two people's signal may be mixed. The earlier profile and "
    "limits apply until someone answers whether it is the same person."
)

_REASONS = {name.lower(): each for name, each in Reason.__members__.items()}


class _NewerBeat(Beat):
    """A beat whose class or reasons only a newer server knows. ``as_json`` gives them as sent."""

    sent: findings.Beat

    @property
    def abnormal(self) -> bool:
        return bool(self.sent["abnormal"])

    @property
    def paced(self) -> bool:
        return self.sent.get("paced", False)

    def as_json(self) -> findings.Beat:
        return self.sent.copy()


class _NewerName(str):
    """A kind of warning or a rhythm that only a newer server knows, with an enum's attributes."""

    @property
    def value(self) -> str:
        return str(self)

    @property
    def name(self) -> str:
        return self.upper()


@dataclass(slots=True)
class Update:
    """The findings of one chunk, which ``Monitor.ingest`` and ``Client.ingest`` return.

    Samples and seconds count from the start of the chunk's stream. Each attribute is described
    below, where it is declared.

    Example:
        >>> whole = Update(duplicate=True)
        >>> whole.extend(Update(next_offset=250))
        >>> whole.next_offset, whole.duplicate, whole.as_json()["warnings"]
        (250, False, [])
    """

    next_offset: int = 0
    """The index of the sample that the stream expects next."""
    duplicate: bool = False
    """Whether the chunk was stored before. If so, the findings are its first reply's, if kept."""
    learning: bool = True
    """Whether the profile is still learning this patient's normal beats."""
    beats: list[Beat] = field(default_factory=list)
    """The beats that were classified. A beat comes a second or two after its R peak."""
    windows: list[Window] = field(default_factory=list)
    """The measurements of each minute that was completed, or that the stream's end cut short."""
    warnings: list[Episode] = field(default_factory=list)
    """The warnings. Each comes when it is raised, and again with ``cleared_s`` when it ends."""
    notices: list[str] = field(default_factory=list)
    """Messages for a person to read, such as that the profile is being learned afresh."""
    models: dict[str, str] = field(default_factory=dict)
    """The version of each trained model that made the findings."""
    not_judged: dict[str, str] = field(default_factory=dict)
    """For each kind of warning that could not be looked for, the reason."""
    rhythm: Rhythm | None = None
    """The rhythm of a short record, of up to 2 minutes. It comes with the record's last chunk."""
    heart_rate_bpm: float | None = None
    """The heart rate of a short record. It comes with ``rhythm``."""
    seen: list[str] = field(default_factory=list)
    """What was measured in a short record, if its rhythm is ``other``."""
    not_assessed: tuple[str, ...] = NOT_ASSESSED
    """The conditions that are never looked for, and that no finding rules out."""
    reply: dict[str, Any] | None = field(default=None, compare=False, repr=False)
    """The JSON that a ``Client`` received, with any members that only a newer server knows."""
    patient: str | None = field(default=None, kw_only=True)
    """For a chunk that was sent under a device's id, the patient under whom it is filed."""
    readmitted: bool = field(default=False, kw_only=True)
    """Whether signal has come since a discharge, and nobody has said if it is the same person's."""
    rhythm_spans: list[RhythmSpan] = field(default_factory=list, kw_only=True)
    """The rhythm of each stretch that was settled, which is up to half a minute after it ends.

    A rhythm that goes on comes in pieces, which ``extend`` joins.
    """
    conduction: list[Conduction] = field(default_factory=list, kw_only=True)
    """What a short record's PR, QRS and QT show. It comes with ``rhythm``."""

    def note_readmitted(self) -> None:
        """Set ``readmitted``, and add the notice that explains it."""
        self.readmitted, self.notices = True, [*self.notices, _READMITTED]

    def note_reading(self, reading: Reading) -> None:
        """Copy a short record's reading into ``rhythm`` and the attributes that come with it."""
        self.rhythm, self.heart_rate_bpm = Rhythm(reading.rhythm), reading.heart_rate_bpm
        self.seen, self.conduction = list(reading.seen), list(reading.conduction)

    def extend(self, later: Self) -> None:
        """Add the findings of the next chunk's update, ``later``, to this one, in place.

        A warning that ``later`` clears replaces its own earlier, raised entry. The result is a
        ``duplicate`` only if both updates were.
        """
        self.next_offset, self.learning = later.next_offset, later.learning
        self.duplicate &= later.duplicate
        self.patient = later.patient
        self.readmitted = later.readmitted
        self.beats += later.beats
        self.windows += later.windows
        extend_spans(self.rhythm_spans, later.rhythm_spans)
        self.notices += [each for each in later.notices if each not in self.notices]
        self.models = later.models or self.models
        self.not_judged, self.rhythm = later.not_judged, later.rhythm
        self.heart_rate_bpm, self.seen = later.heart_rate_bpm, later.seen
        self.conduction = later.conduction
        self.not_assessed, self.reply = later.not_assessed, None
        if later.warnings:
            merged = {(w.raised_s, w.kind): w for w in self.warnings + later.warnings}
            self.warnings = [merged[key] for key in sorted(merged)]

    def without_findings(self) -> Self:
        """Return a copy with no beats, windows, spans or warnings, for a chunk counted before.

        A short record's rhythm stays, since it is not something that is counted. Of the notices,
        only those stay that say that the samples keep their earlier start, or of a readmission.
        """
        kept = [notice for notice in self.notices if notice in (KEEPS_ITS_TIME, _READMITTED)]
        emptied = replace(self, beats=[], windows=[], rhythm_spans=[], warnings=[])
        return replace(emptied, notices=kept, models={}, reply=None)

    def as_json(self) -> findings.Update:
        """Return the update as a plain dict, with the members of the HTTP API's reply to a chunk.

        ``not_assessed`` is included only with a ``rhythm``, because it would double the size of a
        live chunk's reply. ``readmitted`` is included only if it is true.
        """
        members: findings.Update = {
            "next_offset": self.next_offset,
            "duplicate": self.duplicate,
            "learning": self.learning,
            "beats": [beat.as_json() for beat in self.beats],
            "windows": [window_json(window) for window in self.windows],
            "warnings": [from_attributes(findings.Episode, each) for each in self.warnings],
            "rhythm_spans": list(map(span_json, self.rhythm_spans)),
            "notices": self.notices,
            "models": self.models,
            "not_judged": self.not_judged,
            "rhythm": self.rhythm and self.rhythm.value,
            "heart_rate_bpm": self.heart_rate_bpm,
            "seen": self.seen,
            "conduction": [each.value for each in self.conduction],
        }
        if self.rhythm:
            members["not_assessed"] = list(self.not_assessed)
        if self.readmitted:
            members["readmitted"] = True
        return members

    def as_row(self) -> tuple[Any, ...]:
        """Return the findings as a compact tuple, which is stored to answer a retried chunk."""
        windows = [(*each, each.intervals_ms, each.hrv_ms) for each in self.windows]
        row = self.learning, self.beats, windows, self.warnings, self.notices
        judged = self.not_judged, self.rhythm, self.heart_rate_bpm, self.seen
        paced = [each.sample for each in self.beats if each.paced]
        if self.rhythm_spans or paced or self.rhythm:
            return *row, *judged, self.rhythm_spans, paced, self.conduction
        return (*row, *judged) if self.not_judged else row

    @classmethod
    def from_row(cls, row: list[Any], models: dict[str, str]) -> Self:
        """Rebuild an update from a stored ``as_row``, given the ``models`` that made it."""
        learning, beats, windows, warnings, notices, *rest = row
        not_judged, rhythm, heart_rate_bpm, seen = rest[:4] or ({}, None, None, [])
        spans, paced, conduction = rest[4:] or ([], [], [])
        kinds = dict.fromkeys(paced, PacedBeat)
        return cls(
            learning=learning,
            beats=[kinds.get(at, Beat)(at, BeatClass(own), Reason(why)) for at, own, why in beats],
            windows=[_window_from_row(fields) for fields in windows],
            warnings=[Episode(WarningKind(kind), *times_s) for kind, *times_s in warnings],
            notices=notices,
            models=models,
            not_judged=not_judged,
            rhythm=rhythm and Rhythm(rhythm),
            heart_rate_bpm=heart_rate_bpm,
            seen=seen,
            not_assessed=not_assessed(names_rhythms=not rhythm or bool(rest[4:])),
            rhythm_spans=[RhythmSpan(RhythmName(name), *times_s) for name, *times_s in spans],
            conduction=list(map(Conduction, conduction)),
        )

    @classmethod
    def from_json(cls, reply: dict[str, Any]) -> Self:
        """Make an update from a server's JSON reply to a chunk, which is kept in ``reply``.

        The server may be older or newer than this client: unknown members, kinds of warning,
        rhythms and beat classes are accepted.
        """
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
            reply.get("models", {}),  # an older server lacks this member and those below
            reply.get("not_judged", {}),
            _member(Rhythm, reply["rhythm"]) if reply.get("rhythm") else None,
            reply.get("heart_rate_bpm"),
            reply.get("seen", []),
            tuple(reply.get("not_assessed", not_assessed(names_rhythms="rhythm_spans" in reply))),
            reply,
            patient=reply.get("patient"),
            readmitted=reply.get("readmitted", False),
            rhythm_spans=list(map(_span_from_json, reply.get("rhythm_spans", ()))),
            conduction=[_member(Conduction, each) for each in reply.get("conduction", ())],
        )


def _span_from_json(sent: findings.RhythmSpan) -> RhythmSpan:
    rhythm = _member(RhythmName, sent["rhythm"])
    return RhythmSpan(rhythm, sent["onset_s"], sent["end_s"], sent["block_unjudged_s"])


def _window_from_row(row: list[Any]) -> Window:
    members = [tuple(each) if isinstance(each, list) else each for each in row]
    intervals_ms, hrv_ms = members[len(Window._fields) :] or ((), ())  # absent before format 4
    window = Window._make(members[: len(Window._fields)])
    return window.measured(Intervals(*intervals_ms), Variability(*hrv_ms))


def _member(known: type[StrEnum], value: str) -> Any:
    """Return the enum's member with this value, or a stand-in if only a newer server knows it."""
    try:
        return known(value)
    except ValueError:
        return _NewerName(value)


def _beat_from_json(sent: findings.Beat) -> Beat:
    """Make a beat from its JSON. An unknown class becomes Q, for beats that fit no other class."""
    reason = Reason(sum(each for name, each in _REASONS.items() if name in sent["reasons"]))
    kind = PacedBeat if sent.get("paced") else Beat
    beat = kind(sent["sample"], BeatClass.__members__.get(sent["class"], BeatClass.Q), reason)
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
