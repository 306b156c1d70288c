"""Torres-Cisneros et al. (2019), "Cardiac abnormalities detection from compressed ECG".

Low-pass at 15 Hz, differentiate, low-pass at 10 Hz, and flatten what lies between a positive and a
negative threshold. Each window offers its steepest rise and its steepest fall. A rise beside a fall
is a QRS complex, and it discards the weaker ones around it. A window holds one beat, so overlapped
windows start to lose beats at 160 bpm, and adjacent ones at 200 bpm.

Departures:

- The paper gives no thresholds. Each is a quarter of the typical peak on its side.
- It gives no limit on a pair either. This is 140 ms, the length of a wide complex's main wave.
- It discards everything within 250 ms in its method and within 350 ms in its results. The latter
  loses half the beats above 171 bpm. Here all goes within 230 ms, and within 350 ms only what is
  far weaker.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detector.methods.signals import Indices, Samples, low_pass, samples, strongest, typical_peak

_THRESHOLD = 0.25
_PAIR = samples(0.14)


def mark_qrs_adjacent(lead: Samples) -> Indices:
    """Mark each QRS complex, by searching windows of 300 ms that lie end to end."""
    return _mark_qrs(lead, width=samples(0.3), step=samples(0.3))


def mark_qrs_overlapped(lead: Samples) -> Indices:
    """Mark each QRS complex, by searching windows of 500 ms that start every 250 ms."""
    return _mark_qrs(lead, width=samples(0.5), step=samples(0.25))


def _mark_qrs(lead: Samples, width: int, step: int) -> Indices:
    slope = low_pass(np.gradient(low_pass(lead, 15.0, order=22)), 10.0, order=10)
    extrema = np.union1d(_maxima(slope, width, step), _maxima(-slope, width, step))
    first, second = extrema[:-1], extrema[1:]
    paired = (slope[first] * slope[second] < 0) & (second - first <= _PAIR)
    first, second = first[paired], second[paired]
    return strongest((first + second) // 2, np.abs(slope[first] - slope[second]))


def _maxima(slope: Samples, width: int, step: int) -> Indices:
    """Return the index of the steepest rise in each sliding window, as a possible edge of a QRS.

    Windows are ``width`` samples long and ``step`` apart. A rise counts only if it is over a
    quarter of the typical peak slope.
    """
    over = np.where(slope > _THRESHOLD * typical_peak(slope), slope, 0)
    windows = sliding_window_view(np.pad(over, (0, width)), width)[: len(over) : step]
    at: Indices = windows.argmax(axis=1) + step * np.arange(len(windows))
    return at[over[at] > 0]
