"""The times of the latest beats, and the heart rate."""

import math

import numpy as np

from detector.kernels import Struct, get, put, subroutine

_KEPT = 32  # beat times: more than the longest run that a threshold can ask for
_RATE_INTERVALS = 8
_RATE_STALE_S = 6.0  # with no beat for this long, there is no rate to show

RUN = np.dtype([("times_s", "<f8", (_KEPT,)), ("beats", "<i8"), ("length", "<i8")])
"""A ring of the latest beats' times. The last ``length`` of them came with no break."""


@subroutine
def extend_run(run: Struct, at_s: float) -> None:
    put(run.times_s, run.beats, at_s)
    run.beats += 1
    run.length += 1


@subroutine
def beat_before(run: Struct, back: int) -> float:
    """Return the time of the beat that came ``back`` beats before the latest."""
    return float(get(run.times_s, run.beats - 1 - back))


@subroutine
def heart_rate_bpm(run: Struct, now_s: float) -> float:
    """Return the mean rate over the last few unbroken intervals, or NaN if none is recent."""
    intervals = min(run.length - 1, _RATE_INTERVALS)
    latest_s = beat_before(run, 0)
    if intervals < 1 or now_s - latest_s > _RATE_STALE_S:
        return math.nan
    return float(60 * intervals / (latest_s - beat_before(run, intervals)))
