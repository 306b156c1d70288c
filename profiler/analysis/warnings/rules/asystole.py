"""No beat, in signal that would have shown one."""

import math

import numpy as np

from detector.jit import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.coverage import QUIET_SHARE, steepest
from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.warnings.latch import raise_warning

STATE = np.dtype([("resumed_beats", "<i8")])
_BEAT_SHARE = 0.6  # of the QRS slope: anything steeper could be a beat
_CHECKED_S = 4.0
_AFTER_BEAT_S, _BEFORE_BEAT_S = 0.6, 0.2  # room for the waves of the beats around a pause
_RESUMED_BEATS = 2


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    on_span(latch, beat, context)  # a pause may end before any span has seen enough of it
    context.memory.asystole.resumed_beats += 1
    if context.memory.asystole.resumed_beats >= _RESUMED_BEATS:
        latch.active = False


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Some lead must be quiet too, or beats that went undetected would pass for a pause.

    While the signal oscillates it must be quieter still, or the cause is fibrillation.
    """
    memory, needed_s = context.memory, context.limits.asystole_s
    since_s = max(memory.coverage.beat_s, memory.coverage.blind_until_s)
    if span.at_s - since_s < needed_s:
        return
    start = int((span.at_s - min(needed_s, _CHECKED_S) + _AFTER_BEAT_S) * TRACE_HZ)
    end = int((span.at_s - _BEFORE_BEAT_S) * TRACE_HZ)
    share = QUIET_SHARE if memory.fibrillation.odds > 0 else _BEAT_SHARE
    for lead in range(len(context.trace)):
        beat_like = share * memory.coverage.qrs_slope[lead] or math.inf
        if latch.active or 0 < steepest(context.trace, lead, start, end) < beat_like:
            memory.asystole.resumed_beats = 0
            raise_warning(latch, since_s, span.now_s)
