"""Finds landmarks on a beat for the ST profile: the QRS's centre, the J point and the PR segment.

Positions are in points of the trace.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, subroutine
from profiler.analysis.signal.trace import TRACE_HZ, point

_QRS_REACH = 24
TEMPLATE_POINTS = 32
# Points before the QRS's centre, so the template ends short of the ST segment.
_TEMPLATE_BEFORE = 22
_LAGS = 6
_LIKENESS = 0.85
_SIZE_RATIO = 1.4  # breathing changes a QRS by less

READ_PAST_R = _QRS_REACH + _LAGS + TEMPLATE_POINTS - _TEMPLATE_BEFORE + 2
"""Finding and matching a QRS reads this many points after R."""

BEAT_BEFORE, BEAT_AFTER = 36, 36
"""How many points an average beat has before and after the centre of its QRS."""
_FLAT_POINTS = 5  # 20 ms
_J_FIRST, _J_LAST = 5, 30  # 20 to 120 ms
_J_SLOPE_MV_S = 2.5
_PR_FIRST, _PR_LAST = -30, -10


@subroutine
def _slope_at(trace: Floats, lead: int, at: int) -> float:
    """Return the rise over 20 ms around a point. That is one cycle of 50 Hz hum, which cancels."""
    return float(point(trace, lead, at + 2) - point(trace, lead, at - 3))


@subroutine
def find_qrs(trace: Floats, lead: int, r: int) -> int:
    """Return the trace point at the centre of the slopes of the QRS near ``r``.

    Unlike R, this centre stays put when the tallest peak changes between two similar waves.
    """
    energy = moment = 0.0
    for offset in range(-_QRS_REACH, _QRS_REACH):
        slope = _slope_at(trace, lead, r + offset)
        energy += slope * slope
        moment += slope * slope * offset
    return r + round(moment / energy) if 0 < energy < math.inf else r


@subroutine
def match_qrs(
    template: Floats,
    gain: float,
    trace: Floats,
    lead: int,
    centre: int,
    spare: NDArray[np.float64],
) -> tuple[int, float]:
    """Align a QRS with a template of slopes, and return its aligned centre and their distance.

    This keeps ST measurement to beats with the usual QRS. The distance is the energy of the
    difference as a share of both, and infinite if they are unlike. The template moves towards a
    similar QRS by ``gain``. A gain of 1 replaces it with any QRS.
    """
    slopes = spare[: TEMPLATE_POINTS + 2 * _LAGS]
    first = centre - _TEMPLATE_BEFORE - _LAGS
    for i in range(len(slopes)):
        slopes[i] = _slope_at(trace, lead, first + i)
    best_lag, best = _LAGS, 0.0
    for lag in range(0 if gain == 1 else 2 * _LAGS + 1):
        product = 0.0
        for i in range(TEMPLATE_POINTS):
            product += template[i] * slopes[lag + i]
        if product > best:
            best_lag, best = lag, product
    energy = usual = 0.0
    for i in range(TEMPLATE_POINTS):
        energy += slopes[best_lag + i] ** 2
        usual += template[i] ** 2
    alike = best > _LIKENESS * math.sqrt(energy * usual)
    alike &= max(energy, usual) < _SIZE_RATIO**2 * min(energy, usual)
    if alike or (gain == 1 and 0 < energy < math.inf):
        for i in range(TEMPLATE_POINTS):
            template[i] += gain * (slopes[best_lag + i] - template[i])
        return centre + best_lag - _LAGS, 1 - 2 * best / (energy + usual) if alike else 0.0
    return centre, math.inf


@subroutine
def find_j_point(beat: Floats) -> int:
    """Return the J point of an average beat, in points after the centre of its QRS.

    It is the start of the first 20 ms whose slope stays within 2.5 mV/s, or else of the flattest.
    """
    flattest, least = _J_LAST, math.inf
    for offset in range(_J_FIRST, _J_LAST):
        slope = _steepest(beat, BEAT_BEFORE + offset) * TRACE_HZ
        if slope <= _J_SLOPE_MV_S:
            return offset
        if slope < least:
            flattest, least = offset, slope
    return flattest


@subroutine
def find_baseline(beat: Floats) -> int:
    """Return the middle of an average beat's PR segment, in points from the centre of its QRS.

    It is the flattest 20 ms before the QRS. Of nearly equal ones, the later is taken.
    """
    flattest, least = _PR_LAST, math.inf
    for offset in range(_PR_LAST, _PR_FIRST, -1):
        slope = _steepest(beat, BEAT_BEFORE + offset - _FLAT_POINTS // 2)
        if slope < 0.9 * least:
            flattest, least = offset, slope
        elif least * TRACE_HZ <= _J_SLOPE_MV_S and slope > 1.5 * least:
            break  # the search has reached the P wave, whose crest is flat too
    return flattest


@subroutine
def _steepest(beat: Floats, start: int) -> float:
    steepest = 0.0
    for i in range(start, start + _FLAT_POINTS):
        steepest = max(steepest, abs(beat[i + 1] - beat[i]))
    return steepest
