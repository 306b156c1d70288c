"""Reads a lead in frames of 40 ms, as slopes that are scaled to the size of its QRS.

So neither the unit nor a wandering baseline matters.
"""

import math

import numpy as np

from detector.kernels import Floats, Struct, put_first, subroutine
from profiler.analysis.signal.trace import TRACE_HZ, point

FRAME_POINTS, FRAME_SLOPES = 10, 5
FRAME_S = FRAME_POINTS / TRACE_HZ
READ_PAST_FRAME = 3
"""Reading a frame takes this many points after it."""

_BLOCK_FRAMES, _BLOCKS = 50, 7  # a block of 2 s nearly always has a QRS
_GAIN, _MOST_SLOPE = 25.0, 12.0
_DARK_FRAMES = 75  # a signal that is free of noise may rest for 3 s between beats
_ROUNDING = 1e-6  # a relative change this small is float32 rounding of a constant signal

LEAD = np.dtype(
    [
        ("block_peaks", "<f4", _BLOCKS),  # the steepest slope of each recent block, newest first
        ("peak", "<f4"),  # the same of the block under way
        ("qrs_slope", "<f4"),  # the median of the blocks' peaks
        ("frames", "<i4"),  # how many frames have had signal, up to the end of a block
        ("still_frames", "<i4"),  # how many frames in a row have been constant
    ]
)


@subroutine
def rise_at(trace: Floats, lead: int, at: int) -> float:
    """Return by how much the mean of 20 ms rises in the 8 ms after a point. It cancels hum."""
    later = point(trace, lead, at + 3) + point(trace, lead, at + 4)
    return (later - point(trace, lead, at - 2) - point(trace, lead, at - 1)) / 5


@subroutine
def is_dark(state: Struct) -> bool:
    """Whether a lead shows nothing, since it is missing or has been constant for long."""
    return bool(state.still_frames >= _DARK_FRAMES or state.qrs_slope == 0)


@subroutine
def read_frame(state: Struct, trace: Floats, lead: int, frame: int, slopes: Floats) -> None:
    """Fill in a frame's slopes, compressed so that a P wave shows beside the QRS."""
    first, steepest, is_missing = frame * FRAME_POINTS, 0.0, False
    for i in range(FRAME_SLOPES):
        rise = rise_at(trace, lead, first + 2 * i)
        is_missing = not math.isfinite(rise)
        slopes[i] = 0.0 if is_missing else rise
        steepest = max(steepest, abs(slopes[i]))
    if is_missing:
        state.still_frames = _DARK_FRAMES
    elif steepest > _ROUNDING * abs(point(trace, lead, first)):
        state.still_frames = 0
    else:
        state.still_frames = min(state.still_frames + 1, _DARK_FRAMES)
    if state.still_frames < _DARK_FRAMES:
        _follow_qrs_slope(state, steepest)
    gain = 0.0 if is_dark(state) else _GAIN / state.qrs_slope
    for i in range(FRAME_SLOPES):
        scaled = gain * slopes[i]
        slopes[i] = min(max(scaled / math.sqrt(1 + abs(scaled)), -_MOST_SLOPE), _MOST_SLOPE)


@subroutine
def _follow_qrs_slope(state: Struct, steepest: float) -> None:
    state.peak = max(state.peak, steepest)
    state.frames += 1
    if state.frames <= _BLOCK_FRAMES:
        state.qrs_slope = state.peak
    if state.frames % _BLOCK_FRAMES:
        return
    put_first(state.block_peaks, state.peak)
    blocks = min(state.frames // _BLOCK_FRAMES, _BLOCKS)
    state.peak, state.frames, state.qrs_slope = 0.0, blocks * _BLOCK_FRAMES, 0.0
    for peak in state.block_peaks[:blocks]:
        as_steep = 0
        for other in state.block_peaks[:blocks]:
            as_steep += other >= peak
        if 2 * as_steep >= blocks:
            state.qrs_slope = max(state.qrs_slope, peak)
