"""The one place where a chunk's outcome changes a stored patient."""

from dataclasses import replace

from profiler.analysis.analyzer import model_versions
from profiler.analysis.terms import WINDOW_S, Change, Scheme
from profiler.analysis.warnings.catalogue import ARRESTS
from profiler.figures import rounded
from profiler.monitor.analyses.results import Outcome, SideOutcome
from profiler.monitor.filing.findings import Filing
from profiler.monitor.intake.ordering import Receipt, receipts_to_keep
from profiler.monitor.updates import Update
from profiler.store.client.commits import Commit
from profiler.store.client.patches import add_changes
from profiler.store.codecs.entries import SideState, encode_stream
from profiler.store.codecs.history import Retention
from profiler.store.keys import PAST, PRESENT, Lane, Part
from profiler.store.patient import StoredPatient, naming_damage
from profiler.ward.streams import REMEMBERED_STREAMS, SILENT_AFTER_S, Liveness, SideAnalysis, Stream

_CHANGES = {
    Change.NEW_FORM: "The profile changed: the usual beat has a new form.",
    Change.MORE_ECTOPY: "The profile changed: there is clearly more ectopy than usual.",
}


class ChunkCommit:
    """The patient that it is given becomes what it will store."""

    def __init__(
        self, patient: StoredPatient, stream: Stream, scheme: Scheme, keep: Retention, now: float
    ) -> None:
        """``stream`` is the chunk's own, as it stands after the chunk."""
        self._patient, self._chart, self._commit = patient, patient.chart, patient.begin()
        self._stream, self._keep, self._now = stream, keep, now
        if (models := model_versions(scheme)) not in self._chart.model_sets:
            self._chart.model_sets.append(models)
        self._model_set = self._chart.model_sets.index(models)
        self._update = Update(stream.offset, models=dict(models))

    def build(
        self, receipt: Receipt, side: SideOutcome | None, present: Outcome | None
    ) -> tuple[Commit, Update]:
        """The commit, and the answer to give once it holds."""
        chart, commit = self._chart, self._commit
        if side:
            self._add_side(side)
        if present:
            self._add_present(present, has_samples=receipt.end > receipt.offset)
        place_stream(self._patient, commit, self._stream, is_current=present is not None)

        answer, lane = receipt.encode(self._update, self._model_set), PRESENT if present else PAST
        commit.add("RPUSH", lane.receipts, answer)
        if not present or present.samples is None:
            commit.add("LTRIM", lane.receipts, -receipts_to_keep(answer), -1)
        if self._patient.ledger.has_changed:
            self._patient.ledger.trim(commit, chart, self._keep)
        self._patient.save_chart(commit)
        return commit, self._update

    def _add_side(self, outcome: SideOutcome) -> None:
        self._file(outcome, PAST)
        self._update.learning = outcome.learning
        if self._stream.number in outcome.analyses:
            self._chart.streams.backfilled_at = round(self._now, 3)
        self._save_side_analyses(outcome.analyses)
        if lesson := outcome.lesson:
            for part, packed in lesson.arrays.items():
                self._commit.add("SET", part, packed)
            chart = self._chart
            chart.profile.learning, chart.profile.normal_bins = outcome.learning, lesson.normal_bins
            chart.profile.has_baseline, chart.profile.baseline_area = (
                lesson.has_baseline,
                lesson.baseline_area,
            )
            chart.profile.accepts_baseline = False

    def _save_side_analyses(
        self, changed: dict[int, tuple[SideAnalysis, SideState] | None]
    ) -> None:
        chart, states = self._chart, self._patient.side_states()
        analyses = [
            each for each in chart.streams.side_analyses if each.position.number not in changed
        ]
        for side, state in filter(None, changed.values()):
            pace = None if side.liveness is Liveness.PAST else self._stream.pace
            expires_at = pace.heard_at + pace.chunk_s + SILENT_AFTER_S if pace else None
            analyses.append(replace(side, expires_at=expires_at))
            states[state.stream_number] = state
        numbers = [each.position.number for each in analyses]
        entries = [states[number].encode() for number in numbers if number in states]
        chart.streams.side_analyses, self._patient.parts[Part.SIDE] = analyses, entries
        if entries:
            self._commit.append(Part.SIDE, entries, len(entries))
        else:
            self._commit.add("DEL", Part.SIDE)
            self._commit.add("DEL", Part.PAST_SIGNAL)

    def _add_present(self, outcome: Outcome, *, has_samples: bool) -> None:
        chart, commit, parts = self._chart, self._commit, self._patient.parts
        takes_over = (
            not chart.streams.current or chart.streams.current.number != self._stream.number
        )
        if any(each.proved_live for each in outcome.results):
            self._save_side_analyses({self._stream.number: None})
        self._file(outcome, PRESENT)
        *earlier, last = outcome.results
        commit.add("SET", Part.LATEST, last.latest)
        for part, packed in outcome.arrays.items():
            add_changes(commit, part, parts.get(part), packed)
        parts |= outcome.arrays
        if outcome.samples is None:
            commit.add("DEL", Part.SAMPLES)
            chart.earlier_thresholds = None
            self._patient.saved_chart = None  # another worker may have noted a fault in it
        else:
            commit.add("RPUSH", Part.SAMPLES, outcome.samples)

        status, vitals = outcome.status, outcome.status.vitals
        chart.profile.learning, chart.profile.has_baseline = status.learning, status.has_baseline
        self._update.learning = chart.profile.learning
        chart.profile.scheme, chart.profile.leads, chart.profile.calibrated = outcome.setup
        chart.profile.normal_bins, chart.profile.baseline_area = (
            outcome.normal_bins,
            rounded(status.usual_area, 4),
        )
        chart.vitals.heart_rate_bpm = rounded(vitals.heart_rate_bpm, 1)
        chart.vitals.abnormal_area = rounded(vitals.abnormal_area, 4)
        chart.vitals.usable_share = rounded(vitals.usable_share, 3)
        chart.vitals.st_uv = [rounded(level, 0) for level in vitals.st_uv]
        if takes_over or (earlier and any(each.stop for each in earlier)):
            chart.vitals.intervals_ms = chart.vitals.hrv_ms = None
        for window in last.windows:
            # The few seconds that end a stream say less than the minute before them.
            if chart.vitals.intervals_ms is None or window.end_s - window.start_s >= WINDOW_S / 2:
                chart.vitals.intervals_ms, chart.vitals.hrv_ms = (
                    window.intervals_ms[:],
                    window.hrv_ms[:],
                )
        chart.profile.aside, chart.vitals.not_judged = outcome.aside, self._update.not_judged
        active, seen = self._patient.ledger.active_kinds(chart, self._stream), outcome.seen_until_s
        chart.alarms.seen_until_s = (
            {kind: rounded(seen[kind], 3) for kind in active} if seen else {}
        )
        chart.fault, chart.profile.accepts_baseline = None, False
        if (
            chart.alarms.in_arrest
            and vitals.heart_rate_bpm is not None
            and not self._stream.is_record
        ):
            chart.alarms.in_arrest = not ARRESTS.isdisjoint(active)
        if has_samples or chart.streams.last_sample_at is None:
            chart.streams.last_sample_at = rounded(self._now, 3)
        if not self._stream.is_record:
            chart.discharged_at = None

    def _file(self, outcome: Outcome | SideOutcome, lane: Lane) -> None:
        update = self._update
        filing = Filing(self._patient, self._commit, lane, self._model_set, self._keep, self._now)
        update.notices += outcome.notices
        for results in outcome.results:
            with naming_damage(self._chart.patient):  # it reads the latest hours and signal
                changed = filing.file(results)
            if results.stream.number == self._stream.number:  # another stream has other times
                update.beats += results.beats
                update.windows += results.windows
                update.warnings += changed
                if results.changes:
                    update.notices += dict.fromkeys(_CHANGES[it] for it in results.changes.values())
                update.not_judged = self._less_the_warned(results.not_judged)
                if results.reading:
                    update.note_reading(results.reading)

    def _less_the_warned(self, not_judged: dict[str, str]) -> dict[str, str]:
        if not not_judged:
            return {}
        ledger, stream = self._patient.ledger, self._stream
        warned = (
            ledger.kinds_in(stream.number)
            if stream.is_record
            else ledger.active_kinds(self._chart, stream)
        )
        return {kind: why for kind, why in not_judged.items() if kind not in warned}


def place_stream(
    patient: StoredPatient, commit: Commit, stream: Stream, *, is_current: bool
) -> None:
    """In the chart if it is the current one. Otherwise it is among the others."""
    chart = patient.chart
    if chart.streams.current and chart.streams.current.number == stream.number:
        chart.streams.current = stream
        return
    listed = patient.other_stream(stream.id) if stream.number <= chart.streams.count else None
    stream.is_beside = not is_current and (stream.is_beside or listed is None)
    if other := chart.streams.current if is_current else stream:
        commit.add("RPUSH", Part.STREAMS, encode_stream(other))
    if listed:
        commit.add("LREM", Part.STREAMS, 1, listed[0])
    commit.add("LTRIM", Part.STREAMS, -REMEMBERED_STREAMS, -1)
    chart.streams.current = stream if is_current else chart.streams.current
    chart.streams.count = max(chart.streams.count, stream.number)
