"""Computes heart rate variability from sums that can be added up over any stretch of beats."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.terms import PAUSE_MS, BeatClass, Variability

_FEWEST_NORMAL_INTERVALS = 8
# Variability needs this share of all intervals to be normal. Fewer say little of the sinus node.
_LEAST_NORMAL_SHARE = 0.5


def normal_terms(classes: NDArray[Any], intervals_ms: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return what each beat adds to the five sums from which SDNN and RMSSD follow, a row for each.

    They are the count, sum and sum of squares of the intervals between two normal beats, and the
    count and sum of squares of the differences between such intervals in a row. ``intervals_ms``
    has the RR interval before each beat, or zero if that is unknown.
    """
    is_normal = classes == BeatClass.N
    normal_ms = intervals_ms * (is_normal & np.roll(is_normal, 1) & (intervals_ms < PAUSE_MS))
    normal_ms[:1] = 0
    previous_ms = np.roll(normal_ms, 1)
    previous_ms[:1] = 0
    is_change = (normal_ms > 0) & (previous_ms > 0)
    squares = (normal_ms - previous_ms) ** 2 * is_change
    return np.array([normal_ms > 0, normal_ms, normal_ms**2, is_change, squares], np.int64)


def variability(sums: Sequence[int], intervals: int) -> Variability:
    """Return SDNN and RMSSD from the sums of ``normal_terms``, or None for each if they are few.

    ``intervals`` is the number of all RR intervals, normal or not.
    """
    count, total_ms, squares, changes, change_squares = sums
    if count < max(_FEWEST_NORMAL_INTERVALS, _LEAST_NORMAL_SHARE * intervals):
        return Variability()
    variance = (count * squares - total_ms**2) / (count * (count - 1))
    has_changes = changes >= _FEWEST_NORMAL_INTERVALS - 1
    rmssd = round(math.sqrt(change_squares / changes), 1) if has_changes else None
    return Variability(round(math.sqrt(variance), 1), rmssd)
