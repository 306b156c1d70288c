"""Moves a stream, with all that belongs to it, from one patient's record to another's.

Two patients cannot be changed in one commit, so a move goes in steps, each of which may be run
again. The stream is marked as leaving, which stops its chunks. Its objects are copied, and one
commit then shows them under the other patient. Only after that does the first patient lose it.
"""

import time
from dataclasses import replace

import msgspec
import numpy as np

from profiler.analysis.terms import BeatClass
from profiler.archive.contents import Hole, Note, Pass, Table
from profiler.archive.names import HOUR_S
from profiler.errors import ConflictError, OutOfWardError, StoreUnavailableError
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.entries import encode_stream
from profiler.store.edits.care import stop_present
from profiler.store.edits.editing import Details, revise
from profiler.store.keys import Part
from profiler.store.ledger import of_side
from profiler.store.patient import ARRAY_PARTS, StoredPatient
from profiler.store.wards import find_chart
from profiler.timeline.archiving import archive_journal, new_reminder
from profiler.timeline.record import PatientRecord
from profiler.timeline.settling import settle
from profiler.timeline.stream_edits import edit_record, list_as_oldest, read_record, save_stream
from profiler.ward.chart import Chart, ProfileState, Vitals
from profiler.ward.streams import REMEMBERED_STREAMS, SILENT_AFTER_S, Destination, Stream
from profiler.ward.warning import StoredWarning

_ATTEMPTS = 5


def check_ward_of(store: Store, target: str, ward: str | None) -> None:
    """Refuse a patient who is not on the ward. An unknown one is refused alike, to hide which."""
    if ward is not None and not ((chart := find_chart(store, target)) and chart.ward == ward):
        raise OutOfWardError(f"This token is for the patients of ward {ward!r}.")


def check_has_ended(chart: Chart, stream: Stream, now: float) -> None:
    """Refuse to move a stream whose device or upload is still expected to send more."""
    streams, heard_at = chart.streams, None
    is_current = streams.current is not None and streams.current.number == stream.number
    if any(each.position.number == stream.number for each in streams.side_analyses):
        heard_at = streams.backfilled_at
    elif is_current and not stream.ended:
        heard_at = streams.last_sample_at
    is_arriving = heard_at is not None and now - heard_at < SILENT_AFTER_S and not stream.moved_to
    if is_arriving or (is_current and stream.is_live):
        raise ConflictError(
            "stream-open",
            f"Stream {stream.number} is still being sent. Let its upload finish, or end it with a "
            "final chunk or a discharge, or start this patient's right device. Then move it.",
        )


def check_not_leaving(stream: Stream, target: str) -> None:
    """Refuse any other correction of a stream whose move has begun and is not complete."""
    if stream.moved_to and stream.moved_to.patient != target:
        raise ConflictError(
            "stream-moved",
            f"The move of stream {stream.number} to patient {stream.moved_to.patient!r} is not "
            "complete. Ask for that move again, and then correct the stream there.",
        )


def has_left(record: PatientRecord, number: int, target: str) -> Destination | None:
    """Return where a stream now is, if its move to ``target`` is complete."""
    gone = (it for it in record.stored.listed_streams() if it.number == number and it.has_left)
    return next((it.moved_to for it in gone if it.moved_to and it.moved_to.patient == target), None)


def move(store: Store, patient: str, number: int, target: str, actor: str) -> int:
    """Move a patient's stream to ``target``, and return the number that it has there.

    An unknown target is created, on the ward of the first patient.
    """
    for _ in range(_ATTEMPTS):
        attempt = _Move(store, patient, number, target, actor)
        if destination := read_record(store, patient, attempt.run):
            return destination.number
    raise StoreUnavailableError(f"Patient {patient!r} or {target!r} keeps changing. Try again.")


class _Move:
    """One attempt at moving a stream."""

    def __init__(self, store: Store, patient: str, number: int, target: str, actor: str) -> None:
        self._store, self._actor = store, actor
        self._patient, self._number, self._target = patient, number, target

    def run(self, source: PatientRecord) -> Destination | None:
        """Take the steps that are left. Return None if either patient changed meanwhile."""
        if done := has_left(source, self._number, self._target):
            return done
        stream = source.stream(self._number)
        to = self._prepare_target(source.chart, stream.moved_to)
        source = self._mark_as_leaving(stream.moved_to, to)
        if (stream := source.stream(self._number)).moved_to != to:
            return None
        archive_journal(self._store, self._patient, new_reminder())
        target = PatientRecord.read(self._store, self._target)
        model_sets = [target.chart.model_sets, source.chart.model_sets]
        if target.chart.created_at != to.created_at or not _includes(*model_sets):
            return None
        indices = list(map(target.chart.model_sets.index, source.chart.model_sets))
        arrived = replace(stream, number=to.number, moved_to=None, is_beside=True, ended=True)
        if to.number not in target.streams:
            source.archived.copy_stream(stream, target.archived, arrived, indices)
            _copy_holes(source, self._number, target, to.number)
            # They are read only now, since findings may have been condensed during the copy.
            rows = PatientRecord.read(self._store, self._patient).condensed.values()
            own = (it for it in rows if it.stream_number == self._number)
            target.archived.add_notes(it.moved_to(to.number, indices).as_note() for it in own)
        if not self._is_there(source.chart) or not self._is_there(target.chart):
            if to.number not in target.streams:
                target.archived.erase(arrived)
            return None
        source = PatientRecord.read(self._store, self._patient)
        if has_left(source, self._number, self._target):
            return to
        if not self._add_to_target(source, arrived, to, indices):
            return None
        self._uncount_in_source()
        source.archived.erase(stream)
        condensed = {it.key for it in source.condensed.values() if it.stream_number == self._number}
        source.archived.forget_notes(Table.CONDENSED, condensed)
        source.archived.add_notes(_removal_of(each) for each in _holes_of(source, self._number))
        return to if self._remove_from_source(_warnings_of(source, self._number), to) else None

    def _is_there(self, chart: Chart) -> bool:
        """Whether a patient has been neither deleted nor replaced since their chart was read."""
        now = find_chart(self._store, chart.patient)
        return now is not None and now.created_at == chart.created_at

    def _prepare_target(self, source: Chart, known: Destination | None) -> Destination:
        """Give the target the source's model versions, and a number for the stream if need be."""
        found = []

        def edit(stored: StoredPatient, commit: Commit) -> bool:
            chart = stored.chart
            if not stored.revision:
                chart.ward = source.ward
            if known and (known.patient, known.created_at) == (chart.patient, chart.created_at):
                found.append(known)
            else:
                chart.streams.count += 1
                found.append(Destination(chart.patient, chart.created_at, chart.streams.count))
            chart.model_sets += [it for it in source.model_sets if it not in chart.model_sets]
            stored.note(Table.PATIENT, "id", chart.patient)
            stored.note(Table.PATIENT, "models", chart.model_sets)
            stored.save_chart(commit)
            return True

        revise(self._store, self._target, edit, create=True)
        return found[-1]

    def _mark_as_leaving(self, known: Destination | None, to: Destination) -> PatientRecord:
        """Note where the stream goes and stop its analyses, unless another move came first."""

        def edit(record: PatientRecord, commit: Commit) -> Details | None:
            stream = record.stream(self._number)
            check_not_leaving(stream, self._target)
            if stream.moved_to != known or known == to:
                return None
            check_has_ended(record.chart, stream, time.time())
            _stop_analyses(record.stored, commit, stream)
            stream.moved_to = to
            save_stream(record, commit, stream)
            return {}

        return edit_record(self._store, self._patient, None, self._actor, edit)

    def _add_to_target(
        self, source: PatientRecord, stream: Stream, to: Destination, indices: list[int]
    ) -> bool:
        """Show the copied stream under the target. Return False if that patient was replaced."""
        warnings = _renumbered(_warnings_of(source, self._number), to.number, indices)
        classes = _classes_of(source, source.stream(self._number))

        def edit(record: PatientRecord, commit: Commit) -> Details | None:
            stored = record.stored
            if record.chart.created_at != to.created_at or to.number in record.streams:
                return None
            record.streams[to.number], profile = stream, record.chart.profile
            profile.classes = np.add(profile.classes, classes).tolist()
            record.chart.has_earlier |= bool(source.condensed)
            stored.note_stream(stream)
            _remember_record(stored, commit, stream)
            for warning in warnings:
                _admit(stored, commit, warning)
            for each in (it for it in source.readings if it.stream_number == self._number):
                reading = replace(each, stream_number=to.number, model_set=indices[each.model_set])
                record.readings.append(reading)
                stored.note(Table.READINGS, str(to.number), reading)
            for refill in source.chart.streams.refills:
                if refill.stream_number == self._number:
                    record.chart.streams.add_refill(refill._replace(stream_number=to.number))
            return self._details(to, to.number)

        def pass_on_answers(record: PatientRecord, commit: Commit) -> Details | None:
            """Add the answers that the first patient's copy has had since an earlier attempt."""
            ledger = record.stored.ledger
            for warning in warnings if record.chart.created_at == to.created_at else ():
                if own := ledger.warnings.get(warning.id):
                    for answer in (it for it in warning.answers if it not in own.answers):
                        ledger.acknowledge(commit, own, answer)
                    own.answers.sort(key=lambda it: it.at)
            return {} if ledger.changed else None

        edit_record(self._store, self._target, "correct", self._actor, edit)
        target = edit_record(self._store, self._target, None, self._actor, pass_on_answers)
        return target.chart.created_at == to.created_at

    def _uncount_in_source(self) -> None:
        """Take the stream's beats out of its first patient's count, while their objects exist."""

        def edit(record: PatientRecord, commit: Commit) -> Details | None:
            if not (stream := record.streams.get(self._number)) or stream.withdrawn:
                return None
            stream.withdrawn = True
            save_stream(record, commit, stream)
            return {}

        edit_record(self._store, self._patient, None, self._actor, edit)
        settle(self._store, self._patient)

    def _remove_from_source(self, passed_on: list[StoredWarning], to: Destination) -> bool:
        """Take the stream from its first patient, unless a warning was answered meanwhile."""

        def edit(record: PatientRecord, commit: Commit) -> Details | None:
            stored, number = record.stored, self._number
            if number not in record.streams or _warnings_of(record, number) != passed_on:
                return None
            for warning in stored.ledger.of_stream(number):
                stored.ledger.announce_erased(commit, warning, time.time())
                stored.ledger.remove(warning)
                _count_moved(stored.chart, warning, -1)
            record.readings[:] = [it for it in record.readings if it.stream_number != number]
            stored.note(Table.READINGS, str(number), None)
            for table in Table.UNCOUNTED, Table.COMPARISONS:
                for key in record.notes(table, msgspec.Raw):
                    if str(number) in key.split()[:-1]:  # its streams, and then an hour
                        stored.note(table, key, None)
            streams = record.chart.streams
            streams.refills = [it for it in streams.refills if it.stream_number != number]
            _leave_marker(record, commit, record.streams.pop(number))
            return self._details(to, number)

        record = edit_record(self._store, self._patient, "correct", self._actor, edit)
        return self._number not in record.streams

    def _details(self, to: Destination, number: int) -> Details:
        old: dict[str, str | int] = {"patient": self._patient, "number": self._number}
        return {"stream": number, "old": old, "new": {"patient": to.patient, "number": to.number}}


def _includes(model_sets: list[dict[str, str]], others: list[dict[str, str]]) -> bool:
    return all(each in model_sets for each in others)


def _warnings_of(record: PatientRecord, number: int) -> list[StoredWarning]:
    return [it for _, it in sorted(record.warnings.items()) if it.stream_number == number]


def _renumbered(own: list[StoredWarning], number: int, indices: list[int]) -> list[StoredWarning]:
    """Return copies of a stream's warnings for its new number and its new patient's models."""
    new = {it.id: replace(it, stream_number=number, model_set=indices[it.model_set]) for it in own}
    for each in new.values():
        each.repeats = new[each.repeats].id if each.repeats in new else None
    return list(new.values())


def _holes_of(record: PatientRecord, number: int) -> list[Note]:
    """Return the archived notes of a stream's holes, whose versions the chart does not count."""
    notes = record.archived.notes(Table.HOLES).values()
    return [it for it in notes if it.key.startswith(f"{number}-") and it.value != b"null"]


def _copy_holes(source: PatientRecord, number: int, target: PatientRecord, new: int) -> None:
    copies = []
    for each in _holes_of(source, number):
        hole = msgspec.structs.replace(
            msgspec.json.decode(each.value, type=Hole), stream_number=new
        )
        key = f"{new}-{each.key.partition('-')[2]}"
        copies.append(Note(Table.HOLES, key, each.version, msgspec.json.encode(hole)))
    target.archived.add_notes(copies)


def _removal_of(note: Note) -> Note:
    return Note(note.table, note.key, note.version + 1, b"null")


def _classes_of(record: PatientRecord, stream: Stream) -> list[int]:
    """Return how many beats of each class a stream's chunks added to their patient's count."""
    classes = np.zeros(len(BeatClass), np.int64)
    for hour in record.hours(stream):
        for each in record.findings(stream, hour * HOUR_S, (hour + 1) * HOUR_S):
            if each.analysis_pass < Pass.REPEATED:
                classes += np.bincount(each.beats["beat_class"], minlength=len(BeatClass))
    return list(map(int, classes))


def _stop_analyses(stored: StoredPatient, commit: Commit, stream: Stream) -> None:
    """Drop what is left of the analyses of a stream, and end the warnings that they have active."""
    streams = stored.chart.streams
    if streams.current and streams.current.number == stream.number:
        stop_present(stored, commit)
        streams.current.ended = True
        for part in Part.WORKING, Part.SAMPLES:
            commit.add("DEL", part)
    is_own = of_side(stream.number, streams.current)
    stored.ledger.cut_short(commit, stream.end_s, time.time(), is_own)
    if side := stored.side_analysis(stream.number):
        streams.side_analyses.remove(side)
        for entry, number in zip(stored.parts[Part.SIDE], stored.side_states(), strict=True):
            if number == stream.number:
                commit.add("LREM", Part.SIDE, 1, entry)


def _admit(stored: StoredPatient, commit: Commit, warning: StoredWarning) -> None:
    """Add a warning that is over to a patient, and raise it anew for the feed if it is open."""
    stored.ledger.put(warning)
    _count_moved(stored.chart, warning, 1)
    if warning.is_open:
        stored.ledger.announce_open(commit, warning, now := time.time())
        if not warning.recorded:
            stored.chart.alarms.warned_at[warning.kind.value] = round(now, 3)


def _count_moved(chart: Chart, warning: StoredWarning, change: int) -> None:
    moved_in = chart.alarms.moved_in
    moved_in[warning.kind.value] = moved_in.get(warning.kind.value, 0) + change


def _remember_record(stored: StoredPatient, commit: Commit, stream: Stream) -> None:
    """Have a patient's store recognise a moved record or device's stream, if it is sent again.

    Any other stream is not remembered: its id may well be that of a new stream of this patient.
    """
    if not (stream.is_record or stream.source):
        return
    for index, listed in enumerate(stored.listed_streams()):
        if listed.is_named(stream.id, stream.source) and listed.has_left:
            commit.add("LSET", Part.STREAMS, index, encode_stream(stream))
            return
    if not any(each.is_named(stream.id, stream.source) for each in stored.streams()):
        commit.append(Part.STREAMS, [encode_stream(stream)], REMEMBERED_STREAMS)


def _leave_marker(record: PatientRecord, commit: Commit, stream: Stream) -> None:
    """Remove a stream but for a marker in Redis, by which its chunks are refused from now on."""
    stored, chart, stream.has_left = record.stored, record.chart, True
    if chart.streams.current and chart.streams.current.number == stream.number:
        _replace_current(stored, commit)
        commit.append(Part.STREAMS, [encode_stream(stream)], REMEMBERED_STREAMS)
    elif any(each.number == stream.number for each in stored.listed_streams()):
        save_stream(record, commit, stream)
    else:
        list_as_oldest(commit, stream)
    stored.note(Table.STREAMS, str(stream.number), None)


def _replace_current(stored: StoredPatient, commit: Commit) -> None:
    """Make the stream before the current one current again, as ended, so that the profile stays.

    If the patient has had no other stream with its leads, the profile is forgotten.
    """
    chart, profile = stored.chart, stored.chart.profile
    chart.streams.current, chart.vitals, chart.alarms.seen_until_s = None, Vitals(), {}
    commit.add("DEL", Part.RECEIPTS)
    listed = zip(stored.parts[Part.STREAMS], stored.listed_streams(), strict=True)
    for entry, each in reversed(list(listed)):
        is_free = not (each.is_beside or each.moved_to or stored.side_analysis(each.number))
        if is_free and set(each.leads) == set(profile.leads):
            chart.streams.current, each.ended = each, True
            stored.note_stream(each)
            commit.add("LREM", Part.STREAMS, 1, entry)
            return
    chart.profile = ProfileState(classes=profile.classes, counting=profile.counting)
    if profile.other_leads:
        chart.profile.scheme, chart.profile.other_leads = profile.scheme, profile.other_leads
    for part in ARRAY_PARTS:
        commit.add("DEL", part)
