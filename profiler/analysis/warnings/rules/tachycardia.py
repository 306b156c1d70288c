"""Several fast beats in a row."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import FAST, judge_rate

_HOLD_S = 10.0


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    beats, limit_bpm = context.limits.tachycardia_beats, context.limits.tachycardia_bpm
    judge_rate(latch, context.memory.beats, beats, limit_bpm, FAST, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, _: Context) -> None:
    expire(latch, _HOLD_S, span.now_s)
