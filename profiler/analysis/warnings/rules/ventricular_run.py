"""Several fast ventricular beats in a row."""

import numpy as np

from detector.jit import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.heart_rate import RUN, extend_run
from profiler.analysis.step import N, V
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import FAST, judge_rate

STATE = np.dtype([*RUN.descr, ("doubtful", "<i8")])  # a bit for each latest beat that was not V
_BEATS_PER_DOUBT = 5  # a run's first beat is often a fusion, and one may be unclear
_HOLD_S = 5.0


@subroutine
def on_verdict(latch: Struct, beat: Struct, context: Context) -> None:
    run, beats = context.memory.ventricular_run, context.limits.ventricular_run_beats
    is_doubtful = beat.beat_class != V
    # A sinus beat may capture the ventricles once in a run that is under way.
    is_under_way = run.length >= beats - 1 and not run.doubtful & ((1 << beats - 1) - 1)
    is_broken = beat.is_in_noise or (beat.beat_class == N and not is_under_way)
    if beat.after_gap or is_broken:
        run.length = 0
    if is_broken:
        return
    extend_run(run, beat.at_s)
    run.doubtful, doubts = (run.doubtful << 1 | is_doubtful) & (2**32 - 1), 0
    for back in range(beats):
        doubts += run.doubtful >> back & 1
    if doubts <= beats // _BEATS_PER_DOUBT and beat.beat_class != N:
        judge_rate(latch, run, beats, context.limits.ventricular_run_bpm, FAST, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    if not span.is_usable:
        context.memory.ventricular_run.length = 0
    expire(latch, _HOLD_S, span.now_s)
