"""One patient in a worker's memory: a chunk in, a commit and an answer out."""

from dataclasses import replace

import numpy as np
import orjson

from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import Scheme, WarningKind
from profiler.errors import ConflictError
from profiler.monitor import ordering
from profiler.monitor.chunks import Chunk
from profiler.monitor.commit import build_commit
from profiler.monitor.ordering import Receipt, in_order
from profiler.monitor.results import Outcome, Results, Setup
from profiler.monitor.running import RunningAnalysis
from profiler.monitor.updates import Update
from profiler.store.chart import Stream
from profiler.store.commits import Commit
from profiler.store.history import Retention
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient
from profiler.units import millivolts_per

PARTS = (Part.COUNTERS, Part.PROFILE, Part.WORKING, Part.SAMPLES, Part.RECEIPTS, Part.STREAMS)
_BRIDGED_GAP_S = 120  # a longer gap restarts the analysis rather than play out in full


class Patient:
    """Valid only while its commits succeed. After a failure or an error, read a new one."""

    def __init__(self, stored: StoredPatient, retention: Retention) -> None:
        """``stored`` must have the ``PARTS``. Only ``build_commit`` changes it."""
        self._stored, self._chart, self._retention = stored, stored.chart, retention
        self.new_samples = 0
        """How many the last chunk added."""
        self._learned: RunningAnalysis | None = None  # the latest, which holds the profile
        self._running: RunningAnalysis | None = None  # the same, if it can take the next sample
        chart = stored.chart
        if (
            chart.stream
            and chart.scheme
            and (stored.parts[Part.PROFILE] or stored.parts[Part.COUNTERS])
        ):
            setup = Setup(Scheme(chart.scheme), chart.leads, chart.calibrated)
            self._learned = RunningAnalysis(setup, chart.stream, chart.thresholds)
            self._learned.restore_profile(chart.patient, stored.parts)
            if self._learned.resume(chart, chart.stream, stored.parts):
                self._running = self._learned

    def is_next(self, chunk: Chunk) -> bool:
        """Whether the chunk plainly continues the stream. Anything else needs a fresh read."""
        stream = self._chart.stream
        return (
            stream is not None
            and not stream.ended
            and (chunk.stream, chunk.offset) == (stream.id, stream.offset)
            and len(chunk.samples) > 0
        )

    def take(self, chunk: Chunk, scheme: Scheme | None, now: float) -> tuple[Commit | None, Update]:
        """The answer holds once the commit has succeeded. A retry needs no commit."""
        self._check_scheme(scheme)
        stream = self._stream_of(chunk)
        ordering.check_continues(stream, chunk)
        receipt = Receipt.of(stream, chunk)
        if chunk.offset < stream.offset or stream.ended:
            earlier = self._check_overlap(stream, chunk, receipt)
            if ordering.adds_nothing(stream, chunk):
                answer = earlier or Update(learning=self._chart.learning)
                return None, replace(answer, next_offset=stream.offset, duplicate=True)

        outcome = self._analyse(
            chunk, stream, Scheme(self._chart.scheme or scheme or "shared"), now
        )
        # These are stale from here on, and only a fresh read consults them.
        self._stored.parts |= {Part.SAMPLES: None, Part.RECEIPTS: None, Part.STREAMS: None}
        return build_commit(self._stored, outcome, receipt, self._retention, now)

    def _check_scheme(self, scheme: Scheme | None) -> None:
        if scheme and self._chart.scheme not in (None, scheme):
            raise ConflictError(
                "scheme-changed",
                f"Patient {self._chart.patient!r} was learned with the {self._chart.scheme} "
                f"scheme, whose counts cannot mix with the {scheme} scheme's. "
                "Reset the profile, or use another patient id.",
            )

    def _stream_of(self, chunk: Chunk) -> Stream:
        chart = self._chart
        if chart.stream and chart.stream.id == chunk.stream:
            return chart.stream
        for earlier in reversed(self._stored.parts[Part.STREAMS]):
            fields = orjson.loads(earlier)
            if fields[0] == chunk.stream:
                return Stream(*fields)
        return Stream(chunk.stream, chart.stream_count + 1, chunk.fs, chunk.unit, chunk.leads)

    def _check_overlap(self, stream: Stream, chunk: Chunk, receipt: Receipt) -> Update | None:
        if self._running and stream is self._chart.stream:
            self._running.recent.check(stream, chunk.offset, in_order(chunk, self._chart.leads))
        return receipt.earlier_answer(self._stored.parts[Part.RECEIPTS], self._chart.model_sets)

    def _analyse(self, chunk: Chunk, stream: Stream, scheme: Scheme, now: float) -> Outcome:
        chart, results, notices = self._chart, list[Results](), list[str]()
        if stream is not chart.stream:
            ordering.check_may_take_over(chart, stream, now)
            results += [self._abandon(chart.stream)] if chart.stream else []
        stream = replace(stream, gaps=list(stream.gaps))
        if chunk.offset > stream.offset:
            results += self._cross_gap(stream, chunk.offset)
        if not (analysis := self._running):
            stream.origin = stream.offset
            analysis = self._start(stream, scheme, notices)
            if not results:  # nothing has ended the warnings, so only the signal may
                analysis.analyzer.inherit_warnings(map(WarningKind, self._stored.active))

        samples = in_order(chunk, analysis.setup.leads)[stream.offset - chunk.offset :]
        results.append(
            analysis.run(stream, samples, self._retention.beat_strips, final=chunk.final)
        )
        stream.offset, stream.ended, self.new_samples = chunk.end, chunk.final, len(samples)

        beats, bins = analysis.analyzer.beats, chart.normal_bins
        # The bell moves slowly, and finding its edges costs as much as a beat.
        if chart.learning != beats.learning or any(each.windows for each in results):
            bins = beats.curve().normal_bins
        saved = analysis.save(needs_checkpoint=chunk.final or any(r.warnings for r in results))
        vitals = analysis.analyzer.rules.vitals()
        return Outcome(
            stream, results, notices, analysis.setup, vitals, beats.learning, bins, *saved
        )

    def _cross_gap(self, stream: Stream, offset: int) -> list[Results]:
        """Move the stream on to ``offset``, through missing samples."""
        ordering.note_gap(stream, offset)
        missing = min(offset - stream.offset, round(_BRIDGED_GAP_S * stream.fs))
        stream.offset = offset
        if not self._running:
            return []
        samples = np.full((missing, len(stream.leads)), np.nan, np.float32)
        bridged = self._running.run(stream, samples, self._retention.beat_strips)
        return [bridged] if self._running.offset == offset else [bridged, self._abandon(stream)]

    def _abandon(self, stream: Stream) -> Results:
        """What the analysis still held back. It does not go on."""
        results, nothing = Results(stream), np.empty((0, len(stream.leads)), np.float32)
        if self._running and not stream.ended:
            results = self._running.run(stream, nothing, self._retention.beat_strips, final=True)
        self._running, results.abandoned_at_s = None, stream.end_s
        return results

    def _start(self, stream: Stream, scheme: Scheme, notices: list[str]) -> RunningAnalysis:
        earlier, calibrated = self._learned, millivolts_per(stream.unit or "") is not None
        was = earlier and (set(earlier.setup.leads), earlier.setup.calibrated)
        if was and was != (set(stream.leads), calibrated):
            notices.append("The leads or the unit changed: learning afresh.")
            earlier = None
        if not calibrated:
            notices.append("The unit is unknown, so ST monitoring is off.")
        setup = earlier.setup if earlier else Setup(scheme, stream.leads, calibrated)
        self._running = self._learned = RunningAnalysis(setup, stream, self._chart.thresholds)
        if earlier:
            copy_by_name(earlier.analyzer.profile, self._running.analyzer.profile)
        return self._running
