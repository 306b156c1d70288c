"""Arithmetic on stretches of time, each given by its first and last second."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Stretch = tuple[float, float]
Times = NDArray[np.float64]

ALL_TIME = -math.inf, math.inf
SAME_BEAT_S = 0.15
"""Two analyses, or two leads, may place one beat this far apart."""
_ROUNDING_S = 0.002


def united(stretches: Iterable[Stretch], across_s: float = 0.0) -> list[Stretch]:
    """Sort stretches, and join those that overlap or are no more than ``across_s`` apart."""
    joined: list[Stretch] = []
    for from_s, to_s in sorted(stretches):
        if joined and from_s <= joined[-1][1] + across_s:
            joined[-1] = joined[-1][0], max(joined[-1][1], to_s)
        elif from_s < to_s:
            joined.append((from_s, to_s))
    return joined


def without(stretches: Iterable[Stretch], removed: Iterable[Stretch]) -> list[Stretch]:
    """Return what is left of the stretches once others are cut out of them."""
    left, cuts = [], united(removed)
    for from_s, to_s in stretches:
        at_s = from_s
        for cut_from_s, cut_to_s in cuts:
            if cut_from_s < to_s and at_s < cut_to_s:
                left.append((at_s, cut_from_s))
                at_s = cut_to_s
        left.append((at_s, to_s))
    return united(left)


def seam_near(at_s: float, before: Times, after: Times) -> float:
    """Return the time at which to change from one analysis's beats to another's.

    That is ``at_s``, unless they place one beat on either side of it. The beat would then be lost
    or counted twice, so the change is made just before it.
    """
    near = [
        times[slice(*np.searchsorted(times, (at_s - SAME_BEAT_S, at_s + SAME_BEAT_S)))]
        for times in (before, after)
    ]
    if not all(map(len, near)):
        return at_s
    first_s, last_s = min(each[0] for each in near), max(each[-1] for each in near)
    is_split = first_s - _ROUNDING_S < at_s < last_s + _ROUNDING_S
    return round(float(first_s) - 2 * _ROUNDING_S, 3) if is_split else at_s
