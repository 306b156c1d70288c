"""Small signal operations that the published methods share. All work at ``FS`` and add no delay."""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Samples: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

FS = 360
"""The sampling rate of every method here.

It is MIT-BIH's, at which the papers give their limits.
"""


def samples(seconds: float) -> int:
    """Convert a duration to a number of samples at ``FS``."""
    return round(seconds * FS)


SHORTEST_CYCLE = samples(0.23)  # 250 bpm, less the jitter of a mark
_WAVE_REACH = samples(0.35)  # a beat's P and T waves lie this near it
_WAVE_SHARE = 0.6  # and are less steep than this share of it
_LONGEST_CYCLE = samples(2.0)  # holds a beat at 30 bpm
_LEAST_SHARE = 0.2  # of the median peak: in a long pause, noise must not become typical
_TYPICAL_CYCLES = 7  # a median of seven outvotes a 6 s pause or burst of noise


def low_pass(lead: Samples, cutoff_hz: float, order: int) -> Samples:
    """Low-pass a lead with a Hamming-window FIR filter, whose order must be even."""
    return np.asarray(ndimage.convolve1d(lead, _taps(cutoff_hz, order), mode="nearest"))


def moving_average(lead: Samples, seconds: float) -> Samples:
    """Smooth a lead with a centred moving average that is about ``seconds`` long."""
    return np.asarray(ndimage.uniform_filter1d(lead, samples(seconds) | 1, mode="nearest"))


def both_ways(
    lead: Samples, kind: str, cutoff_hz: float | tuple[float, float], order: int
) -> Samples:
    """Filter a lead with a Butterworth filter forwards and then backwards, for zero phase shift."""
    return np.asarray(
        signal.sosfiltfilt(butterworth(kind, cutoff_hz, order), lead, padtype="constant")
    )


@cache
def butterworth(kind: str, cutoff_hz: float | tuple[float, float], order: int) -> Samples:
    """Second-order sections of a ``lowpass``, ``highpass`` or ``bandpass`` filter."""
    return np.asarray(signal.butter(order, cutoff_hz, kind, fs=FS, output="sos"))


@cache
def _taps(cutoff_hz: float, order: int) -> Samples:
    return np.asarray(signal.firwin(order + 1, cutoff_hz, fs=FS))


def cycle_peaks(feature: Samples) -> Samples:
    """Return a signal's maximum in each part of about 2 s, as estimates of its beats' height.

    The parts are equal, and long enough to hold a beat at 30 bpm.
    """
    spans = max(1, len(feature) // _LONGEST_CYCLE)
    return np.maximum.reduceat(feature, np.arange(spans) * len(feature) // spans)


def typical_peak(feature: Samples) -> Samples:
    """Return, for each sample, the typical height of the signal's peaks in the nearby beats.

    That is the median of seven maxima over about 2 s each. It is never zero, so it can be a
    divisor.
    """
    peaks = ndimage.median_filter(cycle_peaks(feature), _TYPICAL_CYCLES, mode="mirror")
    lengths = np.diff(np.arange(len(peaks) + 1) * len(feature) // len(peaks))
    return np.repeat(np.maximum(peaks, max(_LEAST_SHARE * np.median(peaks), 1e-9)), lengths)


def runs(mask: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """The starts and ends (exclusive) of the runs of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def around(lead: Samples, centres: Indices, reach: int) -> Samples:
    """Cut out a row of ``2 * reach`` samples around each centre. The lead's end values repeat."""
    return lead.take(centres[:, None] + np.arange(-reach, reach), mode="clip")


def peaks_of(feature: Samples, apart: int = 1) -> Indices:
    """Return the indices of the positive local maxima, including any at the ends.

    Of two that are nearer than ``apart``, only the higher is kept.
    """
    return np.asarray(signal.find_peaks(np.pad(feature, 1), distance=apart)[0] - 1, np.int64)


def strongest(marks: Indices, strengths: Samples) -> Indices:
    """Thin out tentative QRS positions, ``marks``, to the strongest one of each beat.

    Far weaker ones nearby are dropped too, as that beat's P and T waves.
    """
    spikes = np.zeros(marks.max(initial=0) + 1)
    np.maximum.at(spikes, marks, strengths)
    kept = peaks_of(spikes, SHORTEST_CYCLE)
    rivals = around(spikes, kept, _WAVE_REACH).max(axis=1)
    return np.asarray(kept[spikes[kept] >= _WAVE_SHARE * rivals])
