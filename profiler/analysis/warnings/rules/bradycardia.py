"""Several slow beats in a row."""

import numpy as np

from detector.jit import Struct, subroutine
from profiler.analysis.measure.calm import AFTER_BEAT_S, BEFORE_BEAT_S, unrest
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.heart_rate import beat_before
from profiler.analysis.warnings.latch import expire
from profiler.analysis.warnings.rate import SLOW, judge_rate

STATE = np.dtype([("doubted_s", "<f8")])  # the end of the latest interval that may hide a beat
_LONG_S = 1.3  # a shorter interval has no room for a missed beat between its own waves
_CALM = 0.6  # of a beat's swing
_HOLD_S = 10.0


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    """Beats that artefact hides would pass for a slow rate, and so would one long pause."""
    run, state, limits = context.memory.beats, context.memory.bradycardia, context.limits
    last_s = beat_before(run, 1)
    if run.length > 1 and beat.at_s - last_s > _LONG_S:
        start_s, end_s = last_s + AFTER_BEAT_S, beat.at_s - BEFORE_BEAT_S
        is_lone_pause = (
            beat.at_s - last_s >= limits.asystole_s and last_s - beat_before(run, 2) < _LONG_S
        )
        if is_lone_pause or unrest(start_s, end_s, False, context) > _CALM:
            state.doubted_s = beat.at_s
    if beat_before(run, limits.bradycardia_beats - 1) >= state.doubted_s:
        judge_rate(latch, run, limits.bradycardia_beats, limits.bradycardia_bpm, SLOW, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, _: Context) -> None:
    expire(latch, _HOLD_S, span.now_s)
