"""Several fast ventricular beats in a row."""

from detector.jit import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.heart_rate import RUN, extend_run
from profiler.analysis.step import V
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import FAST, judge_rate

STATE = RUN
_HOLD_S = 5.0


@subroutine
def on_verdict(latch: Struct, beat: Struct, context: Context) -> None:
    run, is_ventricular = context.memory.ventricular_run, beat.is_trusted and beat.beat_class == V
    if beat.after_gap or not is_ventricular:
        run.length = 0
    if is_ventricular:
        extend_run(run, beat.at_s)
        beats, limit_bpm = context.limits.ventricular_run_beats, context.limits.ventricular_run_bpm
        judge_rate(latch, run, beats, limit_bpm, FAST, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    if not span.is_usable:
        context.memory.ventricular_run.length = 0
    expire(latch, _HOLD_S, span.now_s)
