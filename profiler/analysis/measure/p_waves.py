"""Measures whether the P wave repeats from beat to beat, for the atrial fibrillation rule."""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, subroutine
from profiler.analysis.measure.landmarks import find_qrs
from profiler.analysis.signal.trace import level_at

_P_START, _P_STEP, _P_SLOPES = -89, 4, 17  # from 355 to 85 ms before the centre of the QRS
_P_GAIN = 0.2
_STEADINESS_GAIN = 0.08
_MOST_CLUTTER = 0.1  # share of the QRS slope: more than fibrillation waves or a T wave reach
_NEAR_SLOPES = 10  # the slopes nearest to the QRS, which the previous T wave seldom reaches

P_WAVE = np.dtype(
    [
        ("slopes", "<f4", (_P_SLOPES,)),  # the running average of one lead's slopes before the QRS
        ("steadiness", "<f4"),  # how closely beats keep to that average
        ("clutter", "<f4"),  # the mean RMS slope before the QRS
        ("near_likeness", "<f4"),  # this and the fields below are of the latest beat
        ("stray_slope", "<f4"),  # the RMS of what the average does not explain
        ("stray_smoothness", "<f4"),  # near 1 for atrial waves, and near 0 for muscle noise
    ]
)


@subroutine
def likeness(p_waves: Struct, trace: Floats, r: int, slopes: NDArray[np.float64]) -> float:
    """Return how well a beat's P wave correlates with the average of earlier ones, and update that.

    The result is from the lead whose P waves have been steadiest.
    """
    found, best = 0.0, -math.inf
    for lead in range(len(trace)):
        p_wave = p_waves[lead]
        alike, size = 0.0, _read_slopes(trace, lead, r, slopes)
        if 0 < size < math.inf:
            p_wave.clutter += _P_GAIN * (size - p_wave.clutter)
            _compare_closely(p_wave, slopes, size)
            norm = 1e-9
            for i in range(_P_SLOPES):
                alike += slopes[i] * p_wave.slopes[i]
                norm += p_wave.slopes[i] ** 2
                p_wave.slopes[i] += _P_GAIN * (slopes[i] - p_wave.slopes[i])
            alike /= math.sqrt(norm)
            if p_wave.steadiness > best:
                found, best = alike, p_wave.steadiness
        p_wave.steadiness += _STEADINESS_GAIN * (alike - p_wave.steadiness)
    return found


@subroutine
def _compare_closely(p_wave: Struct, slopes: NDArray[np.float64], size: float) -> None:
    """Record how the signal before the latest QRS differs from the average P wave.

    The atrial fibrillation rule uses the results: the correlation near the QRS, and the size and
    smoothness of what the average does not explain.
    """
    shared = lagged = before = 0.0
    own = usual = stray = 1e-9
    for i in range(_P_SLOPES):
        rest = slopes[i] - p_wave.slopes[i]
        stray, lagged, before = stray + rest**2, lagged + rest * before, rest
        if i >= _P_SLOPES - _NEAR_SLOPES:
            shared += slopes[i] * p_wave.slopes[i]
            own, usual = own + slopes[i] ** 2, usual + p_wave.slopes[i] ** 2
    p_wave.near_likeness = shared / math.sqrt(own * usual)
    p_wave.stray_slope, p_wave.stray_smoothness = size * math.sqrt(stray), lagged / stray


@subroutine
def steadiest_lead(p_waves: Struct, qrs_slope: Floats) -> int:
    """Return the lead whose P waves repeat best, among the leads that have shown a beat."""
    found, best = 0, -math.inf
    for lead in range(len(p_waves)):
        p_wave = p_waves[lead]
        if p_wave.clutter > 0 and qrs_slope[lead] > 0 and p_wave.steadiness > best:
            found, best = lead, p_wave.steadiness
    return found


@subroutine
def _read_slopes(trace: Floats, lead: int, r: int, slopes: NDArray[np.float64]) -> float:
    """Fill ``slopes`` from where the P wave of the beat at ``r`` lies, and return their RMS.

    They are then scaled to zero mean and unit norm, so that neither wander nor gain matters.
    """
    start = find_qrs(trace, lead, r) + _P_START
    mean = norm = previous = 0.0
    for i in range(-1, _P_SLOPES):
        point = start + (i + 1) * _P_STEP
        level = (level_at(trace, lead, point - 1) + level_at(trace, lead, point + 1)) / 2
        if i >= 0:
            slopes[i] = level - previous
            mean += slopes[i] / _P_SLOPES
        previous = level
    for i in range(_P_SLOPES):
        norm += (slopes[i] - mean) ** 2
    for i in range(_P_SLOPES):
        slopes[i] = (slopes[i] - mean) / math.sqrt(norm)
    return math.sqrt(norm / _P_SLOPES)


@subroutine
def is_legible(p_waves: Struct, qrs_slope: Floats) -> bool:
    """Whether some lead is quiet enough before the QRS for a P wave to be seen.

    Noise hides P waves and scatters intervals, just as atrial fibrillation does.
    """
    legible = False
    for lead in range(len(p_waves)):
        legible |= 0 < p_waves[lead]["clutter"] < _MOST_CLUTTER * qrs_slope[lead]
    return legible
