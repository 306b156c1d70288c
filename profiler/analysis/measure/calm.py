"""Measures how calm a stretch with no beat is, to tell a true pause from electrode trouble."""

import math

import numpy as np

from detector.kernels import Floats, subroutine
from detector.state import GOOD, NOISE
from profiler.analysis.measure.context import Context
from profiler.analysis.signal.trace import TRACE_HZ, level_at, point

USUAL_BEAT = np.dtype([("swing", "<f4"), ("baseline", "<f4"), ("beats", "<i4"), ("wander", "<f4")])
"""A lead's usual QRS: its peak-to-peak swing, the level that it starts from, and the mean distance
of single beats from that level.
"""

# Margins that keep the T wave, and the P wave or its pacing spike, out of a pause.
AFTER_BEAT_S, BEFORE_BEAT_S = 0.6, 0.3
_SWING_POINTS = 50  # 200 ms: all of a QRS, and a nearly straight part of any wander
_FIRST_BEATS = 8
# Factor for one beat, so that a burst of artefact does not become the usual swing.
_MOST_GROWTH = 1.06
_BASELINE_GAIN = 0.25
# QRS swings from the baseline. Wander comes back nearer, but a saturated lead does not.
_RAIL_OFFSET = 1.5
_OVERLOAD_OFFSET = 2.5  # times the swing and the usual wander together
# A lead is at rest if it moves by under a tenth of a QRS's swing for half a second, which fits
# between two P waves.
_REST_POINTS, _RESTING = 125, 0.1
_RESTING_MV = 0.05  # a floor for small QRS complexes, since a lead at rest still has noise
_MAINS_LAG = 25  # 100 ms holds whole cycles of both 50 and 60 Hz
_HUM_SHARE = 0.8  # a lead is only hum if this share of its fast changes repeats after that lag


@subroutine
def _smooth(trace: Floats, lead: int, at: int) -> float:
    """Return the mean of 40 ms, which keeps most of a QRS but little of a spike or muscle."""
    return (level_at(trace, lead, at - 7) + level_at(trace, lead, at - 2)) / 2


@subroutine
def _swing(trace: Floats, lead: int, start: int, end: int) -> float:
    """Return the largest peak-to-peak swing in any 200 ms from ``start`` to ``end``.

    Each 200 ms is measured about a line through its ends, which removes wander. The result is
    infinite if a point is missing.
    """
    most = 0.0
    for first in range(start, max(start + 1, end - _SWING_POINTS // 2), _SWING_POINTS // 2):
        last = max(first + 1, min(first + _SWING_POINTS, end))
        origin = _smooth(trace, lead, first)
        drift, low, high = (_smooth(trace, lead, last) - origin) / (last - first), 0.0, 0.0
        for at in range(first, last, 2):
            level = _smooth(trace, lead, at) - origin - drift * (at - first)
            if math.isnan(level):
                return math.inf
            low, high = min(low, level), max(high, level)
        most = max(most, high - low)
    return most


@subroutine
def learn_beat(r: int, context: Context) -> None:
    """Update each good lead's usual QRS height and pre-QRS level from the beat at sample ``r``.

    They are the reference for judging whether a stretch with no beat is truly quiet.
    """
    for lead in range(len(context.trace)):
        usual, start = context.memory.usual_beats[lead], r - _SWING_POINTS // 2 + 4
        swing = _swing(context.trace, lead, start, start + _SWING_POINTS)
        if context.memory.lead_quality[lead] != GOOD or not 0 < swing < math.inf:
            continue
        usual.beats = min(usual.beats + 1, _FIRST_BEATS)
        if usual.beats < _FIRST_BEATS:
            usual.swing += (swing - usual.swing) / usual.beats
        else:
            usual.swing = min(max(swing, usual.swing / _MOST_GROWTH), usual.swing * _MOST_GROWTH)
        gain = max(_BASELINE_GAIN, 1 / usual.beats)
        offset = _smooth(context.trace, lead, start) - usual.baseline
        usual.baseline += gain * offset
        if usual.beats > 1:
            usual.wander += (abs(offset) - usual.wander) / usual.beats


@subroutine
def largest_swing(at_s: float, context: Context) -> float:
    """Return the peak-to-peak size of the beat at ``at_s``, in the lead where it is largest."""
    r, most = round(at_s * TRACE_HZ), 0.0
    for lead in range(len(context.trace)):
        low, high = math.inf, -math.inf
        for at in range(r - _SWING_POINTS, r + _SWING_POINTS):
            level = level_at(context.trace, lead, at)
            if not math.isnan(level):
                low, high = min(low, level), max(high, level)
        most = max(most, high - low)
    return most


@subroutine
def is_thrown_off(at_s: float, context: Context) -> bool:
    """Whether every lead lies so far from its usual level that its amplifier may be overloaded."""
    at, is_any_thrown = int(at_s * TRACE_HZ), False
    for lead in range(len(context.trace)):
        usual = context.memory.usual_beats[lead]
        offset = abs(_smooth(context.trace, lead, at) - usual.baseline)
        if usual.beats and not math.isnan(offset):
            if offset < _OVERLOAD_OFFSET * (usual.swing + usual.wander):
                return False
            is_any_thrown = True
    return is_any_thrown


@subroutine
def unrest(start_s: float, end_s: float, may_drift: bool, context: Context) -> float:
    """Return how much the calmest lead swings in a stretch, as a share of that lead's usual QRS.

    This tells a true pause from artefact that may hide beats. Faulty leads are left out, as are
    leads that stay far from their usual level unless ``may_drift``. The result is infinite if no
    lead is left, and NaN before any lead's beats are known.
    """
    start, end, trace = int(start_s * TRACE_HZ), int(end_s * TRACE_HZ), context.trace
    least, is_any_known = math.inf, False
    for lead in range(len(trace)):
        usual, offset = context.memory.usual_beats[lead], math.inf
        for at in (start, (start + end) // 2, end):
            offset = min(offset, abs(_smooth(trace, lead, at) - usual.baseline))
        is_any_known |= usual.beats > 0
        is_placed = may_drift or offset < _RAIL_OFFSET * usual.swing + usual.wander
        if usual.beats and is_placed and is_alive(lead, start, end, context):
            least = min(least, _swing(trace, lead, start, end) / usual.swing)
    return least if is_any_known else math.nan


@subroutine
def never_rests(start_s: float, end_s: float, context: Context) -> bool:
    """Whether some working lead keeps moving throughout a stretch, as it does in fibrillation.

    One lead is enough, since fibrillation has an axis and may be small in the others.
    """
    start, end = int(start_s * TRACE_HZ), int(end_s * TRACE_HZ)
    for lead in range(len(context.trace)):
        usual, least = context.memory.usual_beats[lead], math.inf
        if usual.beats and is_alive(lead, start, end, context):
            for at in range(start, end - _REST_POINTS, _SWING_POINTS // 2):
                least = min(least, _swing(context.trace, lead, at, at + _REST_POINTS))
            resting = max(_RESTING * usual.swing, _RESTING_MV * context.memory.is_calibrated)
            if resting < least < math.inf:
                return True
    return False


@subroutine
def is_alive(lead: int, start: int, end: int, context: Context) -> bool:
    """Whether a lead may be showing the heart between two points of the trace.

    It is not if it is clipped, flat or missing, or is loose and picks up only mains hum.
    """
    quality, trace = context.memory.lead_quality[lead], context.trace
    if quality != NOISE:
        return bool(quality == GOOD)
    power = repeated = 0.0
    for at in range(start, end):
        change = point(trace, lead, at) - point(trace, lead, at - 2)
        earlier = point(trace, lead, at - _MAINS_LAG) - point(trace, lead, at - _MAINS_LAG - 2)
        power, repeated = power + change * change, repeated + change * earlier
    return repeated < _HUM_SHARE * power
