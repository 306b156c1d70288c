"""One-to-one matching of detected beats to reference beats, as in ANSI/AAMI EC57."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

TOLERANCE_S = 0.15


def match_beats(
    reference: ArrayLike, detected: ArrayLike, fs: float, tolerance_s: float = TOLERANCE_S
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Match detected beats to reference beats, and return the pairs' indices into each list.

    Both lists hold samples in ascending order. The earlier of the two next beats is paired with the
    other if they lie within the tolerance. The exception is when its own successor is nearer to
    that partner, and has no better partner itself.
    """
    truth = [*np.asarray(reference).tolist(), math.inf, math.inf]
    found = [*np.asarray(detected).tolist(), math.inf, math.inf]
    if truth != sorted(truth) or found != sorted(found):
        raise ValueError("Beats must be in ascending order. Sort them first.")
    tolerance = round(tolerance_s * fs)
    pairs, i, j = [], 0, 0
    while truth[i] < math.inf and found[j] < math.inf:
        truth_first = truth[i] <= found[j]
        early, late = (truth[i : i + 2], found[j : j + 2])[:: 1 if truth_first else -1]
        if late[0] - early[0] <= tolerance and not _successor_fits_better(early, late):
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif truth_first:
            i += 1
        else:
            j += 1
    indices = np.array(pairs, np.intp).reshape(-1, 2)
    return indices[:, 0], indices[:, 1]


def _successor_fits_better(early: list[float], late: list[float]) -> bool:
    rival = abs(late[0] - early[1])
    return rival <= late[0] - early[0] and rival <= abs(late[1] - early[1])
