"""The analysis of past data. It starts from a copy of the profile, which only a strip teaches."""

from dataclasses import replace

from profiler.analysis.terms import Scheme
from profiler.monitor.chunks import Chunk
from profiler.monitor.ordering import in_order
from profiler.monitor.results import PastOutcome, Results, Stop
from profiler.monitor.routing import Stretch
from profiler.monitor.running import RunningAnalysis, learned_setup, setup_for
from profiler.store.history import Retention
from profiler.store.keys import PAST, PRESENT
from profiler.store.patient import StoredPatient
from profiler.store.streams import Stream


class Backfill:
    """Resumed from its checkpoint for each chunk. It changes nothing but itself."""

    def __init__(self, stored: StoredPatient, scheme: Scheme, retention: Retention) -> None:
        self._stored, self._scheme, self._keep_strips = stored, scheme, retention.beat_strips
        self._results: list[Results] = []
        self._notices: list[str] = []
        self._learning = stored.chart.learning
        self._position = position = stored.chart.backfill and replace(stored.chart.backfill)
        self._running: RunningAnalysis | None = None
        self._stopped: RunningAnalysis | None = None
        if position:
            setup = setup_for(position, scheme, None)
            analysis = RunningAnalysis(setup, position, stored.chart.thresholds, PAST)
            self._running = analysis if analysis.resume_past(position, stored.parts) else None

    def analyse(
        self, chunk: Chunk, stream: Stream, stretches: list[Stretch], *, teaches: bool
    ) -> PastOutcome:
        for first, end, is_last in stretches:
            position, analysis = self._position, self._running
            if not (position and analysis) or (position.number, position.offset) != (
                stream.number,
                first,
            ):
                self._stop()
                if first == end:
                    continue
                position, analysis = self._start(stream, first)
            samples = in_order(chunk, position.leads)[first - chunk.offset : end - chunk.offset]
            self._results.append(analysis.run(position, samples, self._keep_strips))
            position.offset, self._learning = end, analysis.analyzer.beats.learning
            if is_last:
                self._stop()
        arrays, last = self._running.checkpoint() if self._running else {}, self._stopped
        is_own = bool(self._results) and self._results[-1].stream.number == stream.number
        is_taught = teaches and is_own and last and last.setup == learned_setup(self._stored)
        lesson = last.lesson() if last and is_taught else None
        learning = last.analyzer.beats.learning if last and lesson else self._learning
        return PastOutcome(self._results, self._notices, learning, self._position, arrays, lesson)

    def _stop(self) -> None:
        if self._position and self._running:
            self._results.append(self._running.abandon(self._position, self._keep_strips))
        elif self._position:
            self._results.append(Results(self._position, stop=Stop(self._position.end_s, {})))
        self._stopped, self._position, self._running = self._running, None, None

    def _start(self, stream: Stream, first: int) -> tuple[Stream, RunningAnalysis]:
        chart, learned = self._stored.chart, learned_setup(self._stored)
        setup = setup_for(stream, self._scheme, learned)
        position = replace(stream, leads=setup.leads, origin=first, offset=first, gaps=[])
        analysis = RunningAnalysis(setup, position, chart.thresholds, PAST)
        if setup is learned:
            analysis.restore_profile(chart.patient, self._stored.parts, PRESENT)
            if first > 0:  # in mid-stream, a quiet start is no electrode that has yet to touch
                analysis.analyzer.inherit_warnings(())
            if chart.accepts_baseline:
                analysis.analyzer.accept_baseline(chart.baseline_area)
        elif learned:
            self._notices.append("Its leads or unit are not the profile's, so it is judged alone.")
        if not setup.calibrated:
            self._notices.append("The unit is unknown, so ST monitoring is off.")
        self._position, self._running = position, analysis
        return position, analysis
