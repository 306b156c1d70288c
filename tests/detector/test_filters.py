import numpy as np
import pytest
import pywt

from detector import BeatDetector
from detector.filters import BAND_GAINS, band_taps, envelope_taps, resampling_matrix, wavelet_band
from detector.kernels.lanes import WIDTH
from detector.state import ENVELOPE_LAG, RING_POINTS, WAVE_LAG
from profiler.simulator import Phase, simulate

SIGNAL = simulate(Phase(16, "bigeminy"), fs=128, leads=1).signal[:, 0]


def swt_details(level):
    """The signal rebuilt by PyWavelets from one level's details alone."""
    zeros = np.zeros_like(SIGNAL)
    details = pywt.swt(SIGNAL, "sym5", level, trim_approx=True)[1]
    return pywt.iswt([zeros, details] + [zeros] * (level - 1), "sym5")


@pytest.mark.parametrize("level", BAND_GAINS)
def test_wavelet_band_is_the_undecimated_transform(level):
    filtered = np.convolve(SIGNAL, wavelet_band(level), "same")
    np.testing.assert_allclose(filtered[200:-200], swt_details(level)[200:-200], atol=1e-9)


def test_shortened_band_stays_close_to_the_transform_and_ignores_offsets():
    exact = sum(gain * swt_details(level) for level, gain in BAND_GAINS.items())
    filtered = np.convolve(SIGNAL + 1000, band_taps(), "same")
    assert np.corrcoef(filtered[200:-200], exact[200:-200])[0, 1] > 0.98
    assert abs(filtered[200:-200].mean()) < 1e-3


@pytest.mark.parametrize("frame_length", [32, 62, 90, 500])
@pytest.mark.parametrize(("hz", "gain"), [(0, 1), (10, 1), (20, 1), (50, 0), (60, 0)])
def test_resampling_keeps_the_qrs_in_place_and_drops_hum(frame_length, hz, gain):
    matrix = resampling_matrix(frame_length)
    samples_s = np.arange(frame_length - len(matrix), frame_length) / (4 * frame_length)
    points_s = (np.arange(WIDTH) - WAVE_LAG) / 128
    points = np.cos(2 * np.pi * hz * samples_s) @ matrix
    np.testing.assert_allclose(points, gain * np.cos(2 * np.pi * hz * points_s), atol=0.01)


def test_kernel_filters_as_numpy_does():
    stream = BeatDetector(128)
    stream.push(SIGNAL)
    matrix = resampling_matrix(WIDTH)
    padded = np.concatenate([np.zeros(len(matrix) - WIDTH), SIGNAL - SIGNAL[0]])
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(matrix))[::WIDTH]
    band = np.convolve((frames @ matrix).ravel()[WAVE_LAG:], band_taps(), "same")
    envelope = np.convolve(np.abs(band), envelope_taps(), "same")
    recent = np.arange(-RING_POINTS, 0) + len(SIGNAL) - ENVELOPE_LAG
    ring = stream.state["leads"]["envelope"][0]
    np.testing.assert_allclose(ring[WIDTH + recent % RING_POINTS], envelope[recent], atol=1e-5)
