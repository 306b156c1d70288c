"""Reading and managing stored profiles, for the command line and the server alike."""

import struct
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import orjson

from profiler.analysis.terms import BINS, Curve
from profiler.analysis.warnings.catalogue import THRESHOLDS, Thresholds
from profiler.errors import InputError, StoreUnavailableError
from profiler.store.chart import Chart
from profiler.store.commits import Commit
from profiler.store.connection import Store
from profiler.store.history import BeatEntry, Retention, WarningEntry, decode_window, split_entry
from profiler.store.keys import PATIENT_PARTS, SHARDS, Part, key, shard_key
from profiler.store.migrations.upgrading import upgrade
from profiler.store.patient import ARRAY_PARTS, StoredPatient

Json = dict[str, Any]

_AUDIT_ENTRIES_PER_SHARD = 1000
_ATTEMPTS = 100  # a fast replay commits often, and each commit makes ours stale
_FIRST_ARRAY = struct.Struct(f"<{BINS}H")


class Profiles:
    """Histories come oldest first."""

    def __init__(self, store: Store, retention: Retention | None = None) -> None:
        self.store = store
        self._retention = retention or Retention.from_environment()

    def ward(self) -> list[Chart]:
        """Every patient, worst first."""
        charts = map(Chart.decode, self._from_all_shards("HVALS", Part.WARD))
        now = time.time()
        return sorted(charts, key=lambda chart: chart.urgency(now))

    def chart(self, patient: str) -> Chart:
        return self._read(patient).chart

    def curves(self, charts: Sequence[Chart]) -> list[Curve]:
        with self.store.client() as client, client.pipeline(transaction=False) as pipeline:
            for chart in charts:
                pipeline.get(key(chart.patient, Part.CURVE))
            arrays = pipeline.execute()
        return [
            Curve(list(_FIRST_ARRAY.unpack(array)) if array else [0] * BINS, chart.normal_bins)
            for chart, array in zip(charts, arrays, strict=True)
        ]

    def curve(self, patient: str) -> Curve:
        return self.curves([self.chart(patient)])[0]

    def windows(self, patient: str) -> list[Json]:
        stored = self._read(patient, Part.WINDOWS)
        return [decode_window(each, stored.chart.model_sets) for each in stored.parts[Part.WINDOWS]]

    def warnings(self, patient: str, *, strips: bool = False) -> list[Json]:
        stored = self._read(patient, Part.WARNINGS)
        entries = [WarningEntry(*split_entry(each)) for each in stored.parts[Part.WARNINGS]]
        entries += stored.active.values()
        entries.sort(key=lambda entry: (entry.stream_number, entry.raised_s, entry.kind))
        return [_as_json(entry, stored.chart, strips) for entry in entries]

    def abnormal_beats(self, patient: str, *, strips: bool = False) -> list[Json]:
        """With ``strips``, only the most recent beats, which have one."""
        part = Part.STRIPS if strips else Part.BEATS
        stored = self._read(patient, part)
        decode = (lambda each: BeatEntry(*split_entry(each))) if strips else BeatEntry.unpack
        return [_as_json(decode(each), stored.chart, strips) for each in stored.parts[part]]

    def audit(self) -> list[Json]:
        entries = map(orjson.loads, self._from_all_shards("LRANGE", Part.AUDIT, 0, -1))
        return sorted(entries, key=lambda entry: entry["at"])

    def set_thresholds(self, patient: str, changes: Mapping[str, float], actor: str) -> Thresholds:
        """Takes effect with the next chunk. It may come before the patient's first."""
        if unknown := sorted(changes.keys() - THRESHOLDS.keys()):
            raise InputError(
                f"There is no threshold {unknown[0]!r}. There are: {', '.join(THRESHOLDS)}."
            )
        Thresholds(**changes)
        typed = {name: type(THRESHOLDS[name].default)(value) for name, value in changes.items()}

        def edit(stored: StoredPatient, commit: Commit) -> None:
            chart = stored.chart
            if chart.earlier_thresholds is None:
                chart.earlier_thresholds = chart.threshold_changes
            chart.threshold_changes = chart.threshold_changes | typed
            stored.save_chart(commit)

        return self.change(patient, "thresholds", actor, edit, create=True).thresholds

    def reset(self, patient: str, actor: str) -> Chart:
        """Forget what was learned, and which records taught it. A live stream goes on."""

        def edit(stored: StoredPatient, commit: Commit) -> None:
            old = stored.chart
            stored.clear_all(commit, old.stream.end_s if old.stream else 0.0, self._retention)
            live = old.stream and not old.stream.ended and not old.stream.is_record
            stored.chart = Chart(
                patient,
                stream=old.stream if live else None,
                model_sets=old.model_sets,
                stream_count=old.stream_count,
                last_sample_at=old.last_sample_at,
                threshold_changes=old.threshold_changes,
                warnings_raised=old.warnings_raised,
                warned_at=old.warned_at,
            )
            for part in (*ARRAY_PARTS, Part.SAMPLES, Part.STREAMS, Part.RECEIPTS):
                commit.add("DEL", part)
            stored.save_chart(commit)

        return self.change(patient, "reset", actor, edit)

    def delete(self, patient: str, actor: str) -> None:
        def edit(_: StoredPatient, commit: Commit) -> None:
            commit.add("HDEL", Part.WARD, patient)
            for part in PATIENT_PARTS:
                commit.add("DEL", part)

        self.change(patient, "delete", actor, edit)
        self.store.compact()

    def change(
        self,
        patient: str,
        action: str,
        actor: str,
        edit: Callable[[StoredPatient, Commit], None],
        *,
        create: bool = False,
    ) -> Chart:
        """Commit an edit together with its audit entry."""
        for _ in range(_ATTEMPTS):
            stored = StoredPatient.read(self.store, patient)
            if stored.is_outdated:
                upgrade(self.store, patient)
                continue
            commit = Commit(patient, (stored if create else stored.existing()).revision)
            edit(stored, commit)
            entry = {"at": time.time(), "action": action, "patient": patient, "actor": actor}
            commit.append(Part.AUDIT, [orjson.dumps(entry)], _AUDIT_ENTRIES_PER_SHARD)
            # Resetting and deleting are how an operator makes room.
            if commit.apply(self.store, even_if_full=not create):
                return stored.chart
        raise StoreUnavailableError(f"Patient {patient!r} keeps changing. Try again.")

    def _read(self, patient: str, *parts: Part) -> StoredPatient:
        return StoredPatient.read(self.store, patient, parts).existing()

    def _from_all_shards(self, command: str, part: Part, *arguments: int) -> list[bytes]:
        with self.store.client() as client, client.pipeline(transaction=False) as pipeline:
            for shard in range(SHARDS):
                getattr(pipeline, command.lower())(shard_key(shard, part), *arguments)
            return [entry for entries in pipeline.execute() for entry in entries]


def _as_json(entry: BeatEntry | WarningEntry, chart: Chart, with_strip: bool) -> Json:
    if not with_strip:
        return entry.as_json(chart.model_sets)
    from profiler.store.strips import decode_strip

    return entry.as_json(chart.model_sets) | {"strip": decode_strip(entry.strip)}
