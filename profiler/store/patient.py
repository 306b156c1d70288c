"""A patient as read from the store at one revision, and how they are written back."""

import struct
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from profiler.errors import UnknownPatientError, UnusablePatientError
from profiler.store.client.commits import Commands, Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.chart import add_progress, decode_chart, encode_chart, split_progress
from profiler.store.codecs.entries import SideState, decode_stream, decode_warning, encode_warning
from profiler.store.keys import PATIENT_PARTS, Part
from profiler.store.ledger import Ledger, is_of_present
from profiler.store.migrations import FIRST_FORMAT_WITH_OPEN_KINDS, FORMAT, migrate
from profiler.store.writing import PatientCommit
from profiler.ward import triage
from profiler.ward.chart import Chart
from profiler.ward.streams import SideAnalysis, Stream, Timeline
from profiler.ward.warning import StoredWarning

ARRAY_PARTS = (Part.COUNTERS, Part.PROFILE, Part.WORKING, Part.CURVE)
OTHER_LEADS_PARTS = (Part.OTHER_LEADS_COUNTERS, Part.OTHER_LEADS_PROFILE)
STRING_PARTS = (
    *ARRAY_PARTS,
    *OTHER_LEADS_PARTS,
    Part.PAST_COUNTERS,
    Part.PAST_PROFILE,
    Part.PAST_WORKING,
    Part.LATEST,
    Part.EXCERPT_INDEX,
)
OWN_PARTS = tuple(part for part in PATIENT_PARTS if part is not Part.HEAD)
_REVISION = b"revision"
_OF_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    zlib.error,
    struct.error,
)


# This is a class because ``contextlib.contextmanager`` would make each chunk 1% slower.
class naming_damage:  # noqa: N801 (named like contextlib.suppress)
    """A context manager that turns an error in decoding stored data into ``UnusablePatientError``.

    The error names the patient, so that damaged data stops only that patient and no others.
    """

    def __init__(self, patient: str) -> None:
        self._patient = patient

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is not None and isinstance(error, _OF_DAMAGE):
            cause = (str(error) or type(error).__name__)[:200].rstrip(".")
            raise UnusablePatientError(
                f"What is stored of patient {self._patient!r} cannot be used: {cause}. "
                "Import an exported copy with --replace, or delete the patient.",
                cause,
            ) from None


@dataclass(slots=True)
class StoredPatient:
    """A patient as read from the store: their chart (present state), warnings and other data.

    ``parts`` has only the parts that were asked for, still encoded.
    """

    revision: bytes
    """A random value that each commit replaces. Empty for a patient who is not in the store."""
    chart: Chart
    ledger: Ledger
    parts: dict[Part, Any]
    is_outdated: bool = False
    """Whether the store has them in an older format, which must be upgraded before any change."""
    head_fields: list[bytes] = field(default_factory=list)
    """The names of the warnings' fields in ``Part.HEAD``, as they were read."""
    saved_chart: bytes | None = None
    """The chart as this object last saved it whole, less its progress, to detect changes."""

    @classmethod
    def blank(cls, patient: str) -> Self:
        """Return a new patient with every part empty, without reading any store."""
        nothing: list[Any] = [None if part in STRING_PARTS else [] for part in OWN_PARTS]
        return cls.decode(patient, OWN_PARTS, [None, None, [], *nothing])

    @classmethod
    def read(cls, store: Store, patient: str, parts: Sequence[Part] = ()) -> Self:
        """Read a patient's chart, warnings and these parts. An unknown one comes back blank."""
        return cls.decode(patient, parts, cls.request(patient, parts).read(store))

    @staticmethod
    def request(
        patient: str, parts: Sequence[Part], newest: Mapping[Part, int] | None = None
    ) -> Commands:
        """Build the commands that read a patient's chart, warnings and these parts, for ``decode``.

        For a list that is in ``newest``, only that many of its newest entries are read.
        """
        commands = Commands(patient)
        commands.add("HGET", Part.WARD, patient)
        commands.add("HGET", Part.PROGRESS, patient)
        commands.add("HGETALL", Part.HEAD)
        for part in parts:
            if part in STRING_PARTS:
                commands.add("GET", part)
            elif part is Part.EVIDENCE:
                commands.add("HGETALL", part)
            else:
                commands.add("LRANGE", part, -(newest or {}).get(part, 0), -1)
        return commands

    @classmethod
    def decode(cls, patient: str, parts: Sequence[Part], replies: list[Any]) -> Self:
        """Build a patient from the store's replies to the commands of ``request``."""
        stored_chart, progress, head, *contents = replies
        fields = dict(zip(head[::2], head[1::2], strict=True))
        revision = fields.pop(_REVISION, b"")
        found = {Part.HEAD: list(fields.values())} | dict(zip(parts, contents, strict=True))
        with naming_damage(patient):
            if (flat := found.get(Part.EVIDENCE)) is not None:
                found[Part.EVIDENCE] = dict(
                    zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True)
                )
            if not stored_chart:
                stored_chart, progress = encode_chart(Chart(patient, created_at=time.time())), None
            add_progress(members := orjson.loads(stored_chart), progress)
            stored = cls.of(revision, members, found)
        stored.chart.patient, stored.head_fields = patient, list(fields)
        return stored

    @classmethod
    def of(cls, revision: bytes, members: dict[str, Any], parts: dict[Part, Any]) -> Self:
        """Build a patient from a chart's JSON members and parts in any released format.

        Both are migrated in place. ``parts[Part.HEAD]`` must be a list of encoded warnings.
        """
        stored_format = members["format"]
        migrate(members, parts)
        chart = decode_chart(members)
        ledger = Ledger(map(decode_warning, parts.pop(Part.HEAD)), chart.created_at)
        if stored_format < FIRST_FORMAT_WITH_OPEN_KINDS:
            ledger.sum_up(chart)
        return cls(revision, chart, ledger, parts, stored_format < FORMAT)

    def existing(self) -> Self:
        """Return this patient, or raise ``UnknownPatientError`` if they are not in the store."""
        if not self.revision:
            raise UnknownPatientError(f"There is no patient {self.chart.patient!r} in the store.")
        return self

    def streams(self) -> list[Stream]:
        """Return the patient's remembered streams, the current one last. Needs ``Part.STREAMS``."""
        with naming_damage(self.chart.patient):
            others = [decode_stream(each) for each in self.parts[Part.STREAMS]]
        return [*others, self.chart.streams.current] if self.chart.streams.current else others

    def other_stream(self, stream_id: str) -> tuple[bytes, Stream] | None:
        """Find a stream other than the current one, and return its stored entry and the stream."""
        start = orjson.dumps([stream_id])[:-1] + b","
        with naming_damage(self.chart.patient):
            found = (each for each in reversed(self.parts[Part.STREAMS]) if each.startswith(start))
            return next(((each, decode_stream(each)) for each in found), None)

    def timeline(self) -> Timeline:
        return Timeline(self.streams(), self.chart.streams.untimed_count)

    def warnings_without_strips(self) -> list[StoredWarning]:
        """Return the cleared warnings whose ECG strips were removed to stay within the retention.

        Such a warning is kept only if it still needs a person's attention or was acknowledged.
        The list is empty if ``Part.WITHOUT_STRIPS`` was not read from the store.
        """
        with naming_damage(self.chart.patient):
            return [decode_warning(each) for each in self.parts.get(Part.WITHOUT_STRIPS, ())]

    def seen_until_s(self, warning: StoredWarning) -> float:
        """Return the second of its stream at which an active warning's condition was last seen."""
        if (stream := self.chart.streams.current) and is_of_present(warning, stream):
            return self.chart.alarms.seen_until_s.get(warning.kind) or stream.end_s
        side = self.side_analysis(warning.stream_number)
        return side.position.end_s if side else 0.0

    def side_analysis(self, stream_number: int) -> SideAnalysis | None:
        analyses = self.chart.streams.side_analyses
        return next((it for it in analyses if it.position.number == stream_number), None)

    def side_states(self) -> dict[int, SideState]:
        """Return the saved arrays from which to resume each side analysis, by stream number.

        A side analysis handles ECG outside the patient's current stream, such as a backlog or a
        second device's signal. ``Part.SIDE`` must have been read. An imported patient has no saved
        arrays, even if their chart lists such analyses.
        """
        with naming_damage(self.chart.patient):
            return {it.stream_number: it for it in map(SideState.decode, self.parts[Part.SIDE])}

    def begin(self) -> PatientCommit:
        """Start a commit that applies only if the stored patient has not changed meanwhile.

        If it fails, the patient must be read again.
        """
        commit = PatientCommit(self.chart.patient, self.revision, self.parts)
        self.revision = commit.revision
        return commit

    def save_chart(self, commit: Commit) -> None:
        """Add a write of the patient's chart to the commit.

        If only the fields that every chunk changes are new, such as the heart rate, only those are
        written. This also updates the chart's summary of the warnings, and the time in
        ``Part.WATCH`` from which the patient may need attention.
        """
        chart = self.chart
        if self.ledger.has_changed:
            self.ledger.sum_up(chart)
        progress, rest = split_progress(chart)
        if rest == self.saved_chart:
            commit.add("HSET", Part.PROGRESS, chart.patient, progress)
        else:
            commit.add("HSET", Part.WARD, chart.patient, encode_chart(chart))
            commit.add("HDEL", Part.PROGRESS, chart.patient)
            self.saved_chart = rest
        commit.add("ZADD", Part.WATCH, triage.calm_until(chart), chart.patient)

    def save_whole(self, commit: Commit, head_fields: list[bytes]) -> None:
        """Add commands that store the whole patient, and delete the parts that this object lacks.

        ``head_fields`` names the warnings that are in the store now. Those that are not in the
        ledger are deleted with their strips.
        """
        # No key is deleted and then written: while its slot moves, a cluster refuses that midway.
        for part in OWN_PARTS:
            if not (content := self.parts.get(part)):
                commit.add("DEL", part)
            elif part in STRING_PARTS:
                commit.add("SET", part, content)
            elif part is Part.EVIDENCE:
                for warning, strip in content.items():
                    commit.add("HSET", part, warning, strip)
            else:
                commit.append(part, content, len(content))
        for warning in self.ledger.warnings.values():
            commit.add("HSET", Part.HEAD, warning.id, encode_warning(warning))
        for name in head_fields:
            if name.decode(errors="replace") not in self.ledger.warnings:
                commit.add("HDEL", Part.HEAD, name)
                commit.add("HDEL", Part.EVIDENCE, name)
        self.ledger.sum_up(self.chart)
        self.save_chart(commit)
