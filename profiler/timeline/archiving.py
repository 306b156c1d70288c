"""Moves what waits in a patient's journal to the archive."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from profiler.archive.contents import Pass, Table
from profiler.archive.dividing import by_hour
from profiler.archive.names import HOUR_S
from profiler.errors import UnknownStreamError
from profiler.store import journal
from profiler.store.archives import archive_of
from profiler.store.client.connection import Store
from profiler.store.codecs.journal import Entry, unpack_runs
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient, naming_damage
from profiler.store.wards import find_chart
from profiler.timeline.record import RECORD_PARTS, PatientRecord, findings_in
from profiler.ward.streams import Stream

_BATCH_BYTES = 4 * 2**20
_SETTLING_S = 120  # by then, the last beats and the last window of an hour have been found
_RECENT_S = 1200  # more than a live stream leaves waiting, unless the archive was down


@dataclass
class Archived:
    """What an upkeep has moved to the archive, for the steps that follow."""

    streams: dict[int, Stream] = field(default_factory=dict)
    """The streams that had samples or findings, by number."""
    late: set[int] = field(default_factory=set)
    """The numbers of those in which a gap was filled, or analysed again."""
    samples: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The first and the end of the samples of each stream that had some, by number."""
    stopped: dict[int, Stream] = field(default_factory=dict)
    """The streams that changed in any way, and have ended or are no longer analysed, by number."""
    is_unknown: bool = False
    """Whether an earlier upkeep stopped midway, so that any stream may have changed."""

    def add(self, more: Self) -> None:
        """Take in what a later archiving has moved."""
        self.streams.update(more.streams)
        self.late.update(more.late)
        self.stopped.update(more.stopped)
        self.is_unknown |= more.is_unknown
        for number, edges in more.samples.items():
            self.add_samples(number, edges)

    def add_samples(self, number: int, edges: Iterable[int]) -> None:
        """Widen a stream's range of samples to these indexes."""
        if edges := [*edges, *self.samples.get(number, ())]:
            self.samples[number] = min(edges), max(edges)


def new_reminder() -> bytes:
    """Return an empty entry, which keeps a journal due until the steps after archiving are done."""
    return Entry(time.time()).encode()


def archive_journal(store: Store, patient: str, reminder: bytes = b"") -> Archived:
    """Write the entries that are in a patient's journal now to the archive, and remove them.

    An entry is removed only after the archive has all of it. So this may be killed at any point,
    or run twice at once. It raises ``ArchiveError`` or another ``StoreError`` if it cannot go on.
    A ``reminder`` is left in the place of the entries, for the caller to remove.
    """
    archived, own = Archived(), 0
    left, size = journal.waiting(store, patient)
    batch = max(1, left * _BATCH_BYTES // max(size, 1))
    while left > 0:
        stored = StoredPatient.read(store, patient, RECORD_PARTS, slice(own + min(left, batch)))
        if stored.is_outdated or len(entries := stored.parts[Part.JOURNAL]) <= own:
            break
        record = PatientRecord(stored, archive_of(store))
        with naming_damage(patient):
            _write(record, archived)
        # Shedding may absorb a reminder, but its own first entry is empty too.
        archived.is_unknown |= entries[0] != reminder and record.entries[0].is_empty
        if not journal.remove_oldest(store, patient, entries, reminder):
            erase_if_gone(store, record)
            break
        left, own = left - (len(entries) - own), int(bool(reminder))
    return archived


def _write(record: PatientRecord, archived: Archived) -> None:
    """Write the record's waiting entries as objects, and add their streams to ``archived``."""
    archive, samples, findings = record.archived, defaultdict(list), findings_in(record.entries)
    notes = [note for entry in record.entries for note in entry.notes]
    archive.add_notes(notes)
    for entry in record.entries:
        for each in entry.samples:
            samples[each.stream_number].append(each)
    noted = (int(each.key) for each in notes if each.table is Table.STREAMS)
    for number in {*samples, *findings, *noted}:
        with suppress(UnknownStreamError):
            if record.chart.streams.has_stopped(stream := record.stream(number)):
                archived.stopped[number] = stream
    for number in samples.keys() | findings.keys():
        try:
            stream = archived.streams[number] = record.stream(number)
        except UnknownStreamError:  # it has been moved to another patient
            continue
        own, found = samples[number], findings.get(number, [])
        archive.add_samples(stream, unpack_runs(own, len(stream.leads)))
        archive.add_findings(stream, found)
        archived.add_samples(number, (at for each in own for at in (each.first, each.end)))
        if any(each.analysis_pass >= Pass.LATE for each in found):
            archived.late.add(number)
        times_s = [
            at / stream.fs for each in own for at in (each.first - _RECENT_S * stream.fs, each.end)
        ]
        hours = {int(max(0, each) // HOUR_S) for each in times_s} | by_hour(found, stream).keys()
        for hour in hours:
            if stream.ended or stream.end_s > (hour + 1) * HOUR_S + _SETTLING_S:
                archive.tidy(stream, hour)


def erase_if_gone(store: Store, record: PatientRecord) -> None:
    """Delete what was just written if the patient was deleted or replaced meanwhile."""
    chart = find_chart(store, record.chart.patient)
    if chart is None or (chart.created_at != record.chart.created_at and not chart.fault):
        record.archived.erase()
