"""The rule for ``st_shift``: an ST deviation from the patient's normal that lasts.

Each lead has an edge, which is the deviation at which it leaves its bell of normal levels. The edge
is the threshold, or somewhat less in a quiet and steady lead.
"""

import math

import numpy as np

from detector.kernels import Struct, subroutine
from detector.results import MAX_LEADS
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import expire, raise_warning

_SPREADS = 5.0  # the edge is this many mean deviations from the bell's centre
_STEADY_SHARE = 0.65  # share of the threshold: the nearest that the edge can be
_QUIET_SHARE = 0.25  # share of the threshold. With more noise, the edge is the threshold itself
_OVER_NOISE = 2.5  # a shift must be this many times the lesser of the noise and the threshold
_HOLDING_SHARE = 0.6  # an episode begins and ends at this share of the edge
_PEAK_SHARE = 0.25  # this share of the required duration must be spent beyond the edge
_TALL_QRS_MV = 2.0  # a rise in 16 ms. Beyond it the gain is suspect, and the threshold grows too
_LAPSE_S = 10.0  # a shorter dip does not restart the wait
_HOLD_S = 30.0
_GROWN_QRS = 1.5  # a QRS this many times its usual rise is a change of gain, not of the heart
_USUAL_QRS_S = 3600.0  # how long a new gain takes to become the usual one

STATE = np.dtype(
    [
        ("onset_s", "<f8"),
        ("seen_s", "<f8"),
        ("peak_s", "<f8"),
        ("checked_s", "<f8"),
        ("lead", "<i8"),  # the one that was farthest past its edge when the warning was raised
        ("usual_slope", "<f8", (MAX_LEADS,)),  # zero until the lead's first reading
    ]
)


@subroutine
def _suspected_gain(shift: Struct, lead: int, slope: float, elapsed_s: float) -> float:
    """Return the factor by which to raise a lead's ST threshold, because its gain looks too high.

    A QRS that is very steep, or much steeper than usual, suggests a gain that would magnify ST
    wander too. The factor is at least 1. This also updates the lead's usual QRS slope.
    """
    usual = shift.usual_slope[lead] or slope
    shift.usual_slope[lead] = usual + (slope - usual) * min(1.0, elapsed_s / _USUAL_QRS_S)
    grown = slope / usual if slope > _GROWN_QRS * usual else 1.0
    return float(max(grown, slope / _TALL_QRS_MV))


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise the warning for a lasting ST shift, and clear it once the shift has gone.

    The shift must reach the threshold. In a lead whose ST level is quiet and steady, a somewhat
    smaller shift is enough if it is reached soon after the onset.
    """
    memory, limits, now_s = context.memory, context.limits, span.now_s
    shift, deviations_uv, needed_s = memory.st_shift, memory.st_deviations_uv, limits.st_shift_s
    elapsed_s, shift.checked_s = now_s - shift.checked_s, now_s
    holding = outside = over = False
    farthest = 0.0
    for lead in range(len(context.trace)):
        if math.isnan(deviations_uv[lead]):
            continue
        gain = _suspected_gain(shift, lead, memory.coverage.qrs_slope[lead], elapsed_s)
        threshold_uv = limits.st_shift_uv * gain
        reading, edge_uv = memory.st_readings[lead], threshold_uv
        if reading.noise_uv < _QUIET_SHARE * threshold_uv:
            bell_uv = _SPREADS * memory.st_normals[lead].spread_uv
            edge_uv = min(max(bell_uv, _STEADY_SHARE * threshold_uv), threshold_uv)
        size_uv = abs(deviations_uv[lead]) - reading.unconfirmed_uv
        if not latch.active and size_uv / edge_uv > farthest:
            shift.lead, farthest = lead, size_uv / edge_uv
        holding |= size_uv >= _HOLDING_SHARE * edge_uv
        if size_uv >= _OVER_NOISE * min(reading.noise_uv, threshold_uv):
            outside |= size_uv >= edge_uv
            over |= size_uv >= threshold_uv

    if holding:
        if now_s - shift.seen_s > _LAPSE_S:
            shift.onset_s, shift.peak_s = now_s, 0.0
        shift.seen_s, lasted_s = now_s, now_s - shift.onset_s
        if over or (outside and lasted_s <= needed_s):
            shift.peak_s += elapsed_s
        if latch.active or (lasted_s >= needed_s and shift.peak_s >= _PEAK_SHARE * needed_s):
            raise_warning(latch, shift.onset_s, now_s)
    expire(latch, _HOLD_S, now_s)
