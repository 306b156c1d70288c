"""The analysis of a patient's current stream, which learns their profile."""

import numpy as np

from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import Scheme, WarningKind
from profiler.analysis.warnings.catalogue import ARRESTS
from profiler.figures import rounded
from profiler.monitor import ordering
from profiler.monitor.chunks import Chunk
from profiler.monitor.ordering import in_order
from profiler.monitor.results import Outcome, Results, Setup, Stop
from profiler.monitor.running import RunningAnalysis, learned_setup, setup_for
from profiler.store.history import Retention
from profiler.store.keys import ASIDE, PRESENT, Part
from profiler.store.patient import StoredPatient
from profiler.store.streams import Stream

_BRIDGED_GAP_S = 120  # a longer gap restarts the analysis rather than play out in full


class Present:
    """It changes nothing but itself and the stream that it is given."""

    def __init__(self, stored: StoredPatient, retention: Retention) -> None:
        self._chart, self._keep_strips = stored.chart, retention.beat_strips
        self._parts, self._aside = stored.parts, stored.chart.aside
        self._set_aside: dict[Part, bytes] = {}  # until the next outcome has taken it
        self._learned: RunningAnalysis | None = None  # the latest, which holds the profile
        self._running: RunningAnalysis | None = None  # the same, if it can take the next sample
        if (stream := self._chart.stream) and (setup := learned_setup(stored)):
            self._learned = RunningAnalysis(setup, stream, self._chart.thresholds, PRESENT)
            self._learned.restore_profile(self._chart.patient, stored.parts, PRESENT)
            if self._learned.resume(self._chart, stream, stored.parts):
                self._running = self._learned

    def check_overlap(self, stream: Stream, chunk: Chunk) -> None:
        if self._running:
            self._running.recent.check(stream, chunk.offset, in_order(chunk, self._chart.leads))

    def analyse(self, chunk: Chunk, stream: Stream, scheme: Scheme) -> Outcome:
        """Moves ``stream``, which is a copy, on to the chunk's end."""
        chart, results, notices = self._chart, list[Results](), list[str]()
        if chart.stream and chart.stream.number != stream.number:
            results.append(self._abandon(chart.stream))
        if chunk.offset > stream.offset:
            results += self._cross_gap(stream, chunk.offset)
        if not (analysis := self._running):
            stream.origin = stream.offset
            analysis = self._start(stream, scheme, notices)
            if not results:  # nothing has ended the warnings, so only the signal may
                analysis.analyzer.inherit_warnings(map(WarningKind, chart.active))
            if not stream.is_record and self._is_in_arrest(results):
                analysis.analyzer.expect_asystole()

        if chart.accepts_baseline:
            analysis.analyzer.accept_baseline(chart.baseline_area)
        samples = in_order(chunk, analysis.setup.leads)[stream.offset - chunk.offset :]
        results.append(analysis.run(stream, samples, self._keep_strips, final=chunk.final))
        stream.offset, stream.ended = chunk.end, chunk.final
        if chunk.final:
            results[-1].stop = analysis.stop(stream.end_s)._replace(clears=False)

        beats, bins = analysis.analyzer.beats, chart.normal_bins
        # The bell moves slowly, and finding its edges costs as much as a beat.
        if chart.learning != beats.learning or any(each.windows for each in results):
            bins = beats.curve().normal_bins
        is_eventful = chunk.final or chart.accepts_baseline or any(r.warnings for r in results)
        arrays, unsaved = analysis.save(needs_checkpoint=is_eventful)
        arrays, self._set_aside, rules = arrays | self._set_aside, {}, analysis.analyzer.rules
        is_warned = chart.active or any(each.warnings for each in results)
        seen = analysis.stop(stream.end_s).held_until_s if is_warned else {}
        return Outcome(
            results=results,
            notices=notices,
            setup=analysis.setup,
            vitals=rules.vitals(),
            learning=beats.learning,
            normal_bins=bins,
            has_baseline=beats.has_baseline,
            baseline_area=rounded(rules.usual_area, 4),
            seen_until_s=seen,
            aside=self._aside,
            arrays=arrays,
            samples=unsaved,
        )

    def _is_in_arrest(self, results: list[Results]) -> bool:
        """Whether the heart had stopped when it was last seen."""
        chart = self._chart
        if chart.stream is None or chart.stream.is_record:
            return chart.in_arrest
        kinds = {*chart.active, *(episode.kind for each in results for episode, _ in each.warnings)}
        return chart.in_arrest or not ARRESTS.isdisjoint(kinds)

    def _cross_gap(self, stream: Stream, offset: int) -> list[Results]:
        """Move the stream on to ``offset``, through missing samples."""
        missing = min(offset - stream.offset, round(_BRIDGED_GAP_S * stream.fs))
        ordering.jump(stream, offset)
        if not self._running:
            return []
        samples = np.full((missing, len(stream.leads)), np.nan, np.float32)
        bridged = self._running.run(stream, samples, self._keep_strips)
        return [bridged] if self._running.offset == offset else [bridged, self._abandon(stream)]

    def _abandon(self, stream: Stream) -> Results:
        running, self._running = self._running, None
        if running and not stream.ended:
            return running.abandon(stream, self._keep_strips)
        return Results(stream, stop=Stop(stream.end_s, {}))

    def _start(self, stream: Stream, scheme: Scheme, notices: list[str]) -> RunningAnalysis:
        earlier, chart = self._learned, self._chart
        setup = setup_for(stream, scheme, earlier.setup if earlier else None)
        is_same = earlier is not None and setup is earlier.setup
        aside = Setup(scheme, *self._aside) if self._aside and not is_same else None
        setup = setup_for(stream, scheme, aside) if aside else setup
        analysis = RunningAnalysis(setup, stream, chart.thresholds, PRESENT)
        if earlier and is_same:
            copy_by_name(earlier.analyzer.profile, analysis.analyzer.profile)
        elif setup is aside:
            analysis.restore_profile(chart.patient, self._parts, ASIDE)
            notices.append("These leads were learned before: going on with that profile.")
        elif earlier:
            notices.append("The leads or the unit changed: learning afresh.")
        # One strip from a watch must not cost the baseline of days in other leads.
        if earlier and not is_same and (setup is aside or earlier.analyzer.beats.has_baseline):
            packed, self._aside = (
                earlier.checkpoint(),
                (earlier.setup.leads, earlier.setup.calibrated),
            )
            self._set_aside = {
                ASIDE.counters: packed[PRESENT.counters],
                ASIDE.profile: packed[PRESENT.profile],
            }
        if not setup.calibrated:
            notices.append("The unit is unknown, so ST monitoring is off.")
        self._running = self._learned = analysis
        return analysis
