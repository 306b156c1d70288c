"""One patient as read at one revision, and the changes that both writers and managers make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import orjson

from profiler.errors import UnknownPatientError
from profiler.store.chart import Chart
from profiler.store.commits import Commands, Commit
from profiler.store.connection import Store
from profiler.store.history import Retention, WarningEntry, encode_entry, split_entry
from profiler.store.keys import PATIENT_PARTS, Part

ARRAY_PARTS = (Part.COUNTERS, Part.PROFILE, Part.WORKING, Part.CURVE)
OWN_PARTS = tuple(part for part in PATIENT_PARTS if part is not Part.HEAD)
_REVISION = b"revision"


@dataclass(slots=True)
class StoredPatient:
    """The chart, the active warnings and whichever other parts were asked for."""

    revision: bytes
    """Empty for a patient who is not in the store."""
    chart: Chart
    active: dict[str, WarningEntry]
    parts: dict[Part, Any]
    is_outdated: bool = False
    """Migrated in memory only. It must be upgraded in the store before it is changed there."""

    @classmethod
    def blank(cls, patient: str) -> Self:
        """As a patient who is not in the store would be read."""
        nothing: list[Any] = [None if part in ARRAY_PARTS else [] for part in OWN_PARTS]
        return cls.decode(patient, OWN_PARTS, [None, [], *nothing])

    @classmethod
    def read(cls, store: Store, patient: str, parts: Sequence[Part] = ()) -> Self:
        return cls.decode(patient, parts, cls.request(patient, parts).read(store))

    @staticmethod
    def request(patient: str, parts: Sequence[Part]) -> Commands:
        commands = Commands(patient)
        commands.add("HGET", Part.WARD, patient)
        commands.add("HGETALL", Part.HEAD)
        for part in parts:
            if part in ARRAY_PARTS:
                commands.add("GET", part)
            else:
                commands.add("LRANGE", part, 0, -1)
        return commands

    @classmethod
    def decode(cls, patient: str, parts: Sequence[Part], replies: list[Any]) -> Self:
        """From the replies to a ``request``."""
        stored_chart, head, *contents = replies
        fields = dict(zip(head[::2], head[1::2], strict=True))
        revision = fields.pop(_REVISION, b"")
        found = {Part.HEAD: list(fields.values())} | dict(zip(parts, contents, strict=True))
        return cls.of(revision, stored_chart or Chart(patient).encode(), found)

    @classmethod
    def of(cls, revision: bytes, stored_chart: bytes, parts: dict[Part, Any]) -> Self:
        """From parts in any released format. The head is a list of the active warnings."""
        chart = Chart.decode(stored_chart, parts)
        active = [WarningEntry(*split_entry(each)) for each in parts.pop(Part.HEAD)]
        is_outdated = orjson.loads(stored_chart)["format"] < chart.format
        return cls(revision, chart, {each.kind: each for each in active}, parts, is_outdated)

    def existing(self) -> Self:
        if not self.revision:
            raise UnknownPatientError(f"There is no patient {self.chart.patient!r} in the store.")
        return self

    def begin(self) -> Commit:
        """Start a commit on this revision. If it fails, the patient must be read again."""
        commit = Commit(self.chart.patient, self.revision)
        self.revision = commit.revision
        return commit

    def save_chart(self, commit: Commit) -> None:
        self.chart.active = sorted(self.active)
        commit.add("HSET", Part.WARD, self.chart.patient, self.chart.encode())

    def save_whole(self, commit: Commit) -> None:
        """Replace every part, and delete those that are not here."""
        # No key is deleted and then written: while its slot moves, a cluster refuses that midway.
        for part in OWN_PARTS:
            if not (content := self.parts.get(part)):
                commit.add("DEL", part)
            elif part in ARRAY_PARTS:
                commit.add("SET", part, content)
            else:
                commit.append(part, content, len(content))
        for warning in list(self.active.values()):
            self.activate(commit, warning)
        self.save_chart(commit)

    def activate(self, commit: Commit, warning: WarningEntry) -> None:
        self.active[warning.kind] = warning
        commit.add("HSET", Part.HEAD, warning.kind, encode_entry(warning))

    def clear(self, commit: Commit, kind: str, cleared_s: float, keep: Retention) -> WarningEntry:
        """Move an active warning to the history."""
        warning = self.active.pop(kind)._replace(cleared_s=cleared_s)
        commit.add("HDEL", Part.HEAD, kind)
        commit.append(Part.WARNINGS, [encode_entry(warning)], keep.warnings)
        return warning

    def clear_all(self, commit: Commit, cleared_s: float, keep: Retention) -> list[WarningEntry]:
        """End the warnings of an analysis that will not go on."""
        return [self.clear(commit, kind, cleared_s, keep) for kind in sorted(self.active)]
