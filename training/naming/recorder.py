"""Does to an example what a recorder would: chooses leads, adds noise, and filters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy import signal as dsp

from profiler.analysis.naming import waves
from profiler.analysis.terms import RhythmName
from training.naming.labels import FS, Labelled, allowing
from training.noise import Noise, band_noise, band_pass, draw_noise
from training.waves import Signal, log_uniform

_P_BAND = band_pass((3, 20), FS, 2)
_TOP_HZ = 22, 30, 40, 60, 100
# The RMS of noise in that band, as a share of the QRS's height, from which a reader may give up,
# and from which any would.
_DOUBTFUL, _UNREADABLE = 0.07, 0.18


def draw_leads(available: int, rng: Generator) -> Signal:
    """Draw a matrix that makes one or two leads of a record's: its own, or mixtures of them.

    Of the eight independent leads, II and V1 are drawn most often.
    """
    count = 1 if available == 1 or rng.random() < 0.6 else 2
    leads = np.eye(available)[:, rng.permutation(available)[:count]]
    if available == 8 and rng.random() < 0.45:
        leads = np.eye(available)[:, [1, 2][:count]]
    if rng.random() < 0.45:
        leads = leads + rng.normal(0, 0.9 / available**0.5, leads.shape)
    return np.asarray(leads * rng.choice([-1, 1, 1], count))


def tremor(length: int, fs: float, rng: Generator) -> Signal:
    """Return the noise of a tremor or of running, which can pass for flutter waves."""
    hz = log_uniform(rng, 2.3, 8) * np.exp(0.04 * band_noise(length, fs, rng, 0.1, 2))
    turns = 2 * np.pi * np.cumsum(hz) / fs
    wave = np.sin(turns) + rng.uniform(0, 0.5) * np.sin(2 * turns + rng.uniform(0, 7))
    swell = np.exp(rng.uniform(0.1, 0.6) * band_noise(length, fs, rng, 0.1, 2))
    return np.asarray(0.2 * swell * (wave + 0.3 * band_noise(length, fs, rng, 5, 60)))


class Recorder(NamedTuple):
    """The sources of noise with which examples are recorded."""

    noises: Sequence[Noise]

    def record(self, example: Labelled, size: Signal, rng: Generator, quiet: float = 0) -> Signal:
        """Add noise to an example and filter it, and return how large the noise is at each sample.

        ``size`` is each lead's height of QRS, and the result is a share of it. ``quiet`` is the
        chance that no noise is added. What the noise makes unreadable is labelled so.
        """
        shape, noise = example.signal.shape, np.zeros_like(example.signal)
        if rng.random() >= quiet:
            noise += band_noise(shape, FS, rng, 0.3, rng.choice(_TOP_HZ)) * log_uniform(
                rng, 0.001, 0.015
            )
            swell = np.exp(rng.uniform(0, 0.9) * band_noise((shape[0], 1), FS, rng, 0.05, 0.6))
            noise += draw_noise(self.noises, shape, FS, rng) * swell * log_uniform(rng, 0.004, 0.2)
            for _ in range(rng.choice(3, p=[0.72, 0.2, 0.08])):
                noise += self._burst(shape, rng)
        if shape[1] > 1 and rng.random() < 0.2:  # one lead is poor throughout
            sources = self.noises if rng.random() < 0.6 else [tremor]
            poor = draw_noise(sources, shape, FS, rng)[:, 0] * log_uniform(rng, 0.1, 2)
            noise[:, rng.integers(2)] += poor
        signal = example.signal + noise * size * rng.lognormal(0, 0.3, shape[1])
        if rng.random() < 0.5:
            band_hz = rng.choice([0.05, 0.15, 0.3, 0.5, 0.9]), rng.choice(_TOP_HZ)
            signal = dsp.sosfilt(band_pass(band_hz, FS), signal - signal[0], axis=0)
        example.signal = signal
        power = np.square(dsp.sosfilt(_P_BAND, noise, axis=0))
        _label_noise(example, np.sqrt(ndimage.uniform_filter1d(power, 2 * FS, axis=0).clip(0)))
        return np.asarray(np.sqrt(ndimage.uniform_filter1d(power, FS // 2, axis=0).clip(0)))

    def _burst(self, shape: tuple[int, ...], rng: Generator) -> Signal:
        time_s, length_s = np.arange(shape[0]) / FS, log_uniform(rng, 0.7, 40)
        middle_s = rng.uniform(0, time_s[-1])
        fade = ((length_s / 2 - np.abs(time_s - middle_s)) / 0.3).clip(0, 1)
        gains = log_uniform(rng, 0.15, 6) * (rng.random(shape[1]) < 0.8)
        return np.asarray(draw_noise(self.noises, shape, FS, rng) * fade[:, None] * gains)


def _label_noise(example: Labelled, noise: Signal) -> None:
    """Label as noise what is unreadable in every lead, and allow that name for what nearly is."""
    least = noise.min(axis=1)
    by_frame = least[np.linspace(0, len(least) - 1, len(example.targets)).astype(int)]
    example.targets[by_frame > _DOUBTFUL] = np.nan
    example.targets[by_frame > _UNREADABLE] = 0
    example.targets[by_frame > _UNREADABLE, waves.NOISE] = 1

    ends_s = np.union1d(example.ends_s, np.arange(0.5, len(least) / FS, 0.5))
    rows = example.ends_s.searchsorted(ends_s).clip(max=len(example.ends_s) - 1)
    example.ends_s, example.rhythms = ends_s, example.rhythms[rows]
    by_row = least[np.clip((ends_s - 0.4) * FS, 0, len(least) - 1).astype(int)]
    example.rhythms[by_row > _DOUBTFUL] |= allowing(RhythmName.NOISE, RhythmName.SINUS)
    example.rhythms[by_row > _UNREADABLE] = allowing(RhythmName.NOISE)
