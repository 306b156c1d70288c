"""Cuts one lead of a short record into beats that are upright, lined up and free of gain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.signal.strips import STRIP_HZ

Values = NDArray[np.float64]

BEFORE, AFTER = 50, 62  # points around a beat: 400 ms and 500 ms
QRS = slice(BEFORE - 10, BEFORE + 13)
P_WAVE = slice(BEFORE - 38, BEFORE - 8)
T_WAVE = slice(BEFORE + 14, BEFORE + 50)
_BAND_HZ = 0.7, 35.0  # what every device passes
_SHIFTS = np.arange(-5, 6)
_TINY = 1e-12


class Waves(NamedTuple):
    """One lead of a short record, with the wave of each beat and their median, ``usual``."""

    signal: Values
    """The filtered lead, in units of the usual QRS's height."""
    places: Values
    """The position of each beat, in points and fractions of one."""
    beats: Values
    usual: Values
    residue: Values
    """The signal less the usual beat at each beat: noise, atrial waves and odd beats."""


def cut_waves(lead: NDArray[np.float32], r: NDArray[np.int64]) -> Waves:
    """Filter a lead, turn it upright, scale it to its QRS, and cut out the beats at ``r``."""
    signal = band(_bridged(lead), *_BAND_HZ)
    usual = np.median(_around(signal, r), axis=0)[QRS]
    height = np.ptp(usual) + _TINY
    centred = usual - (usual[0] + usual[-1]) / 2
    signal *= (1 if centred.max() >= -centred.min() else -1) / height
    places = r.astype(float)
    for _ in range(2):  # the detector's R hops between the peaks of a QRS
        places = _lined_up(signal, places)
    beats = _around(signal, places)
    beats -= np.median(beats, axis=1, keepdims=True)
    usual = np.median(beats, axis=0)

    points = np.arange(len(signal))
    owner = np.searchsorted(places[1:] - np.minimum(0.35 * np.diff(places), BEFORE), points)
    fitted = np.interp(points - places[owner], np.arange(-BEFORE, AFTER), usual)
    return Waves(signal, places, beats, usual, signal - fitted)


def band(signal: Values, low_hz: float, high_hz: float) -> Values:
    """Band-pass filter a signal at ``STRIP_HZ``, with no shift of phase."""
    margin = round(2 * STRIP_HZ)
    padded = np.pad(signal, margin, "reflect")
    size = 1 << len(padded).bit_length()
    hz = np.fft.rfftfreq(size, 1 / STRIP_HZ)
    gain = hz**4 / (hz**4 + low_hz**4) / (1 + (hz / high_hz) ** 8)
    return np.fft.irfft(np.fft.rfft(padded - padded.mean(), size) * gain)[margin:][: len(signal)]


def likeness(waves: Values, other: Values) -> Values:
    """Return the correlation of two arrays of waves, along their last axis."""
    a, b = (each - each.mean(axis=-1, keepdims=True) for each in (waves, other))
    return np.asarray((a * b).sum(-1) / np.sqrt((a * a).sum(-1) * (b * b).sum(-1) + _TINY))


def _bridged(lead: NDArray[np.float32]) -> Values:
    """Fill in a lead's missing points by linear interpolation."""
    present = np.flatnonzero(np.isfinite(lead))
    return np.interp(np.arange(len(lead)), present, lead[present])


def _around(signal: Values, places: NDArray[np.generic]) -> Values:
    wanted = np.add.outer(places, np.arange(-BEFORE, AFTER))
    return np.asarray(np.interp(wanted, np.arange(len(signal)), signal))


def _lined_up(signal: Values, places: Values) -> Values:
    """Shift each beat's position to where its QRS best fits the median QRS."""
    usual = np.median(_around(signal, places), axis=0)[QRS]
    offsets = np.add.outer(_SHIFTS, np.arange(QRS.start, QRS.stop) - BEFORE)
    nearest = np.rint(places).astype(int)
    fits = signal.take(np.add.outer(nearest, offsets), mode="clip") @ (usual - usual.mean())
    best = fits[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (fits[np.arange(len(fits)), best + side] for side in (-1, 0, 1))
    fraction = (right - left) / (2 * np.maximum(2 * top - left - right, _TINY))
    return np.sort(nearest + _SHIFTS[best] + fraction.clip(-0.5, 0.5))
