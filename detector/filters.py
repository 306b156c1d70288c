"""Designs the detector's filters. All are symmetric FIR filters, so they do not shift peaks."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats
from detector.kernels.lanes import WIDTH, aligned_zeros
from detector.state import BAND_REACH, ENVELOPE_REACH, FRAMES_PER_S, RESAMPLING_REACH

BAND_GAINS = {2: 1.0, 3: 1.0, 4: 0.5}
"""The weight of each wavelet level in the band-pass filter: 16-32, 8-16 and 4-8 Hz.

The last band holds wide beats, but also T waves.
"""

_CUTOFF_HZ = 36.0  # with this window, mains hum at 50 and 60 Hz is 50 dB down
_KAISER_BETA = 4.5


@lru_cache(maxsize=16)
def resampling_matrix(frame_length: int) -> Floats:
    """Return the matrix that low-passes a quarter second of a lead and resamples it.

    It turns ``frame_length`` samples into ``WIDTH`` points, so that the detector works at one rate.
    It has a row for each sample, starting with the last few of the previous quarter second, and a
    column for each point.
    """
    stride = frame_length / WIDTH
    reach = RESAMPLING_REACH * stride
    samples = np.arange(-math.ceil(2 * reach), frame_length)
    offsets = samples[:, None] - (np.arange(WIDTH) * stride - reach)
    cutoff = min(_CUTOFF_HZ / (FRAMES_PER_S * frame_length), 0.45)
    inside = np.maximum(0, 1 - (offsets / reach) ** 2)
    taps = np.sinc(2 * cutoff * offsets) * (np.i0(_KAISER_BETA * np.sqrt(inside)) - 1)
    matrix = aligned_zeros(taps.size, np.dtype(np.float32)).reshape(taps.shape)
    matrix[:] = taps / taps.sum(axis=0)
    return matrix


def wavelet_band(level: int) -> NDArray[np.float64]:
    """Return the FIR taps for one level's details of an undecimated sym5 wavelet transform."""
    import pywt

    wavelet = pywt.Wavelet("sym5")
    analysis = np.ones(1)
    for depth, taps in enumerate([wavelet.dec_lo] * (level - 1) + [wavelet.dec_hi]):
        spread = np.zeros((len(taps) - 1) * 2**depth + 1)
        spread[:: 2**depth] = taps
        analysis = np.convolve(analysis, spread)
    return np.convolve(analysis, analysis[::-1]) / 2.0**level  # analysis, then synthesis


def band_taps() -> NDArray[np.float64]:
    """Return the taps of the QRS band-pass filter, a weighted sum of the wavelet bands.

    The taps are cut off where they cross zero, and corrected so that a constant offset gives 0.
    """
    taps = np.zeros(2 * BAND_REACH + 1)
    for level, gain in BAND_GAINS.items():
        band = wavelet_band(level)
        taps += gain * band[len(band) // 2 - BAND_REACH :][: len(taps)]
    return np.asarray(taps - taps.sum() * _bump(BAND_REACH))


def envelope_taps() -> NDArray[np.float64]:
    """Return the taps of the smoothing filter that merges a QRS complex's lobes into one peak."""
    return _bump(ENVELOPE_REACH)


def _bump(reach: int) -> NDArray[np.float64]:
    window = np.sin(np.linspace(0, np.pi, 2 * reach + 3)[1:-1])
    return np.asarray(window / window.sum())
