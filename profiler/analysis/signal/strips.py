"""Brings samples to the rate at which ECG is displayed, and at which short records are read."""

import numpy as np

from detector.kernels import Floats
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LENGTH, Trace
from profiler.units import millivolts_per

STRIP_HZ = TRACE_HZ / 2
STRIP_DELAY_S = 0.5 / TRACE_HZ
"""The time of a strip's first point, which is the mean of the trace's first two."""
_BLOCK_S = 8  # well within what the trace holds


def at_strip_rate(samples: Floats, fs: float, unit: str | None) -> Floats:
    """Resample samples x leads to leads x points at ``STRIP_HZ``, in mV if the unit is known."""
    samples = np.ascontiguousarray(samples * np.float32(millivolts_per(unit or "") or 1))
    trace, length = Trace(float(fs), samples.shape[1]), round(_BLOCK_S * fs)
    points = np.full((samples.shape[1], 2 * int(len(samples) / fs * STRIP_HZ)), np.nan, np.float32)
    for start in range(0, len(samples), length):
        first = trace.points
        trace.push(samples[start : start + length])
        if trace.samples == len(samples):
            trace.flush()
        new = np.arange(first, min(trace.points, points.shape[1]))
        points[:, new] = trace.ring[:, new % TRACE_LENGTH]
    return (points[:, ::2] + points[:, 1::2]) / np.float32(2)
