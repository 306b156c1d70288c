"""What electrodes and amplifiers do to a clip.

All of this noise is synthetic. None comes from the Noise Stress Test Database.
"""

from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training.detector_clips.clip import (
    FS,
    NO_HEART,
    UNSURE,
    Clip,
    Signal,
    between,
    draw_span,
)

_NOISE_SAMPLES = 3600 * FS


def _pulse(rng: Generator) -> Signal:
    """An electrode's jolt: a quick rise and a slower return, sometimes with a rebound."""
    time_s = np.arange(-FS // 5, FS) / FS
    rise_s, fall_s = between(rng, 0.003, 0.03), between(rng, 0.015, 0.3)
    pulse = np.exp(-np.maximum(time_s, 0) / fall_s) / (1 + np.exp(-time_s / rise_s))
    if rng.random() < 0.3:
        pulse -= rng.random() * np.roll(pulse, rng.integers(4, 30))
    return np.asarray(pulse * np.minimum(1, 3 * (1 - time_s)) / np.abs(pulse).max())


@cache
def _noise_banks() -> list[Signal]:
    """Electrode motion of four kinds, muscle, white, brown and pink noise, each about 1 high."""
    rng = np.random.default_rng(0)

    def coloured(low_hz: float, high_hz: float, order: int) -> Signal:
        band = dsp.butter(order, (low_hz, high_hz), "bandpass", fs=FS, output="sos")
        noise = dsp.sosfilt(band, rng.normal(size=_NOISE_SAMPLES))
        return np.asarray(noise / noise.std())

    def jolts(per_s: float, upward_share: float = 0.5, smoothing: int = 1) -> Signal:
        noise = np.zeros(_NOISE_SAMPLES)
        for start in rng.integers(_NOISE_SAMPLES - 2 * FS, size=round(per_s * _NOISE_SAMPLES / FS)):
            pulse = (
                _pulse(rng) * (0.5 if rng.random() < upward_share else -0.5) * rng.lognormal(0, 0.6)
            )
            noise[start : start + len(pulse)] += pulse
        return np.convolve(noise, np.full(smoothing, 1 / smoothing), "same")

    def swelling() -> Signal:
        return np.exp(0.5 * coloured(0.05, 1.5, 2))

    return [
        jolts(1.5) + 0.3 * coloured(0.1, 2, 2) + 0.06 * coloured(2, 12, 2) * swelling(),
        jolts(5) * 0.7 + 0.3 * coloured(0.1, 3, 2) + 0.02 * coloured(5, 40, 1),
        0.25 * coloured(0.5, 7, 2) * swelling() + 0.3 * coloured(0.1, 2, 1),
        0.15 * coloured(8, 70, 1) * swelling() + 0.1 * coloured(0.2, 5, 1),
        0.2 * rng.normal(size=_NOISE_SAMPLES),
        0.5 * coloured(0.1, 1, 1),
        0.25 * coloured(0.1, 12, 1),
        jolts(1.6, 0.9, 5) * 1.8
        + 0.3 * coloured(0.1, 2, 2)
        + 0.09 * coloured(1.5, 9, 2) * swelling(),
    ]


def draw_noise(shape: tuple[int, ...], rng: Generator, kind: int | None = None) -> Signal:
    bank = _noise_banks()[
        rng.choice([0, 0, 1, 1, 2, 3, 3, 4, 5, 6, 7, 7, 7]) if kind is None else kind
    ]
    starts = rng.integers(len(bank) - shape[0], size=shape[1])
    noise = np.column_stack(
        [bank[start : start + shape[0]][:: rng.choice([-1, 1, 1])] for start in starts]
    )
    return np.asarray(noise + rng.normal(0, 0.6, shape[1]) * noise[:, ::-1] * (shape[1] > 1))


def add_noise(clip: Clip, rng: Generator) -> None:
    for _ in range(rng.integers(1, 4)):
        span = draw_span(clip, rng, 1, 80)
        loudness = between(rng, 0.15, 1.8) * rng.uniform(0.3, 1.3, len(clip.heights))
        loudness[rng.integers(len(loudness))] *= (
            rng.choice([1, 1, 0.1, 3]) if len(loudness) > 1 else 1
        )
        noise = draw_noise(clip.signal[span].shape, rng)
        clip.signal[span] += (
            noise
            * dsp.windows.tukey(len(noise), 40 / len(noise))[:, None]
            * loudness
            * clip.heights
        )
        clip.content[span] = UNSURE


def add_jolts(clip: Clip, rng: Generator) -> None:
    """Lone artefacts: pulses, steps and spikes, up to fifty times the height of a beat."""
    for start in rng.integers(len(clip.signal) - 2 * FS, size=rng.integers(1, 6)):
        shape = (_pulse(rng), np.ones(len(clip.signal) - start), np.ones(rng.integers(1, 5)))[
            rng.integers(3)
        ]
        sizes = between(rng, 0.3, rng.choice([3, 60])) * rng.normal(size=len(clip.heights))
        clip.signal[start : start + len(shape)] += np.outer(shape, sizes * clip.heights)
        clip.content[start : start + FS] = UNSURE


def add_crackles(clip: Clip, rng: Generator) -> None:
    """Bursts of noise about as short and as tall as a QRS complex."""
    span = draw_span(clip, rng, 3, 40)
    for start in rng.integers(
        span.start, span.stop, size=1 + rng.poisson((span.stop - span.start) / FS * rng.random())
    ):
        part = clip.signal[start : start + rng.integers(FS // 12, FS // 2)]
        burst = dsp.lfilter(
            [1], [1, -rng.uniform(0.6, 0.98)], rng.normal(size=len(part))
        ) * np.hanning(len(part))
        part += np.outer(
            burst / (np.ptp(burst) + 1e-9), rng.normal(0, 0.9, len(clip.heights)) * clip.heights
        )
    clip.content[span] = UNSURE


def block_amplifier(clip: Clip, rng: Generator) -> None:
    """An overloaded lead shrinks to almost nothing for some seconds, and drifts back."""
    lead = rng.integers(len(clip.heights))
    for _ in range(rng.integers(1, 4)):
        part = clip.signal[draw_span(clip, rng, 1, 6), lead]
        blocked = dsp.windows.tukey(len(part), min(1, 0.3 * FS / len(part)))
        gain = between(rng, 0.01 if len(clip.heights) > 1 else 0.1, 0.4)
        drift = rng.normal(0, 1.5) * clip.heights[lead] * np.exp(-np.arange(len(part)) / FS)
        part += blocked * (drift - (1 - gain) * (part - np.median(part)))


def interrupt(clip: Clip, rng: Generator) -> None:
    """Brief losses, to learn from the beats just beside them."""
    for _ in range(len(clip.signal) // (5 * FS)):
        span = draw_span(clip, rng, 0.3, 2)
        clip.signal[span] = rng.choice([np.nan, 0, rng.normal(0, 8)]) * clip.heights
        clip.content[span] = UNSURE
        clip.set_beats(span, np.empty(0, np.int64))


def change_gain(clip: Clip, rng: Generator) -> None:
    start, most = draw_span(clip, rng, 1, 2).start, rng.choice([7, 7, 40])
    gains = np.array(
        [between(rng, 1 / most, most) for _ in range(rng.choice([1, len(clip.heights)]))]
    )
    clip.signal[start:] = clip.signal[start] + gains * (clip.signal[start:] - clip.signal[start])


def lose_signal(clip: Clip, rng: Generator) -> None:
    """One lead or all give way to noise, rails, a flat line or nothing."""
    span = draw_span(clip, rng, 2, 40)
    span = slice(0 if rng.random() < 0.2 else span.start, span.stop)
    noise = draw_noise(clip.signal[span].shape, rng, int(rng.integers(8))) * clip.heights
    kind = rng.choice(5, p=[0.5, 0.15, 0.15, 0.12, 0.08])
    rails = 5 * np.sign(draw_noise(noise.shape, rng, 5))
    lost = (noise * between(rng, 1.5, 30), rails, noise * 0, noise * np.nan, noise * 0.02)[kind]
    if len(clip.heights) > 1 and rng.random() < 0.4:
        clip.signal[span, 0], clip.content[span] = lost[:, 0], UNSURE
    else:
        clip.signal[span], clip.content[span] = lost, NO_HEART if kind == 0 else UNSURE
        clip.set_beats(span, np.empty(0, np.int64))
