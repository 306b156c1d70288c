"""Files an analysis's beats, windows, hourly totals, readings and ECG in a patient's history."""

from collections import defaultdict
from typing import NamedTuple

from profiler.analysis.terms import PIECE_S, SHORT_RECORD_MAX_S, Reading
from profiler.store.changes import Results
from profiler.store.codecs.entries import encode_reading
from profiler.store.codecs.history import BeatEntry, Retention, WindowEntry
from profiler.store.codecs.hours import Hour, summed
from profiler.store.codecs.strips import position_of
from profiler.store.codecs.totals import KEPT_IN_A_WINDOW
from profiler.store.filing.excerpts import Excerpter
from profiler.store.keys import PAST, HistoryKeys, Part
from profiler.store.patient import StoredPatient
from profiler.store.writing import PatientCommit
from profiler.ward.beats import Beat
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Liveness

RECENT_PIECES = SHORT_RECORD_MAX_S // PIECE_S + 2
"""How many pieces of ECG to keep at hand: enough for a whole short record, and so for any strip."""
RECENT_HOURS = 2  # a warning may be raised in the next hour before a window of this one closes
_SPARE_PIECES = 4  # extra room, since each restart of a stream leaves a short piece


class Filing(NamedTuple):
    """The context for storing a chunk's results: the patient, the commit and the keys to write."""

    patient: StoredPatient
    commit: PatientCommit
    keys: HistoryKeys
    model_set: int
    keep: Retention
    now: float

    @property
    def is_side(self) -> bool:
        """Whether the results are from outside the current stream, such as from a backlog."""
        return self.keys is PAST

    def pieces_through(self, results: Results) -> list[bytes]:
        """Return the recent ECG as encoded stretches: those stored, then those in ``results``."""
        return [*self.patient.parts[self.keys.signal], *results.pieces, results.latest]


def file_history(filing: Filing, results: Results) -> None:
    """Add an analysis's results to the patient's stored history.

    That is the beat counts, each finished minute's figures and strips, the hourly totals, the
    abnormal beats, and the rhythm of a short record that has just ended.
    """
    classes = filing.patient.chart.profile.classes
    for beat_class, count in enumerate(results.recounted or ()):
        classes[beat_class] += count
    for beat in results.beats:
        classes[beat.beat_class] += 1
    windows = _file_windows(filing, results) if results.windows else []
    if windows or results.beat_strips:
        _file_abnormal_beats(filing, results)
    if windows or results.warnings:
        _file_hours(filing, results, windows)
    if results.reading:
        _file_reading(filing, results.reading, results)


def file_signal(filing: Filing, results: Results) -> None:
    """Append the newly analysed ECG to the recent signal that is stored for display."""
    if not results.pieces:
        return
    parts, part = filing.patient.parts, filing.keys.signal
    if filing.is_side:
        kept = _recent_of_each_analysis(filing.patient, parts[part] + results.pieces)
        filing.commit.append(part, kept, len(kept))
    else:
        shown = filing.keep.signal_minutes * 60 // PIECE_S + _SPARE_PIECES
        filing.commit.append(part, results.pieces, max(RECENT_PIECES, shown))
        del parts[part][:-RECENT_PIECES]


def _recent_of_each_analysis(patient: StoredPatient, pieces: list[bytes]) -> list[bytes]:
    """Trim the stored stretches of ECG from outside the current stream to the latest few.

    Each stream that may be live has its own limit, and all others share one, so that a backlog
    cannot push out a live stream's ECG.
    """
    analyses = patient.chart.streams.side_analyses
    watched = {it.position.number for it in analyses if it.liveness is not Liveness.PAST}
    by_analysis = defaultdict(list)
    for piece in pieces:
        number, _ = position_of(piece)
        by_analysis[number if number in watched else None].append(piece)
    return [piece for own in by_analysis.values() for piece in own[-RECENT_PIECES:]]


def _file_windows(filing: Filing, results: Results) -> list[WindowEntry]:
    """Add the windows with their strips for the report, and return the windows' entries."""
    stream, commit, parts = results.stream, filing.commit, filing.patient.parts
    is_recorded = results.liveness is not Liveness.LIVE or stream.is_record
    source = stream.start_at, is_recorded, filing.model_set, stream.number, int(filing.now)
    excerpter, entries = Excerpter(stream, filing.pieces_through(results)), []
    index = stored_index = parts[Part.EXCERPT_INDEX] or b""
    for window, measured in zip(results.windows, results.measured, strict=True):
        totals = measured.totals and measured.totals.trimmed(KEPT_IN_A_WINDOW)
        entries.append(WindowEntry(*source, window, totals))
        index = excerpter.file(commit, index, window, measured, filing.keep)
    commit.append(filing.keys.windows, [each.pack() for each in entries], filing.keep.windows)
    if index != stored_index:
        commit.add("SET", Part.EXCERPT_INDEX, index)
        parts[Part.EXCERPT_INDEX] = index
    return entries


def _file_abnormal_beats(filing: Filing, results: Results) -> None:
    stream, keys, keep = results.stream, filing.keys, filing.keep
    source = stream.start_at, filing.model_set, stream.number

    def entry(beat: Beat, strip: bytes = b"") -> BeatEntry:
        time_s = round(beat.sample / stream.fs, 3)
        return BeatEntry(*source, time_s, int(beat.beat_class), int(beat.reason), strip)

    abnormal = [entry(beat).pack() for beat in results.beats if beat.abnormal]
    strips = [entry(*each).encode() for each in results.beat_strips]
    filing.commit.append(keys.beats, abnormal, keep.abnormal_beats)
    filing.commit.append(keys.strips, strips, keep.beat_strips)


def _file_hours(filing: Filing, results: Results, windows: list[WindowEntry]) -> None:
    """Add the windows and the raised warnings to the totals of their hours."""
    hours, stream, part = list(map(Hour.of_window, windows)), results.stream, filing.keys.hours
    for episode, ending in results.warnings:
        if ending is None:
            hours.append(Hour.at(stream.number, stream.start_at, episode.raised_s))
            hours[-1].warnings[episode.kind.value] = 1
    for hour in summed(hours):
        recent = filing.patient.parts[part][-RECENT_HOURS:]
        for back in range(-1, -1 - len(recent), -1):
            if (total := Hour.decode(recent[back])).key == hour.key:
                total.add(hour)
                filing.commit.replace_entry(part, back, total.encode())
                break
        else:
            filing.commit.append(part, [hour.encode()], filing.keep.hours)


def _file_reading(filing: Filing, reading: Reading, results: Results) -> None:
    stream, chart = results.stream, filing.patient.chart
    entry = StoredRhythm(
        *(stream.number, int(filing.now), stream.start_at, stream.end_s),
        *(reading.rhythm, reading.heart_rate_bpm, list(reading.seen), filing.model_set),
    )
    encoded = encode_reading(entry, results.whole)
    filing.commit.append(filing.keys.rhythms, [encoded], filing.keep.rhythms)
    if chart.latest_rhythm is None or chart.latest_rhythm.order < entry.order:
        chart.latest_rhythm = entry
