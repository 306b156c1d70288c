"""The rule for ``asystole``: no beat for some seconds, in signal that would have shown one."""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.calm import AFTER_BEAT_S, BEFORE_BEAT_S, unrest
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.coverage import has_seen_heart, is_faint, is_smooth
from profiler.analysis.warnings.latch import raise_warning
from profiler.analysis.warnings.precedence import is_still_fibrillating

STATE = np.dtype(
    [
        ("resumed_beats", "<i8"),
        ("faint_s", "<f8"),  # the latest faint beat that came alone in a pause
        ("before_faint_s", "<f8"),  # the beat before that one
    ]
)
_LONE_AFTER_S = 2.0
_CHECKED_S = 4.0
# Shares of a QRS's swing. Fine fibrillation lies between the two.
_CALM, _CALM_IN_OSCILLATION = 0.5, 0.25
_TALLEST_P_WAVE = 0.9
# Extra wait if the pause began with electrode trouble. It is signal_lost meanwhile.
_DOUBT_S = 11.0
# For this long after a shockable rhythm, a defibrillator may have thrown the baseline far off.
_AFTER_SHOCK_S = 30.0
_RESUMED_BEATS = 2


@subroutine
def on_beat(latch: Struct, beat: Struct, context: Context) -> None:
    """Judge the pause that this beat ends, and clear asystole at the second beat after it.

    One faint beat in a pause does not end it, since it may be a P wave.
    """
    state, last_s = context.memory.asystole, context.memory.coverage.beat_s
    on_span(latch, beat, context)  # a pause may end before any span has seen enough of it
    if beat.at_s - last_s > _LONE_AFTER_S and is_faint(beat, context):
        state.faint_s, state.before_faint_s = beat.at_s, last_s
    state.resumed_beats += 1
    if state.resumed_beats >= _RESUMED_BEATS:
        latch.active = False


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise asystole if no beat has come for long enough and some lead is calm.

    Without a calm lead, beats that artefact hides would pass for a pause.
    """
    memory, needed_s = context.memory, context.limits.asystole_s
    seen = memory.coverage
    is_after_faint = seen.beat_s == memory.asystole.faint_s
    beat_s = memory.asystole.before_faint_s if is_after_faint else seen.beat_s
    since_s = max(beat_s, seen.blind_until_s)
    if not _may_be_shocked(span.at_s, seen):
        if not has_seen_heart(memory):
            return
        is_unsettled = memory.beats.beats < seen.settled_at_beat or seen.overloaded_s > beat_s
        needed_s += _DOUBT_S * is_unsettled
    if span.at_s - since_s < needed_s:
        return
    start_s = span.at_s - min(needed_s, _CHECKED_S) + AFTER_BEAT_S
    if latch.active or _is_calm(start_s, span.at_s - BEFORE_BEAT_S, context):
        memory.asystole.resumed_beats = 0
        raise_warning(latch, since_s, span.now_s)


@subroutine
def _may_be_shocked(at_s: float, seen: Struct) -> bool:
    return bool(seen.shockable_s > 0 and at_s - seen.shockable_s < _AFTER_SHOCK_S)


@subroutine
def _is_calm(start_s: float, end_s: float, context: Context) -> bool:
    """Whether a stretch with no beat is quiet enough to be asystole.

    Small waves are allowed however sharp, as pacing spikes are. So are tall but smooth P waves.
    """
    if is_still_fibrillating(start_s, end_s, context):
        return False
    seen, is_oscillating = context.memory.coverage, context.memory.fibrillation.odds > 0
    swing = unrest(start_s, end_s, _may_be_shocked(end_s, seen), context)
    if swing < (_CALM_IN_OSCILLATION if is_oscillating else _CALM):
        return True
    return not swing >= _TALLEST_P_WAVE and is_smooth(start_s, end_s, context)
