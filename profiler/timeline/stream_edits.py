"""The steps that every correction of a stream shares, wherever that stream is stored."""

import time
from collections.abc import Callable
from typing import TypeVar

from profiler.replies.activity import Action
from profiler.store.archives import archive_of
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.entries import encode_stream
from profiler.store.edits.editing import Details, change, revise
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient, naming_damage
from profiler.timeline.answers import note_refuted_reading
from profiler.timeline.record import RECORD_PARTS, PatientRecord
from profiler.ward.streams import REMEMBERED_STREAMS, Stream

_Read = TypeVar("_Read")


def read_record(store: Store, patient: str, read: Callable[[PatientRecord], _Read]) -> _Read:
    """Return what ``read`` makes of a patient's record."""
    with naming_damage(patient):
        return read(PatientRecord.read(store, patient))


def edit_record(
    store: Store,
    patient: str,
    action: Action | None,
    actor: str,
    edit: Callable[[PatientRecord, Commit], Details | None],
) -> PatientRecord:
    """Like ``change``, but give ``edit`` the whole record, with every warning in its ledger.

    The chart is saved afterwards, with the latest of the record's readings that counts. Without an
    ``action``, the edit is one step of a larger change, and is not audited.
    """
    objects, records = archive_of(store), list[PatientRecord]()

    def edit_whole(stored: StoredPatient, commit: Commit) -> Details | None:
        records[:] = [record := PatientRecord(stored, objects)]
        with naming_damage(patient):
            stored.ledger.recall(record.warnings.values())
            if (details := edit(record, commit)) is not None:
                withdrawn = {it.number for it in record.streams.values() if it.withdrawn}
                readings = (it for it in record.readings if it.stream_number not in withdrawn)
                stored.chart.latest_rhythm = max(readings, key=lambda it: it.order, default=None)
                stored.chart.has_readings = bool(record.readings)
                note_refuted_reading(stored)
                stored.save_chart(commit)
            return details

    parts = *RECORD_PARTS, Part.SIDE
    if action:
        change(store, patient, action, actor, edit_whole, parts=parts)
    else:
        revise(store, patient, lambda *given: edit_whole(*given) is not None, parts=parts)
    return records[0]


def save_streams(record: PatientRecord, commit: Commit, streams: list[Stream]) -> None:
    """Store changed streams in the archive's notes, and in Redis's list if that has them."""
    changed = {each.number: each for each in streams}
    for each in streams:
        record.stored.note_stream(each)
    for index, listed in enumerate(record.stored.listed_streams()):
        if listed.number in changed:
            commit.add("LSET", Part.STREAMS, index, encode_stream(changed[listed.number]))


def replace_listed(commit: Commit, streams: list[Stream]) -> None:
    """Make these the streams in Redis's list, oldest first, as far as it has room for them."""
    if kept := streams[-REMEMBERED_STREAMS:]:
        commit.append(Part.STREAMS, list(map(encode_stream, kept)), len(kept))
    else:
        commit.add("DEL", Part.STREAMS)


def set_withdrawn(record: PatientRecord, commit: Commit, stream: Stream, withdrawn: bool) -> None:
    """Take a stream and its warnings out of the patient's figures, or put them back."""
    stream.withdrawn, ledger = withdrawn, record.stored.ledger
    if side := record.stored.side_analysis(stream.number):
        side.position.withdrawn = withdrawn
    for warning in ledger.of_stream(stream.number):
        ledger.set_withdrawn(commit, warning, withdrawn, time.time())
