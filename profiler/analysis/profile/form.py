"""Hashes the form of a QRS for the baseline, in ways that a change of posture does not affect.

Posture turns the heart against the leads, which mixes them. Each hash is made of products summed
over the leads, so it holds through such a turn, a change of gain and a reversed lead. What is left
is the course of the QRS in time, which only conduction changes.
"""

import math

import numpy as np

from detector.kernels import Struct, subroutine
from detector.state import TINY
from profiler.analysis.profile.counters import REACH
from profiler.analysis.profile.memory import FORM_BINS, FORM_HASHES, FORM_POINTS

_HALF = FORM_POINTS // 2
_TAPER = np.clip((_HALF + 0.5 - np.abs(np.arange(-_HALF, _HALF + 1))) / 7, 0, 1)
_LAGS = (4, 6, 9, 13)  # 16 to 52 ms
# For each hash: its value for an ordinary beat, and how far posture and noise may move that.
_ORDINARY = np.array([1.0, 0, 0, 0, 0, 1.5, 0, 0, 1.5])
_ALLOWED = np.array([0.17, 0.18, 0.18, 0.18, 0.18, 0.18, 0.8, 1.6, 0.32])

MEANING = {"form.version": 1}


@subroutine
def hash_form(beat: Struct, leads: int, signatures: Struct) -> None:
    """Fill ``signatures`` with measures of a beat's QRS shape, each given as a histogram bin.

    They are used to notice a new QRS form, and are made to ignore posture and gain. ``leads`` is a
    bit mask of the beat's leads to use.
    """
    values, speeds, sizes = beat.form_values, beat.form_speeds, beat.form_sizes
    for i in range(FORM_HASHES):
        values[i] = 0
    for i in range(len(_TAPER)):
        speeds[i] = sizes[i] = 0
    for lead in range(len(beat.segments)):
        if leads >> lead & 1:
            _add_lead(beat.segments[lead], beat.middle - _HALF, beat)

    energy, speed_centre, speed_spread = _moments(speeds)
    _, size_centre, size_spread = _moments(sizes)
    for i in range(len(speeds)):
        speeds[i] = math.sqrt(speeds[i])
    values[0] = 0.5 * math.log((values[0] + TINY) / energy)  # the QRS's period
    for i in range(1, 1 + len(_LAGS)):
        values[i] /= energy  # how its slopes repeat
    values[5], values[8] = math.log(speed_spread), math.log(size_spread)  # its length, two ways
    # How far the slow parts lie from the fast ones. A delta wave is slow and early, and the last
    # wave of a bundle-branch block is slow and late.
    values[6], values[7] = _moments(speeds)[1] - speed_centre, size_centre - speed_centre
    for i in range(FORM_HASHES):
        place = FORM_BINS / 2 + REACH * (values[i] - _ORDINARY[i]) / _ALLOWED[i]
        signatures[i] = int(min(place, FORM_BINS - 1 - REACH)) if place > REACH else REACH


@subroutine
def _add_lead(segment: Struct, first: int, beat: Struct) -> None:
    """Add one lead's QRS to the sums over all leads from which the QRS's shape is measured."""
    points, slopes = len(_TAPER), beat.form_slopes
    mean = before = after = 0.0
    for i in range(points):
        mean += segment[first + i] / points
        slopes[i] = _TAPER[i] * (segment[first + i + 1] - segment[first + i - 1])
    for i in range(4):
        before += segment[first - 1 + i] / 4
        after += segment[first + points - i] / 4
    for i in range(points):
        beat.form_values[0] += (_TAPER[i] * (segment[first + i] - mean)) ** 2
        beat.form_speeds[i] += slopes[i] ** 2
        level = before + (after - before) * i / (points - 1)
        beat.form_sizes[i] += (segment[first + i] - level) ** 2
    for order in range(len(_LAGS)):
        for i in range(points - _LAGS[order]):
            beat.form_values[1 + order] += slopes[i] * slopes[i + _LAGS[order]]


@subroutine
def _moments(weights: Struct) -> tuple[float, float, float]:
    """Return the sum of ``weights``, and their centre of mass and standard deviation in points."""
    total, first, second = TINY, 0.0, 0.0
    for i in range(len(weights)):
        total += weights[i]
        first += weights[i] * i
        second += weights[i] * i * i
    return total, first / total, math.sqrt(max(second / total - (first / total) ** 2, TINY))
