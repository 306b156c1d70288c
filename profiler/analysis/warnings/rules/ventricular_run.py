"""Several fast ventricular beats in a row."""

import math

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.burst import burst_onset_s, missed_beat_s
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.heart_rate import RUN, beat_before, extend_run
from profiler.analysis.step import N, V
from profiler.analysis.warnings.latch import expire, raise_warning
from profiler.analysis.warnings.rate import FAST, judge_rate

STATE = np.dtype([*RUN.descr, ("doubtful", "<i8")])  # a bit for each latest beat that was not V
_BEATS_PER_DOUBT = 5  # a run's first beat is often a fusion, and one may be unclear
_HOLD_S = 5.0
_LONGEST_HOLD_S = 10.0  # amid ventricular beats, which may be the start of the next run
_RECENT_S = 3.0  # two of their intervals, and the wait for a verdict


@subroutine
def on_classified(latch: Struct, beat: Struct, context: Context) -> None:
    run, beats = context.memory.ventricular_run, context.limits.ventricular_run_beats
    if beat.after_gap or beat.is_in_noise:
        run.length = 0
    if beat.is_in_noise:
        return
    if _ends_in(run, 1 if beat.beat_class == V else 2):  # a lone one is not worth the search
        missed_s = missed_beat_s(beat_before(run, 0), beat, context)
        if not math.isnan(missed_s):
            _add_beat(latch, missed_s, V, beat.now_s, context)
    if beat.beat_class == N and not _is_capture(beat, run, context):
        run.length = 0
        return
    _add_beat(latch, beat.at_s, beat.beat_class, beat.now_s, context)
    onset_s = burst_onset_s(beat, beats, context) if beat.beat_class == V else math.nan
    if not math.isnan(onset_s):
        raise_warning(latch, onset_s, beat.now_s)


@subroutine
def _add_beat(latch: Struct, at_s: float, beat_class: int, now_s: float, context: Context) -> None:
    run, beats = context.memory.ventricular_run, context.limits.ventricular_run_beats
    extend_run(run, at_s)
    run.doubtful, doubts = (run.doubtful << 1 | (beat_class != V)) & (2**32 - 1), 0
    for back in range(beats):
        doubts += run.doubtful >> back & 1
    if doubts <= beats // _BEATS_PER_DOUBT and beat_class != N:
        judge_rate(latch, run, beats, context.limits.ventricular_run_bpm, FAST, now_s)


@subroutine
def _is_capture(beat: Struct, run: Struct, context: Context) -> bool:
    """A sinus beat may slip into a run that is under way. One that follows a pause ends it."""
    is_fast = beat.at_s - beat_before(run, 0) < 60 / context.limits.ventricular_run_bpm
    return bool(is_fast and _ends_in(run, context.limits.ventricular_run_beats - 1))


@subroutine
def _ends_in(run: Struct, ventricular_beats: int) -> bool:
    return bool(run.length >= ventricular_beats and not run.doubtful & (1 << ventricular_beats) - 1)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    run = context.memory.ventricular_run
    if not span.is_usable:
        run.length = 0
    is_going_on = _ends_in(run, 2) and span.now_s - beat_before(run, 1) < _RECENT_S
    expire(latch, _LONGEST_HOLD_S if is_going_on else _HOLD_S, span.now_s)
