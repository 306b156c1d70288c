"""Sources of noise to add to examples, each scaled to about the size of a QRS complex 1 high."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training.example import read_example
from training.waves import Signal, add_waves, levelled, log_uniform, replay

Noise: TypeAlias = Callable[[int, float, Generator], Signal]
"""A source of noise: given a length, a sampling rate and a generator, it returns one lead."""

_STORED_HZ, _STORED_SAMPLES = 200, 3600 * 200
_RMS = 0.2  # noise of this RMS swings about 1 from peak to peak


def draw_noise(sources: Sequence[Noise], shape: Sequence[int], fs: float, rng: Generator) -> Signal:
    """Draw samples x leads of noise from one random source, partly correlated between the leads."""
    source = sources[int(rng.integers(len(sources)))]
    noise = np.column_stack([source(shape[0], fs, rng) for _ in range(shape[1])])
    return np.asarray(noise + rng.normal(0, 0.6, shape[1]) * noise[:, ::-1] * (shape[1] > 1))


def stored_noise(lead: Signal, lead_hz: float, most_speedup: float = 1) -> Noise:
    """Make a noise source that plays random parts of a long recording of noise.

    Some parts play backwards, and the speed varies by a factor of up to ``most_speedup``.
    """

    def source(length: int, fs: float, rng: Generator) -> Signal:
        stride = lead_hz / fs * log_uniform(rng, 1 / most_speedup, most_speedup)
        start = rng.uniform(0, len(lead) - length * stride)
        return replay(lead, start, stride, length)[:: rng.choice([-1, 1, 1])]

    return source


def electrode_motion(data: Path, until_s: int = 1600) -> Noise:
    """Return a source of real electrode-motion noise, from the Noise Stress Test Database.

    That database adds the noise to MIT-BIH's record 118 for two minutes in every four, so
    subtracting the clean record recovers it. Only the spans that start before ``until_s`` are used.
    """
    clean, noisy = read_example(data / "mitdb/118.hea"), read_example(data / "nstdb/118e06.hea")
    starts = [clean.samples(start_s) for start_s in range(302, until_s, 240)]
    added = (noisy.signal - clean.signal).T
    parts = [levelled(lead[start:][: clean.samples(116)]) for lead in added for start in starts]
    # Scale the noise by its change over 22 ms, a QRS's upstroke, since slow drift does no harm.
    scaled = [_RMS * part / np.std(part[8:] - part[:-8]) for part in parts]
    return stored_noise(np.concatenate(scaled), clean.fs, 1.4)


def band_noise(shape: Any, fs: float, rng: Generator, *band_hz: float, order: int = 1) -> Signal:
    """Return Gaussian noise that is band-passed to ``band_hz`` and has an RMS of 1."""
    noise = dsp.sosfilt(band_pass(band_hz, fs, order), rng.normal(size=shape), axis=0)
    return np.asarray(noise / noise.std())


@lru_cache
def band_pass(band_hz: tuple[float, ...], fs: float, order: int = 1) -> Signal:
    """Return a Butterworth filter's sections. Designing one takes longer than applying it."""
    return np.asarray(dsp.butter(order, band_hz, "bandpass", fs=fs, output="sos"))


def coloured_noise(length: int, fs: float, rng: Generator) -> Signal:
    """Return noise with a random spectrum, at times with pops, a burst, wander or mains hum."""
    hz, time_s = np.fft.rfftfreq(2 * length, 1 / fs) + 0.01, np.arange(length) / fs
    gain = hz ** -rng.choice([0, 0, 0.5, 1, rng.uniform(0, 1.5)])
    gain /= np.sqrt(1 + (hz / log_uniform(rng, 10, 100)) ** rng.choice([4, 8]))
    gain /= np.sqrt(1 + (rng.choice([0.001, rng.uniform(0.05, 1.0)]) / hz) ** 4)
    source = rng.normal(size=2 * length)
    if rng.random() < 0.25:  # a loose electrode pops
        source *= 1 + 30 * (rng.random(2 * length) < rng.uniform(0, 0.005))
    noise = np.fft.irfft(np.fft.rfft(source) * gain)[:length]
    if rng.random() < 0.2:
        noise *= np.where((time_s > rng.uniform(0, time_s[-1])) == rng.integers(2), 1, 0.05)
    if rng.random() < 0.3:
        tone_hz = rng.choice([rng.uniform(0.1, 1.2), 50, 60])
        noise += rng.uniform(0, 30) * noise.std() * np.sin(2 * np.pi * tone_hz * time_s)
    return np.asarray(_RMS * noise / noise.std())


def jolt(fs: float, rng: Generator) -> Signal:
    """Return the waveform of a knock on an electrode: a quick rise, then a slower return.

    Some have a rebound.
    """
    time_s = np.arange(-0.2, 1, 1 / fs)
    rise_s, fall_s = log_uniform(rng, 0.003, 0.03), log_uniform(rng, 0.015, 0.3)
    pulse = np.exp(-np.maximum(time_s, 0) / fall_s) / (1 + np.exp(-time_s / rise_s))
    if rng.random() < 0.3:
        pulse -= rng.random() * np.roll(pulse, round(rng.uniform(0.02, 0.15) * fs))
    return np.asarray(pulse * np.minimum(1, 3 * (1 - time_s)) / np.abs(pulse).max())


def synthetic_noise(*kinds: str) -> list[Noise]:
    """Return the synthetic noise sources of the named kinds, or of all kinds if none is named."""
    return [_synthetic_kinds()[kind] for kind in kinds or _synthetic_kinds()]


@cache
def _synthetic_kinds() -> dict[str, Noise]:
    rng = np.random.default_rng(0)
    band = partial(band_noise, _STORED_SAMPLES, _STORED_HZ, rng)
    steep = partial(band, order=2)

    def jolts(per_s: float, upward_share: float = 0.5, smoothing: int = 1) -> Signal:
        noise, count = np.zeros(_STORED_SAMPLES), round(per_s * _STORED_SAMPLES / _STORED_HZ)
        sizes = np.where(rng.random(count) < upward_share, 0.5, -0.5) * rng.lognormal(0, 0.6, count)
        waves = (size * jolt(_STORED_HZ, rng) for size in sizes)
        add_waves(noise, waves, rng.integers(len(noise), size=count))
        return np.convolve(noise, np.full(smoothing, 1 / smoothing), "same")

    def swelling(noise: Signal) -> Signal:
        return noise * np.exp(0.5 * steep(0.05, 1.5))

    kinds = {
        "jolts": jolts(1.5) + 0.3 * steep(0.1, 2) + 0.06 * swelling(steep(2, 12)),
        "shaking": 0.7 * jolts(5) + 0.3 * steep(0.1, 3) + 0.02 * band(5, 40),
        "tugs": 1.8 * jolts(1.6, 0.9, 5) + 0.3 * steep(0.1, 2) + 0.09 * swelling(steep(1.5, 9)),
        "rubbing": 0.25 * swelling(steep(0.5, 7)) + 0.3 * band(0.1, 2),
        "muscle": 0.15 * swelling(band(8, 70)) + 0.1 * band(0.2, 5),
        "white": _RMS * rng.normal(size=_STORED_SAMPLES),
        "wander": 0.5 * band(0.1, 1),
        "pink": 0.25 * band(0.1, 12),
        "swaying": 0.6 * steep(0.4, 2.5) + 0.1 * band(2, 4) + 0.03 * band(5, 90),
    }
    return {kind: stored_noise(lead, _STORED_HZ) for kind, lead in kinds.items()}
