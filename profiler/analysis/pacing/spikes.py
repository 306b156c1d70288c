"""Finds the sharpest points before a beat in one lead, and rates each as a pacing spike.

A recorder's filter can smear a spike until it is as wide as an R wave, so sharpness only selects
the candidates. A small network then judges each by its shape and by the waves that follow it.
"""

import math
from pathlib import Path

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.dense import LINEAR, RECTIFIED, dense, named
from detector.kernels.lanes import (
    WIDTH,
    Lanes,
    alternate,
    at_least,
    first_lane,
    highest,
    larger,
    load,
    magnitude,
    splat,
    store,
    total,
)
from detector.models import Model, feature_set

FEATURES = feature_set("slopes[32] levels[32] sharpnesses[32] size")
INPUTS = FEATURES.itemsize // 4
MODEL = Model(Path(__file__).with_suffix(".npz"), FEATURES)
NO_SPIKE, VENTRICULAR, ATRIAL = range(3)
"""The network's classes."""
_HIDDEN, _SUMMARY = 64, 32
LAYERS = {"hidden": (INPUTS, _HIDDEN), "summary": (_HIDDEN, _SUMMARY), "output": (_SUMMARY, 3)}

# Positions and lengths are in points of the trace, which are 4 ms apart.
WINDOW, WINDOW_R = 290, 155
"""The length of the signal that is read around a beat, and the index of the beat's R in it."""
CANDIDATES = 3
_SEARCHED = 4 * WIDTH  # from ``_BEFORE`` to 20 ms after R
_TOO_EARLY = 22  # of those: more than 400 ms before R
_BEFORE, _SLOPES_BEFORE = 32, 12  # how far the features reach back from a candidate
_APART = 8
_ABOVE_NOISE = 5.0  # times the mean sharpness of the quietest stretch, which noise seldom reaches
_TINY = 1e-12

SCRATCH = np.dtype(
    [
        ("sharpness", "<f4", 9 * WIDTH),  # the size of the second difference at each point
        ("unclaimed", "<f4", _SEARCHED + WIDTH),  # the same, less what is near a candidate
        ("hidden", "<f4", _HIDDEN),
        ("summary", "<f4", _SUMMARY),
        ("scores", "<f4", WIDTH),
        ("features", "<f4", 4 * WIDTH),
        ("window", "<f4", 10 * WIDTH),
        ("candidates", "<i8", 8),
    ]
)
"""Working space for one lead of one beat. Each field starts on a cache line."""


@subroutine
def find_candidates(scratch: Struct) -> int:
    """List the sharpest points of ``scratch.window`` in ``scratch.candidates``, and count them.

    There are none if a sample is missing.
    """
    window, sharpness, unclaimed = scratch.window[:], scratch.sharpness[:], scratch.unclaimed[:]
    summed, noise = splat(0), math.inf
    for i in range(1, WINDOW - WIDTH, WIDTH):
        bend = magnitude(load(window, i - 1) + load(window, i + 1) - load(window, i) * 2)
        store(sharpness, i - 1, bend)
        summed = summed + bend
    if not math.isfinite(total(summed)):
        return 0
    for i in range(0, _SEARCHED, WIDTH):
        store(unclaimed, i, load(sharpness, _BEFORE + i))
        noise = min(noise, total(load(unclaimed, i)) / WIDTH)
    for i in range(_TOO_EARLY):
        unclaimed[i] = 0
    for count in range(CANDIDATES):
        at = _sharpest(unclaimed)
        if unclaimed[at] <= _ABOVE_NOISE * noise + _TINY:
            return count
        scratch.candidates[count] = _BEFORE + at + 1  # ``sharpness`` starts at point 1
        for i in range(2 * _APART + 1):
            unclaimed[at - _APART + i] = 0
    return CANDIDATES


@subroutine
def _sharpest(sharpness: Floats) -> int:
    most = splat(0)
    for i in range(0, _SEARCHED, WIDTH):
        most = larger(most, load(sharpness, i))
    peak, at = highest(most), 0
    for i in range(0, _SEARCHED, WIDTH):
        peaks = at_least(load(sharpness, i), peak)
        if peaks != 0:
            at = i + first_lane(peaks)
    return at


@subroutine
def describe_candidate(scratch: Struct, at: int) -> None:
    """Fill ``scratch.features`` for the candidate at index ``at`` of the window.

    The slopes cover the 128 ms around it. The levels and sharpnesses cover from 128 ms before it
    to 384 ms after, in steps of 16 ms. None depends on the lead's gain or polarity.
    """
    window, sharpness, features = scratch.window[:], scratch.sharpness[:], scratch.features[:]
    bend = 2 * window[at] - window[at - 1] - window[at + 1]
    slopes = (load(window, at - _SLOPES_BEFORE + 1) - load(window, at - _SLOPES_BEFORE)) / bend
    store(features, 0, slopes * 2 / (magnitude(slopes) + 0.5))

    first = at - _BEFORE
    levels = _every_fourth(
        _sum_of_four(window, first),
        _sum_of_four(window, first + WIDTH),
        _sum_of_four(window, first + 2 * WIDTH),
        _sum_of_four(window, first + 3 * WIDTH),
    )
    levels = levels - (window[at - 9] + window[at - 8] + window[at - 7] + window[at - 6])
    height = highest(magnitude(levels)) + abs(bend) / 100
    store(features, WIDTH, levels * math.copysign(2 / height, bend))

    bends = _every_fourth(
        _largest_of_four(sharpness, first - 1),
        _largest_of_four(sharpness, first - 1 + WIDTH),
        _largest_of_four(sharpness, first - 1 + 2 * WIDTH),
        _largest_of_four(sharpness, first - 1 + 3 * WIDTH),
    )
    store(features, 2 * WIDTH, bends * 3 / (bends + abs(bend) / 3) - 1)
    named(features, FEATURES).size = math.log(8 * abs(bend) / height)


@subroutine
def _sum_of_four(values: Floats, at: int) -> Lanes:
    return load(values, at) + load(values, at + 1) + load(values, at + 2) + load(values, at + 3)


@subroutine
def _largest_of_four(values: Floats, at: int) -> Lanes:
    first_two = larger(load(values, at), load(values, at + 1))
    return larger(first_two, larger(load(values, at + 2), load(values, at + 3)))


@subroutine
def _every_fourth(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    return alternate(alternate(a, b), alternate(c, d))


@subroutine
def rate_candidate(scratch: Struct, at: int, network: Struct) -> tuple[float, float]:
    """Return the log odds that a candidate is a ventricular spike, and that it is an atrial one."""
    describe_candidate(scratch, at)
    scores = scratch.scores[:]
    dense(scratch.features[:INPUTS], network.hidden[:], RECTIFIED, scratch.hidden[:])
    dense(scratch.hidden[:], network.summary[:], RECTIFIED, scratch.summary[:])
    dense(scratch.summary[:], network.output[:], LINEAR, scores)
    return (
        scores[VENTRICULAR] - max(scores[NO_SPIKE], scores[ATRIAL]),
        scores[ATRIAL] - max(scores[NO_SPIKE], scores[VENTRICULAR]),
    )
