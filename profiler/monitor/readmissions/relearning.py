"""Analyses a new person's signal again, without the profile and the limits that they inherited.

The findings go straight to the archive. One commit then corrects the warnings, puts the new
analysis in the place of the running one, and closes the question about the readmission.
"""

import math
import time
from collections import Counter
from dataclasses import replace

from profiler.analysis.analyzer import model_versions
from profiler.analysis.terms import WINDOW_S, Scheme
from profiler.analysis.warnings.catalogue import ARRESTS
from profiler.archive.contents import Table
from profiler.errors import StoreUnavailableError
from profiler.monitor.readmissions.reconciling import Reconciling
from profiler.monitor.readmissions.replay import Replay
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.journal import Entry, JournalFindings
from profiler.store.edits.editing import Details, revise
from profiler.store.edits.readmissions import close_separation
from profiler.store.filing.history import model_set_of
from profiler.store.keys import Part
from profiler.store.patient import ARRAY_PARTS, OTHER_LEADS_PARTS, StoredPatient, naming_damage
from profiler.timeline.archiving import archive_journal, erase_if_gone, new_reminder
from profiler.timeline.record import PatientRecord
from profiler.timeline.recounting import BeatCounter, replace_count
from profiler.timeline.stream_edits import edit_record, save_streams
from profiler.ward.chart import Chart
from profiler.ward.readmissions import Separation
from profiler.ward.streams import Stream

_ATTEMPTS = 5


def relearn(store: Store, patient: str, separation: Separation) -> None:
    """Finish a separation whose earlier stay has been moved away, unless someone else has."""
    for _ in range(_ATTEMPTS):
        revise(store, patient, _note_models)
        record = PatientRecord.read(store, patient)
        if not _is_under_way(record.chart, separation):
            return
        with naming_damage(patient):
            relearning = _Relearning(record, separation)
            relearning.analyse()
            erase_if_gone(store, record)
            # Readers look for no findings in the archive while the journal has their samples.
            archive_journal(store, patient, new_reminder())
            relearning.counter.of_record(PatientRecord.read(store, patient))
        stored = edit_record(store, patient, None, separation.by, relearning.apply)
        if not _is_under_way(stored.chart, separation):
            return
    raise StoreUnavailableError(f"Patient {patient!r} keeps changing. Try again.")


def _is_under_way(chart: Chart, separation: Separation) -> bool:
    return chart.open_readmission is not None and chart.open_readmission.separation == separation


def _note_models(stored: StoredPatient, commit: Commit) -> bool:
    """Give this release's models their index, by which the new findings will refer to them."""
    models = model_versions(Scheme(stored.chart.profile.scheme or Scheme.SHARED))
    if is_new := models not in stored.chart.model_sets:
        model_set_of(stored, models)
        stored.save_chart(commit)
    return is_new


class _Relearning:
    """One attempt at analysing a patient's streams again, from their record as it was read."""

    def __init__(self, record: PatientRecord, separation: Separation) -> None:
        self._record, self._separation = record, separation
        self._main = Replay(record.chart)
        self._played: dict[int, tuple[Replay, int]] = {}
        """By stream number, the replay that has analysed it, and from which sample on."""
        self._caught_up: list[JournalFindings] = []
        self.counter = BeatCounter()
        """Counting once before the commit leaves little to read while chunks race with that."""

    def analyse(self) -> None:
        """Analyse the streams that taught the profile in order, and then those beside them."""
        record, current = self._record, self._record.chart.streams.current
        standing = (it for it in record.streams.values() if not (it.withdrawn or it.moved_to))
        for stream in sorted(standing, key=lambda it: (it.is_beside, it is current, it.number)):
            if (first := _first_kept(record, stream)) < stream.offset:
                replay = self._main.fork() if stream.is_beside else self._main
                self._played[stream.number] = replay, first
                for each in replay.play(record, stream, first):
                    record.archived.add_findings(stream, [each.unpack()])

    def apply(self, record: PatientRecord, commit: Commit) -> Details | None:
        """Catch up with the current stream and store the result, unless that has become stale."""
        if not _is_under_way(record.chart, self._separation) or self._is_stale(record):
            return None
        stored, chart, current = record.stored, record.chart, record.chart.streams.current
        taking_over = None
        if current and current.number in self._played:
            self._caught_up += self._main.play(record, current, 0)
            taking_over = current if self._take_over(stored, commit, current) else None
        for number, (replay, first) in self._played.items():
            stream = record.streams[number]
            end_s = stream.end_s if stream is current else self._record.streams[number].end_s
            found = [replace(it) for it in replay.warnings.values() if it.stream_number == number]
            reconciling = Reconciling(stored, commit, stream, takes_over=stream is taking_over)
            reconciling.apply(found, first / stream.fs, end_s)
            stream.rewinds += 1
        save_streams(record, commit, [record.streams[each] for each in self._played])
        self._replace_readings(record)
        covered = [it for it in self._record.chart.streams.refills if self._has_played(*it[:2])]
        chart.streams.refills = [each for each in chart.streams.refills if each not in covered]
        _recount_warnings(stored)
        close_separation(stored, commit)
        stored.save_chart(commit, Entry(time.time(), findings=self._caught_up))
        caught_up = PatientRecord(stored, record.archived.objects)
        replace_count(chart, self.counter.of_record(caught_up))
        return {}

    def _has_played(self, stream_number: int, sample: int) -> bool:
        return stream_number in self._played and self._played[stream_number][1] <= sample

    def _is_stale(self, record: PatientRecord) -> bool:
        """Whether anything has changed that the analysis went by, but for further samples."""

        def basis(of: PatientRecord) -> tuple[object, ...]:
            chart, streams = of.chart, map(of.streams.get, self._played)
            current = chart.streams.current and chart.streams.current.number
            states = [it and (it.rewinds, it.withdrawn, it.moved_to, it.start) for it in streams]
            return chart.threshold_changes, chart.profile.counting.since, current, states

        return basis(record) != basis(self._record)

    def _take_over(self, stored: StoredPatient, commit: Commit, current: Stream) -> bool:
        """Store the new profile. Return whether the stream's next chunk carries on this analysis.

        An arrest that only the running analysis sees must not end unseen. Then the next chunk
        restarts the analysis, which keeps the warning up until the signal clears it.
        """
        chart, replayed, was = stored.chart, self._main.stored, stored.chart.profile
        unseen = ARRESTS & {*chart.alarms.active} - {*replayed.chart.alarms.active}
        carries_on = not (current.ended or unseen)
        for part in (*ARRAY_PARTS, *OTHER_LEADS_PARTS):
            if (packed := replayed.parts[part]) and (carries_on or part is not Part.WORKING):
                commit.add("SET", part, packed)
            else:
                commit.add("DEL", part)
        if carries_on and (samples := self._main.unsaved_samples):
            commit.append(Part.SAMPLES, samples, len(samples))
        else:
            commit.add("DEL", Part.SAMPLES)
        chart.profile = replace(replayed.chart.profile, classes=was.classes, counting=was.counting)
        chart.vitals, chart.earlier_thresholds = replayed.chart.vitals, None
        if carries_on:
            assert replayed.chart.streams.current
            current.origin = replayed.chart.streams.current.origin
            chart.alarms.seen_until_s = replayed.chart.alarms.seen_until_s
        return carries_on

    def _replace_readings(self, record: PatientRecord) -> None:
        for index, each in enumerate(record.readings):
            played = self._played.get(each.stream_number)
            if new := played and played[0].readings.get(each.stream_number):
                record.readings[index] = replace(new, received_at=each.received_at)
                record.stored.note(Table.READINGS, str(each.stream_number), record.readings[index])


def _first_kept(record: PatientRecord, stream: Stream) -> int:
    """Return the start of the first whole minute from which all of a stream's ECG is still kept."""
    end = max([stream.archived_from, *(each.end for each in record.holes_in(stream))])
    return round(math.ceil(end / stream.fs / WINDOW_S) * WINDOW_S * stream.fs)


def _recount_warnings(stored: StoredPatient) -> None:
    """Leave out of the counts the earlier person's warnings that were too old to be moved."""
    alarms = stored.chart.alarms
    counts = Counter(each.kind.value for each in stored.ledger.warnings.values())
    counts.subtract(alarms.warnings_raised)
    alarms.moved_in = {kind: count for kind, count in counts.items() if count}
