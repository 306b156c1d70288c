"""Several slow beats in a row."""

from detector.jit import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import SLOW, judge_rate

_HOLD_S = 10.0


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    beats, limit_bpm = context.limits.bradycardia_beats, context.limits.bradycardia_bpm
    judge_rate(latch, context.memory.beats, beats, limit_bpm, SLOW, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, _: Context) -> None:
    expire(latch, _HOLD_S, span.now_s)
