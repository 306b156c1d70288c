"""Runs the analysis over each filled gap and the signal around it, and stores the findings."""

import math
import time
from itertools import compress
from typing import NamedTuple

from profiler.analysis.analyzer import model_versions
from profiler.analysis.terms import WINDOW_S, Scheme
from profiler.archive.contents import Pass
from profiler.archive.spans import cut
from profiler.monitor.analyses.running import RunningAnalysis
from profiler.monitor.analyses.side import PROFILE_PARTS, analysis_from_profile
from profiler.monitor.refills.mending import mend_warnings
from profiler.store.changes import Results
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.journal import Entry
from profiler.store.edits.editing import revise
from profiler.store.filing.history import Filing, file_history, model_set_of
from profiler.store.patient import StoredPatient, naming_damage
from profiler.store.wards import find_chart
from profiler.timeline.answers import recall_warnings
from profiler.timeline.record import PatientRecord
from profiler.ward.streams import Liveness, Refill, Stream

_WARM_UP_S = 2 * WINDOW_S  # for the rules to see the rhythm that leads up to the gap
_BEFORE_S, _AFTER_S = 5.0, 15.0  # this close to a gap, the first analysis was disturbed by it
_CLOSING_S = 20.0  # by this long after its end, a window has closed
_FOLLOWED_S = 300.0  # an episode is followed for this long after the stretch, to see its end
_LONGEST_S = 3600.0  # of a stretch, so that neither memory nor a commit grows with the gap
_BLOCK_S = 60.0


class _Redone(NamedTuple):
    """What the analysis found in and around some filled gaps of one stream."""

    results: Results
    """Its findings are those to store. Its warnings are all that the run had."""
    until_s: float
    """The second up to which the findings are final."""
    is_last: bool
    """Whether that is the end of a stream that will not go on."""


def reanalyse_refills(store: Store, patient: str) -> bool:
    """Analyse a patient's filled gaps again, and return whether anything was stored.

    The findings go to the journal, and count in place of the earlier ones. A stretch whose last
    minute a live stream has not finished is done again once it has.
    """
    has_stored, chart = False, find_chart(store, patient)
    while chart and chart.streams.refills:
        record = PatientRecord.read(store, patient, PROFILE_PARTS)
        with naming_damage(patient):
            if not (refills := _next_due(record)):
                break
            redone = _redo(record, refills)
        chart, has_stored = _store(store, record, refills, redone).chart, True
    return has_stored


def _next_due(record: PatientRecord) -> list[Refill]:
    """Return the first of the filled gaps that is due, with those that lie close after it."""
    found: list[Refill] = []
    for each in sorted(record.chart.streams.refills):
        stream = record.streams.get(each.stream_number)
        if not stream:  # it has been moved to another patient
            return found or [each]
        if found:
            apart_s = (each.first - max(it.end for it in found)) / stream.fs
            if each.stream_number != found[0].stream_number or apart_s > _WARM_UP_S:
                break
        if found or _is_due(record.stored, stream, each):
            found.append(each)
    return found


def _is_due(stored: StoredPatient, stream: Stream, refill: Refill) -> bool:
    """Whether to analyse a filled gap now. One that is still being filled waits, unless long."""
    side = stored.side_analysis(stream.number)
    if side and side.is_late and side.position.offset == refill.end:
        return refill.end - refill.first >= _LONGEST_S * stream.fs
    return refill.due <= stream.offset or not _goes_on(stored, stream)


def _goes_on(stored: StoredPatient, stream: Stream) -> bool:
    side = stored.side_analysis(stream.number)
    is_analysed = stream is stored.chart.streams.current or (side and not side.is_late)
    return bool(is_analysed) and not stream.ended


def _redo(record: PatientRecord, refills: list[Refill]) -> _Redone | None:
    """Analyse the windows that these gaps touch. Return None if their ECG is no longer kept."""
    if not (stream := record.streams.get(refills[0].stream_number)):
        return None
    from_s = _window_start_s(record, stream, max(0.0, refills[0].first / stream.fs - _BEFORE_S))
    to_s = min(max(each.end for each in refills) / stream.fs + _AFTER_S, from_s + _LONGEST_S)
    holes = [(it.first, it.end) for it in record.holes_in(stream)]
    if any(
        first < (to_s + WINDOW_S) * stream.fs and from_s * stream.fs < end
        for first, end in [*holes, (0, stream.archived_from)]
    ):
        return None
    warm_up_s = min(_WARM_UP_S, from_s // WINDOW_S * WINDOW_S)
    scheme = Scheme(record.chart.profile.scheme or Scheme.SHARED)
    origin = round((from_s - warm_up_s) * stream.fs)
    position, analysis = analysis_from_profile(record.stored, stream, origin, scheme)
    results = _run(record, position, analysis, to_s + WINDOW_S + _CLOSING_S)
    _keep_between(results, from_s, to_s)
    until_s = results.windows[-1].end_s if results.windows else from_s
    is_last = position.offset >= stream.offset and not _goes_on(record.stored, stream)
    is_done = not results.windows or until_s >= stream.end_s - 1 / stream.fs
    return _Redone(results, until_s, is_last and is_done)


def _window_start_s(record: PatientRecord, stream: Stream, at_s: float) -> float:
    """Return where the stream's own analysis began the window that has a second, if it has one.

    The new windows then replace whole ones.
    """
    found = record.findings(stream, at_s - WINDOW_S, at_s + WINDOW_S)
    own = [it for each in found if each.analysis_pass == Pass.ON_ARRIVAL for it in each.windows]
    latest = max((it for it in own if it.start_s <= at_s), key=lambda it: it.start_s, default=None)
    anchor_s = latest.start_s if latest else 0.0
    return round(anchor_s + math.floor(round(at_s - anchor_s, 3) / WINDOW_S) * WINDOW_S, 3)


def _run(
    record: PatientRecord, position: Stream, analysis: RunningAnalysis, to_s: float
) -> Results:
    """Analyse the recorded samples up to ``to_s``, and further while an episode goes on."""
    stream, active = record.streams[position.number], 0
    whole = Results(stream, position.leads, liveness=Liveness.PAST)
    order = [stream.leads.index(lead) for lead in position.leads]
    while position.offset < stream.offset and position.end_s < to_s + _FOLLOWED_S * bool(active):
        end = min(stream.offset, position.offset + round(_BLOCK_S * stream.fs))
        samples = record.samples(stream, position.offset, end).take(order, axis=1)
        is_final = end == stream.offset and not _goes_on(record.stored, stream)
        part, position.offset = analysis.run(position, samples, final=is_final), end
        active += sum(1 if ending is None else -1 for _, ending in part.warnings)
        whole.extend(part)
    whole.stop = analysis.stop(position.end_s)
    return whole


def _keep_between(results: Results, from_s: float, to_s: float) -> None:
    """Drop all windows but those that start in this time, and all else outside of them."""
    pairs = zip(results.windows, results.details, strict=True)
    kept = [pair for pair in pairs if from_s - 1 <= pair[0].start_s < to_s]
    results.windows, results.details = [it for it, _ in kept], [it for _, it in kept]
    first_s, end_s = (kept[0][0].start_s, kept[-1][0].end_s) if kept else (0.0, 0.0)
    is_kept = [first_s <= beat.sample / results.stream.fs < end_s for beat in results.beats]
    results.beats = list(compress(results.beats, is_kept))
    results.beat_rows = list(compress(results.beat_rows, is_kept))
    results.rhythm_spans, fs = cut(results.rhythm_spans, first_s, end_s), results.stream.fs
    results.wave_rows = [each for each in results.wave_rows if first_s <= each[0] / fs < end_s]


def _store(
    store: Store, record: PatientRecord, refills: list[Refill], redone: _Redone | None
) -> StoredPatient:
    """Commit a re-analysis, unless another process has stored one since ``record`` was read."""

    def edit(stored: StoredPatient, commit: Commit) -> bool:
        chart, streams, was = stored.chart, stored.chart.streams, record.chart
        if (chart.created_at, streams.reanalyses) != (was.created_at, was.streams.reanalyses):
            return False
        entry = Entry(now := time.time())
        if redone:
            scheme = Scheme(was.profile.scheme or Scheme.SHARED)
            filing = Filing(stored, commit, True, model_set_of(stored, model_versions(scheme)), now)
            redone.results.analysis_pass = Pass.REPEATED + streams.reanalyses
            entry.findings += filter(None, [file_history(filing, redone.results)])
            if chart.alarms.archived_count:
                recall_warnings(store, stored)
            fs = redone.results.stream.fs
            first_s, end_s = refills[0].first / fs, max(each.end for each in refills) / fs
            mend_warnings(filing, redone.results, first_s - _BEFORE_S, end_s + _AFTER_S)
        streams.refills = [left for it in streams.refills if (left := _left(it, refills, redone))]
        streams.reanalyses += 1
        stored.save_chart(commit, entry)
        return True

    return revise(store, record.chart.patient, edit)


def _left(refill: Refill, handled: list[Refill], redone: _Redone | None) -> Refill | None:
    """Return what is still to be done of a filled gap, which may have grown since it was read."""
    if not (before := next((each for each in handled if each[:2] == refill[:2]), None)):
        return refill
    grown = refill._replace(first=before.end) if refill.end > before.end else None
    if not redone or redone.is_last:
        return grown
    fs = redone.results.stream.fs
    if redone.until_s >= before.end / fs + _AFTER_S:
        return grown
    first = max(refill.first, math.ceil((redone.until_s + _BEFORE_S) * fs))
    due = round((redone.until_s + WINDOW_S + _CLOSING_S) * fs)
    return refill._replace(first=first, due=due)
