"""The rule for ``tachycardia``: the mean rate of several beats in a row is over the limit."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import FAST, judge_rate

_HOLD_S = 10.0


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    """Raise the warning if the latest beats are too fast."""
    beats, limit_bpm = context.limits.tachycardia_beats, context.limits.tachycardia_bpm
    judge_rate(latch, context.memory.beats, beats, limit_bpm, FAST, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, _: Context) -> None:
    """Clear the warning once the rate has not been too fast for ``_HOLD_S``."""
    expire(latch, _HOLD_S, span.now_s)
