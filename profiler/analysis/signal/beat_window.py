"""Cuts a beat out of the trace, and frees it of baseline and hum.

A segment is one lead of a beat, at the trace's rate. A wave is ``WAVE_POINTS`` points of a segment
at half that rate, with the middle of the QRS at ``MIDDLE``.
"""

import math

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.lanes import WIDTH, Lanes, load, store
from detector.state import TINY
from profiler.analysis.signal.trace import TRACE_HZ, read_points
from profiler.analysis.terms import WAVE_HZ as WAVE_HZ
from profiler.analysis.terms import WAVE_MIDDLE

WAVE_POINTS, MIDDLE = 96, WAVE_MIDDLE
SEGMENT_POINTS, RAW_POINTS = 240, 440
MOST_LAG = 6
"""How far a wave may slide along its segment to fit a template."""

_MARGIN = SEGMENT_POINTS // 2 - WAVE_POINTS
_SEGMENT_R = 2 * MIDDLE + _MARGIN
# The most points from the detector's R to the middle of a wide QRS.
_MOST_RECENTRING = _MARGIN - MOST_LAG - 3
# The baseline is a triangular mean over ±0.4 s, which follows breathing but spares P and QRS.
_BASELINE_REACH = (RAW_POINTS - SEGMENT_POINTS) // 2
_QRS_REACH = 20
_HUGE = 1e15

_TAP_OFFSETS = np.arange(-12, 13)
_LOW_PASS = np.sinc(2 * 33 / TRACE_HZ * _TAP_OFFSETS) * np.hamming(len(_TAP_OFFSETS))
_LOW_PASS = (_LOW_PASS / _LOW_PASS.sum()).astype(np.float32)  # stops 50 and 60 Hz
_FIRST_TAP = _BASELINE_REACH + int(_TAP_OFFSETS[0])


@subroutine
def read_around(trace: Floats, lead: int, r_point: int, last_point: int, beat: Struct) -> bool:
    """Read one lead around a beat into ``beat.raw``, and return whether its QRS is complete.

    From a missing point outwards, and after ``last_point``, the last known level is held.
    """
    raw, at_r = beat.raw, _SEGMENT_R + _BASELINE_REACH
    first = r_point - at_r
    read_points(trace, lead, first, raw[:])
    origin, present = raw[at_r], 0
    for i in range(RAW_POINTS):
        raw[i] -= origin
        present += abs(raw[i]) < _HUGE
    start, end = max(0, -first), min(RAW_POINTS, last_point - first + 1)
    before, after = start - 1, end  # the nearest points that cannot be used
    if present < RAW_POINTS:
        before = after = at_r
        while before >= start and abs(raw[before]) < _HUGE:
            before -= 1
        while after < end and abs(raw[after]) < _HUGE:
            after += 1
    if min(at_r - before, after - at_r) <= _QRS_REACH:
        return False
    raw[: before + 1], raw[after:] = raw[before + 1], raw[after - 1]
    return True


@subroutine
def clean(beat: Struct, segment: Floats) -> None:
    """Fill ``segment`` with one lead of a beat, ``beat.raw``, free of hum and baseline wander."""
    raw, twice_summed = beat.raw, beat.sums
    once = twice = 0.0
    for i in range(len(raw)):
        twice_summed[i] = twice
        once += raw[i]
        twice += once
    for i in range(SEGMENT_POINTS):
        ends = twice_summed[i] + twice_summed[i + 2 * _BASELINE_REACH]
        segment[i] = (2 * twice_summed[i + _BASELINE_REACH] - ends) / _BASELINE_REACH**2
    # Computed first, since it overlaps the vector before it.
    last = _add_smoothed(raw, segment, SEGMENT_POINTS - WIDTH)
    for start in range(0, SEGMENT_POINTS - WIDTH, WIDTH):
        store(segment, start, _add_smoothed(raw, segment, start))
    store(segment, SEGMENT_POINTS - WIDTH, last)


@subroutine
def _add_smoothed(raw: Floats, segment: Floats, start: int) -> Lanes:
    points = load(segment, start)
    for tap in range(len(_LOW_PASS)):
        points = points + load(raw, _FIRST_TAP + tap + start) * _LOW_PASS[tap]
    return points


@subroutine
def spikiness(raw: Floats, segment: Floats) -> float:
    """Measure a pacing spike: how much sharper the raw signal is than the filtered one.

    The result is the log of their ratio, around the onset of the QRS.
    """
    sharpest = sharpest_left = TINY
    for i in range(_SEGMENT_R - 40, _SEGMENT_R + 10):
        j = i + _BASELINE_REACH
        sharpest = max(sharpest, abs(raw[j - 1] - 2 * raw[j] + raw[j + 1]))
        sharpest_left = max(sharpest_left, abs(segment[i - 1] - 2 * segment[i] + segment[i + 1]))
    return math.log(sharpest / sharpest_left)


@subroutine
def roughness(segment: Floats) -> float:
    """Return the noise beside a beat, as a share of its QRS's swing.

    It is measured on the quieter side of the QRS, since the other may hold another beat.
    """
    before = after = 0.0
    for i in range(24, 64):
        j, k = _SEGMENT_R - i, _SEGMENT_R + i + 8
        before += abs(segment[j - 2] - 2 * segment[j] + segment[j + 2])
        after += abs(segment[k - 2] - 2 * segment[k] + segment[k + 2])
    return min(1.0, 0.002 + (min(before, after) / 40 + TINY) / (qrs_swing(segment) + TINY))


@subroutine
def qrs_swing(segment: Floats) -> float:
    """Return the peak-to-peak size of a segment's QRS."""
    low = high = segment[_SEGMENT_R]
    for i in range(_SEGMENT_R - _QRS_REACH, _SEGMENT_R + _QRS_REACH + 1):
        low, high = min(low, segment[i]), max(high, segment[i])
    return np.float64(high - low)


@subroutine
def find_middle(beat: Struct, leads: int) -> int:
    """Return the index of the middle of a beat's QRS: the centre of its slopes, over the leads.

    That is steadier than any one peak.
    """
    segments, weights, middle = beat.segments, beat.lead_weights, _SEGMENT_R
    for _ in range(2):
        shift = 0.0
        for lead in range(leads):
            moment, energy = 0.0, TINY
            for i in range(-_QRS_REACH, _QRS_REACH + 1):
                slope = np.float64(segments[lead, middle + i + 1] - segments[lead, middle + i - 1])
                moment += i * slope * slope
                energy += slope * slope
            shift += weights[lead] * moment / energy
        middle += round(shift)
        middle = min(max(middle, _SEGMENT_R - _MOST_RECENTRING), _SEGMENT_R + _MOST_RECENTRING)
    return middle


@subroutine
def sample_waves(beat: Struct, leads: int, middle: float, waves: Floats) -> None:
    """Resample each lead of a beat into ``waves``, so that it can be compared with templates.

    The rate is halved, and position ``middle`` is taken as the middle of the QRS. That position may
    lie between two points.
    """
    segments = beat.segments
    first, part = int(middle) - 2 * MIDDLE, middle - int(middle)
    for lead in range(leads):
        for i in range(WAVE_POINTS):
            left = segments[lead, first + 2 * i]
            waves[lead, i] = left + part * (segments[lead, first + 2 * i + 1] - left)
