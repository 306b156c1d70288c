"""The rule for ``bradycardia``: the mean rate of several beats in a row is under the limit."""

import math

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.calm import AFTER_BEAT_S, BEFORE_BEAT_S, unrest
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.coverage import is_smooth
from profiler.analysis.measure.heart_rate import beat_before
from profiler.analysis.warnings.latch import expire, raise_warning
from profiler.analysis.warnings.rate import SLOW, judge_rate, onset_s

STATE = np.dtype([("doubted_s", "<f8")])  # the end of the latest interval that may hide a beat
_LONG_S = 1.3  # a shorter interval has no room for a missed beat between its own waves
_CALM = 0.6  # share of a QRS's swing. If an interval moves more, it may hide a beat
_HOLD_S = 10.0


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    """Raise bradycardia if the latest beats are too slow, unless an interval is in doubt.

    An interval is in doubt if artefact may hide a beat in it, or if it is one long pause in a
    normal rhythm. Either would pass for a slow rate.
    """
    run, state, limits = context.memory.beats, context.memory.bradycardia, context.limits
    last_s = beat_before(run, 1)
    is_lone_pause = (
        beat.at_s - last_s >= limits.asystole_s and last_s - beat_before(run, 2) < _LONG_S
    )
    if run.length > 1 and (is_lone_pause or _may_hide_beat(last_s, beat.at_s, context)):
        state.doubted_s = beat.at_s
    if beat_before(run, limits.bradycardia_beats - 1) >= state.doubted_s:
        judge_rate(latch, run, limits.bradycardia_beats, limits.bradycardia_bpm, SLOW, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise bradycardia early if the next beat is already too late to keep the mean over the limit.

    This applies only in a rhythm that is slow already. A warning that has lapsed is cleared.
    """
    run, limits = context.memory.beats, context.limits
    back, limit_s = limits.bradycardia_beats - 2, 60 / limits.bradycardia_bpm
    first_s, last_s = beat_before(run, back), beat_before(run, 0)
    is_slow = run.length > max(1, back) and last_s - beat_before(run, 1) > _LONG_S
    is_overdue = first_s + (back + 1) * limit_s < span.at_s < last_s + limits.asystole_s
    is_sure = first_s >= context.memory.bradycardia.doubted_s
    if is_slow and is_overdue and is_sure and not _may_hide_beat(last_s, span.at_s, context):
        raise_warning(latch, onset_s(run, back, limit_s, SLOW), span.now_s)
    expire(latch, _HOLD_S, span.now_s)


@subroutine
def _may_hide_beat(start_s: float, end_s: float, context: Context) -> bool:
    if end_s - start_s <= _LONG_S:
        return False
    start_s, end_s = start_s + AFTER_BEAT_S, end_s - BEFORE_BEAT_S
    swing = unrest(start_s, end_s, False, context)
    return not is_smooth(start_s, end_s, context) if math.isnan(swing) else swing > _CALM
