"""The part of a chunk's commit that files its findings: history, warnings and their strips."""

from collections import defaultdict

from profiler.analysis.terms import PIECE_S, SHORT_RECORD_MAX_S, Episode, Reading, WarningKind
from profiler.analysis.warnings.catalogue import ARRESTS, CRITICAL
from profiler.monitor.analyses.results import Results
from profiler.monitor.filing.excerpting import Excerpter
from profiler.store.client.commits import Commit
from profiler.store.codecs.entries import encode_reading
from profiler.store.codecs.history import BeatEntry, Retention, WindowEntry
from profiler.store.codecs.hours import Hour, summed
from profiler.store.codecs.strips import position_of
from profiler.store.codecs.totals import KEPT_IN_A_WINDOW
from profiler.store.keys import PAST, Lane, Part
from profiler.store.ledger import Ownership, of_present, of_side
from profiler.store.patient import StoredPatient
from profiler.ward.beats import Beat
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Liveness
from profiler.ward.warning import Outcome, StoredWarning

STRIP_BEFORE_S, STRIP_AFTER_S = 20, 10
_LONGEST_BUILD_UP_S = 10  # a strip leads up to the onset, unless that is longer before the raising
RECENT_PIECES = SHORT_RECORD_MAX_S // PIECE_S + 2
"""Hold a whole short record, and so a warning's strip or a window's excerpts too."""
RECENT_HOURS = 2  # a warning may be raised in the next hour before a window of this one closes
_SPARE_PIECES = 4  # each restart of a stream leaves a short one


class Filing:
    def __init__(
        self,
        patient: StoredPatient,
        commit: Commit,
        lane: Lane,
        model_set: int,
        keep: Retention,
        now: float,
    ) -> None:
        self._chart, self._ledger, self._parts = patient.chart, patient.ledger, patient.parts
        self._commit, self._lane, self._model_set = commit, lane, model_set
        self._is_side, self._keep, self._now = lane is PAST, keep, now

    def file(self, results: Results) -> list[Episode]:
        """Returns each warning that was raised or cleared."""
        if results.proved_live:
            self._make_live(results.stream.number)
        if results.proved_past_from_s is not None:
            self._make_recorded(results, results.proved_past_from_s)
        for beat_class, count in enumerate(results.recounted or ()):
            self._chart.profile.classes[beat_class] += count
        for beat in results.beats:
            self._chart.profile.classes[beat.beat_class] += 1
        windows = self._windows(results) if results.windows else []
        if windows or results.beat_strips:
            self._add_history(results, windows)
        if windows or results.warnings:
            self._add_hours(results, windows)
        if windows:
            self._add_excerpts(results)
        changed = self._add_warnings(results) if results.warnings or results.stop else []
        if results.pieces or self._ledger.awaiting_signal:
            self._add_signal(results)
        if results.reading:
            self._add_reading(results.reading, results)
        return changed

    def _ownership(self, results: Results) -> Ownership:
        stream = results.stream
        return (
            of_side(stream.number, self._chart.streams.current)
            if self._is_side
            else of_present(stream)
        )

    def _is_live(self, kind: WarningKind, liveness: Liveness) -> bool:
        """In doubt, an emergency pages. A second device's lost signal leaves nobody unwatched."""
        if liveness is Liveness.LIVE:
            return not (self._is_side and kind == WarningKind.SIGNAL_LOST)
        return liveness is Liveness.UNSURE and kind in CRITICAL

    def _make_live(self, stream_number: int) -> None:
        """What goes on is happening now. What is over stays recorded."""
        for warning in self._ledger.warnings.values():
            if warning.stream_number != stream_number or not warning.recorded:
                continue
            if warning.cleared_s is None and self._is_live(warning.kind, Liveness.LIVE):
                self._ledger.set_recorded(self._commit, warning, False, self._now)
                self._chart.alarms.warned_at[warning.kind.value] = round(self._now, 3)
            elif warning.awaits_signal and not self._is_side:
                self._ledger.complete_strip(self._commit, warning)

    def _make_recorded(self, results: Results, from_s: float) -> None:
        for warning in filter(self._ownership(results), self._ledger.warnings.values()):
            if warning.raised_s > from_s and not warning.recorded:
                self._ledger.set_recorded(self._commit, warning, True, self._now)

    def _add_reading(self, reading: Reading, results: Results) -> None:
        stream, latest = results.stream, self._chart.latest_rhythm
        entry = StoredRhythm(
            *(stream.number, int(self._now), stream.start_at, stream.end_s),
            *(reading.rhythm, reading.heart_rate_bpm, list(reading.seen), self._model_set),
        )
        self._commit.append(
            self._lane.rhythms, [encode_reading(entry, results.whole)], self._keep.rhythms
        )
        if latest is None or latest.order < entry.order:
            self._chart.latest_rhythm = entry

    def _windows(self, results: Results) -> list[WindowEntry]:
        stream = results.stream
        is_recorded = results.liveness is not Liveness.LIVE or stream.is_record
        source = is_recorded, self._model_set, stream.number, int(self._now)
        return [
            WindowEntry(stream.start_at, *source, window, it and it.trimmed(KEPT_IN_A_WINDOW))
            for window, (it, *_) in zip(results.windows, results.measured, strict=True)
        ]

    def _add_excerpts(self, results: Results) -> None:
        pieces = [*self._parts[self._lane.signal], *results.pieces, results.latest]
        excerpter, stored = Excerpter(results.stream, pieces), self._parts[Part.EXCERPT_INDEX]
        index = stored or b""
        for window, measured in zip(results.windows, results.measured, strict=True):
            index = excerpter.file(self._commit, index, window, measured, self._keep)
        if index != (stored or b""):
            self._commit.add("SET", Part.EXCERPT_INDEX, index)
            self._parts[Part.EXCERPT_INDEX] = index

    def _add_history(self, results: Results, windows: list[WindowEntry]) -> None:
        stream, lane, keep = results.stream, self._lane, self._keep
        source = self._model_set, stream.number

        def entry(beat: Beat, strip: bytes = b"") -> BeatEntry:
            time_s, beat_class = round(beat.sample / stream.fs, 3), int(beat.beat_class)
            return BeatEntry(stream.start_at, *source, time_s, beat_class, int(beat.reason), strip)

        abnormal = [entry(beat).pack() for beat in results.beats if beat.abnormal]
        strips = [entry(*each).encode() for each in results.beat_strips]
        self._commit.append(lane.windows, [each.pack() for each in windows], keep.windows)
        self._commit.append(lane.beats, abnormal, keep.abnormal_beats)
        self._commit.append(lane.strips, strips, keep.beat_strips)

    def _add_hours(self, results: Results, windows: list[WindowEntry]) -> None:
        hours, stream = list(map(Hour.of_window, windows)), results.stream
        for episode, ending in results.warnings:
            if ending is None:
                hours.append(Hour.at(stream.number, stream.start_at, episode.raised_s))
                hours[-1].warnings[episode.kind.value] = 1
        recent = self._parts[part := self._lane.hours]
        for hour in summed(hours):
            for back in range(-1, -1 - len(recent), -1):
                if (total := Hour.decode(recent[back])).key == hour.key:
                    total.add(hour)
                    recent[back] = total.encode()
                    self._commit.add("LSET", part, back, recent[back])
                    break
            else:
                recent[:] = [*recent, hour.encode()][-min(RECENT_HOURS, self._keep.hours) :]
                self._commit.append(part, recent[-1:], self._keep.hours)

    def _add_warnings(self, results: Results) -> list[Episode]:
        active, changed = self._ledger.active(self._ownership(results)), []
        for episode, ending in results.warnings:
            if ending is None:
                warning = active[episode.kind] = self._raise(episode, results)
            else:
                warning = active.pop(episode.kind)
                warning.cleared_s = episode.cleared_s
                self._end(warning, ending.until_s, is_recovery=ending.is_recovery)
            changed.append(warning.episode)
        if stop := results.stop:
            for kind, warning in active.items():
                if stop.clears:
                    warning.cleared_s = stop.at_s
                    changed.append(warning.episode)
                self._end(warning, stop.held_until_s.get(kind, stop.at_s), is_recovery=False)
        return changed

    def _raise(self, episode: Episode, results: Results) -> StoredWarning:
        chart, stream, kind = self._chart, results.stream, episode.kind
        is_live = self._is_live(kind, results.liveness)
        warning = StoredWarning(
            *(kind, self._model_set, stream.number, int(self._now), stream.start_at),
            *(episode.onset_s, episode.raised_s),
            recorded=not is_live or stream.is_record,
            backfilled=results.liveness is Liveness.PAST,
            awaits_signal=True,
            change=results.changes[episode.raised_s]
            if kind == WarningKind.PROFILE_CHANGE
            else None,
            lead=results.shifted_leads[episode.raised_s] if kind == WarningKind.ST_SHIFT else None,
        )
        self._ledger.add(self._commit, warning, self._now)
        chart.alarms.warnings_raised[kind.value] = chart.alarms.warnings_raised.get(kind, 0) + 1
        if is_live:
            chart.alarms.warned_at[kind.value] = round(self._now, 3)
        return warning

    def _end(self, warning: StoredWarning, until_s: float, *, is_recovery: bool) -> None:
        outcome = Outcome.RECOVERED if is_recovery else Outcome.UNOBSERVED
        self._ledger.end(self._commit, warning, outcome, until_s, self._now)
        if warning.kind in ARRESTS and not warning.recorded:
            self._chart.alarms.in_arrest = not is_recovery

    def _add_signal(self, results: Results) -> None:
        part, pieces = self._lane.signal, self._parts[self._lane.signal] + results.pieces
        for warning in list(filter(self._ownership(results), self._ledger.awaiting_signal)):
            self._add_strip(warning, pieces, results)
        if results.pieces and self._is_side:
            self._parts[part] = kept = self._recent_of_each_analysis(pieces)
            self._commit.append(part, kept, len(kept))
        elif results.pieces:
            shown = self._keep.signal_minutes * 60 // PIECE_S + _SPARE_PIECES
            self._commit.append(part, results.pieces, max(RECENT_PIECES, shown))
            self._parts[part] = pieces[-RECENT_PIECES:]

    def _recent_of_each_analysis(self, pieces: list[bytes]) -> list[bytes]:
        """So that a backlog does not push out the signal of a stream that may be live."""
        analyses = self._chart.streams.side_analyses
        watched = {it.position.number for it in analyses if it.liveness is not Liveness.PAST}
        by_analysis = defaultdict(list)
        for piece in pieces:
            number, _ = position_of(piece)
            by_analysis[number if number in watched else None].append(piece)
        return [piece for own in by_analysis.values() for piece in own[-RECENT_PIECES:]]

    def _add_strip(self, warning: StoredWarning, pieces: list[bytes], results: Results) -> None:
        """It grows with each chunk, until a whole piece reaches its end."""
        first_s = max(warning.onset_s, warning.raised_s - _LONGEST_BUILD_UP_S) - STRIP_BEFORE_S
        end_s, strip, is_complete = warning.raised_s + STRIP_AFTER_S, [], results.stop is not None
        for piece in [*pieces, results.latest] if results.latest else pieces:
            number, start_s = position_of(piece)
            if number == warning.stream_number and first_s - PIECE_S < start_s < end_s:
                strip.append(piece)
                is_complete |= start_s + PIECE_S >= end_s and piece is not results.latest
        if strip:
            self._ledger.set_strip(self._commit, warning, b"".join(strip))
        if is_complete:
            self._ledger.complete_strip(self._commit, warning)
