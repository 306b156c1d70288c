"""The features of the ventricular fibrillation network, from the last four seconds of one lead.

None depends on gain.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.dense import named
from detector.models import feature_set
from profiler.analysis.signal.trace import TRACE_HZ, point

_STRIDE = 4
WAVE_LENGTH = 256
WAVE_HZ = TRACE_HZ / _STRIDE
WAVE_POINTS = _STRIDE * (WAVE_LENGTH + 2)
_MOST_MISSING = WAVE_LENGTH // 5  # recorders mark samples at the rail as missing
_HIGH_PASS = math.exp(-2 * math.pi * 0.8 / WAVE_HZ)

_RESTLESS = 0.66  # mean slope over RMS slope: 0.45 for beats on a baseline, 0.9 for a sine wave

_BLOCK = 32
_BINS = 64  # bins of the spectrum, which reach 15.6 Hz
_BAND_ENDS = np.array([6, 10, 15, 22, 31, 43, _BINS])
_TWIDDLES = 2 * np.cos(2 * np.pi * np.arange(_BINS) / WAVE_LENGTH)
_TAPER = np.minimum(1, 2 * np.sin(np.pi * (np.arange(WAVE_LENGTH) + 0.5) / WAVE_LENGTH)) ** 2
_LAGS = 96  # a cycle at 40 bpm
_BEAT_LAG = 20  # a cycle at 190 bpm
_TINY = 1e-4

_SPREAD = feature_set("size skew kurtosis resting_share weakest_block strongest_block")
_CYCLES = feature_set("trough fast_peak slow_peak trough_lag")
FEATURES = feature_set(
    *((name, _CYCLES) for name in ("cycles", "envelope_cycles")),
    *((name, _SPREAD) for name in ("level", "slope", "curvature")),
    f"slope_size curvature_size bands[{len(_BAND_ENDS)}] peak_frequency peak_share",
)
INPUTS = FEATURES.itemsize // 4


@subroutine
def read_wave(trace: Floats, lead: int, end: int, wave: NDArray[np.float64]) -> bool:
    """Fill ``wave`` with a lead's last 4 s before point ``end``, filtered to about 1 to 20 Hz.

    Return False if the lead is constant, or too much of it is missing.
    """
    missing, previous, level = 0, math.nan, 0.0
    rising, _ = _ramps(trace, lead, end - WAVE_POINTS)
    for i in range(WAVE_LENGTH):
        next_rising, falling = _ramps(trace, lead, end - WAVE_POINTS + _STRIDE * (i + 1))
        value, rising = 0.05 * (rising + falling), next_rising
        change = value - previous
        if math.isnan(change) or abs(change) <= 1e-6 * abs(value):
            missing += math.isnan(change)
            change = 0.0
        level = _HIGH_PASS * (level + change)
        wave[i], previous = level, value
    return missing <= _MOST_MISSING and level != 0


@subroutine
def _ramps(trace: Floats, lead: int, first: int) -> tuple[float, float]:
    """Return the sums of four points, weighted 1 to 4 and 4 to 1.

    Joined, they make a triangular filter whose zeros at 50 and 62.5 Hz remove mains hum.
    """
    a, b = np.float64(point(trace, lead, first)), np.float64(point(trace, lead, first + 1))
    c, d = np.float64(point(trace, lead, first + 2)), np.float64(point(trace, lead, first + 3))
    rising = (a + 2 * b) + (3 * c + 4 * d)
    return rising, 5 * ((a + b) + (c + d)) - rising


@subroutine
def is_restless(wave: NDArray[np.float64], least_rms: float) -> bool:
    """Whether a wave is large enough and moves steadily enough that it could be fibrillation.

    This cheap test spares the network most leads: those that are faint or often at rest.
    """
    power = slopes = slope_power = 0.0
    for i in range(1, WAVE_LENGTH):
        slope = wave[i] - wave[i - 1]
        power += wave[i] ** 2
        slopes += abs(slope)
        slope_power += slope**2
    restless = slopes >= _RESTLESS * math.sqrt(slope_power * WAVE_LENGTH)
    return restless and power >= WAVE_LENGTH * least_rms**2


@subroutine
def describe_wave(wave: NDArray[np.float64], features: Floats, spare: NDArray[np.float64]) -> None:
    """Fill ``features`` with the shape, cycles and spectrum of ``wave``, which is overwritten."""
    out = named(features, FEATURES)
    _standardise(wave)
    _describe_cycles(wave, out.cycles, spare)
    _describe_spectrum(wave, out, spare)
    _describe_spread(wave, out.level)
    out.slope_size = math.log(_differentiate(wave))
    _describe_spread(wave, out.slope)
    out.curvature_size = math.log(_differentiate(wave))
    _describe_spread(wave, out.curvature)
    for i in range(WAVE_LENGTH):
        wave[i] = abs(wave[i])
    for i in range(WAVE_LENGTH - 3):
        wave[i] += wave[i + 1] + wave[i + 2] + wave[i + 3]
    _standardise(wave)  # now the envelope of sharp turns, which repeats if beats hide in noise
    _describe_cycles(wave, out.envelope_cycles, spare)


@subroutine
def _differentiate(wave: NDArray[np.float64]) -> float:
    for i in range(WAVE_LENGTH - 1):
        wave[i] = wave[i + 1] - wave[i]
    wave[-1] = 0.0
    return _standardise(wave)


@subroutine
def _standardise(wave: NDArray[np.float64]) -> float:
    """Scale a wave in place to zero mean and unit RMS, and return the RMS that it had."""
    mean = squares = 0.0
    for value in wave:
        mean += value / WAVE_LENGTH
    for value in wave:
        squares += (value - mean) ** 2
    rms = math.sqrt(squares / WAVE_LENGTH) + 1e-30
    for i in range(WAVE_LENGTH):
        wave[i] = (wave[i] - mean) / rms
    return rms


@subroutine
def _describe_spread(wave: NDArray[np.float64], out: Struct) -> None:
    """Fill in the features of how a wave's values are distributed, and its power over time."""
    size = skew = kurtosis = resting = strongest = 0.0
    weakest = math.inf
    for start in range(0, WAVE_LENGTH, _BLOCK):
        power = 0.0
        for i in range(start, start + _BLOCK):
            square = wave[i] * wave[i]
            power += square
            size += abs(wave[i])
            skew += square * wave[i]
            kurtosis += square * square
            resting += square < 0.06
        weakest, strongest = min(weakest, power), max(strongest, power)
    out.size, out.skew = size / WAVE_LENGTH, math.sqrt(abs(skew) / WAVE_LENGTH)
    out.kurtosis = math.log(kurtosis / WAVE_LENGTH + _TINY)
    out.resting_share, out.weakest_block = resting / WAVE_LENGTH, math.sqrt(weakest / _BLOCK)
    out.strongest_block = math.sqrt(strongest / _BLOCK)


@subroutine
def _describe_cycles(wave: NDArray[np.float64], out: Struct, spare: NDArray[np.float64]) -> None:
    """Fill in the features of a wave's autocorrelation.

    They are its deepest trough, and its peaks at the rates of flutter and of ordinary beats.
    """
    products = spare[:_LAGS]
    for lag in range(_LAGS):
        products[lag] = 0.0
    for i in range(WAVE_LENGTH):
        later, value = wave[i:], wave[i]
        for lag in range(min(_LAGS, len(later))):
            products[lag] += value * later[lag]
    trough, fast_peak, slow_peak, trough_lag = 1.0, -1.0, -1.0, 1
    for lag in range(1, _LAGS):
        correlation = products[lag] / (WAVE_LENGTH - lag)
        if lag >= _BEAT_LAG:
            slow_peak = max(slow_peak, correlation)
        elif correlation < trough:
            trough, trough_lag, fast_peak = correlation, lag, correlation
        else:
            fast_peak = max(fast_peak, correlation)
    out.trough, out.fast_peak, out.slow_peak = trough, fast_peak, slow_peak
    out.trough_lag = math.log(trough_lag)


@subroutine
def _describe_spectrum(wave: NDArray[np.float64], out: Struct, spare: NDArray[np.float64]) -> None:
    """Fill in each band's share of a wave's power, and the frequency and sharpness of the peak.

    The spectrum is computed by Goertzel's method.
    """
    last, before = spare[:_BINS], spare[_BINS:]
    for k in range(_BINS):
        last[k] = before[k] = 0.0
    for i in range(WAVE_LENGTH):
        value = wave[i] * _TAPER[i]
        for k in range(_BINS):
            last[k], before[k] = value + _TWIDDLES[k] * last[k] - before[k], last[k]
    power, total, peak = last, _TINY, 1
    for k in range(_BINS):
        power[k] = abs(last[k] ** 2 + before[k] ** 2 - _TWIDDLES[k] * last[k] * before[k])
        total += power[k]
        if 1 < k < _BINS - 1 and power[k] > power[peak]:
            peak = k
    start = 0
    for band in range(len(_BAND_ENDS)):
        share = 0.0
        for k in range(start, _BAND_ENDS[band]):
            share += power[k] / total
        out.bands[band], start = math.sqrt(share), _BAND_ENDS[band]
    out.peak_frequency = math.log(peak)
    out.peak_share = (power[peak - 1] + power[peak] + power[peak + 1]) / total
