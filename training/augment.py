"""Data augmentation: random changes that imitate other hearts, electrodes and amplifiers.

Each change takes an example, a span of its samples and a random generator, and works in place.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training.example import HEART, NO_HEART, NOISY, UNSURE, Example
from training.noise import Noise, draw_noise, jolt, synthetic_noise
from training.waves import Signal, add_waves, bump, cut_waves, lead_mix, levelled, log_uniform


class Augmentation(NamedTuple):
    """A random change to training signals, with its probability and how long and often it acts."""

    change: Callable[[Example, slice, Generator], None]
    chance: float
    # The shortest and longest span. None means the whole example.
    seconds: tuple[float, float] | None = None
    most_spans: int = 1


def apply(augmentations: Iterable[Augmentation], example: Example, rng: Generator) -> Example:
    """Apply each augmentation by its chance, at random times, and return the changed example."""
    length = len(example.signal)
    for change, chance, seconds, most_spans in augmentations:
        for _ in range((rng.random() < chance) * rng.integers(1, most_spans + 1)):
            start = max(0, int(rng.uniform(-0.1, 0.9) * length)) if seconds else 0
            stop = start + example.samples(log_uniform(rng, *seconds)) if seconds else length
            change(example, slice(start, min(stop, length)), rng)
    return example


def raise_t_waves(example: Example, _: slice, rng: Generator) -> None:
    if len(example.beats) > 2 and np.median(np.diff(example.beats)) > 0.55 * example.fs:
        sizes = rng.uniform(0.3, 1.5, example.leads) * rng.choice([-1, 1, 1])
        _add_to_beats(example, rng.uniform(0.2, 0.36), rng.uniform(0.028, 0.06), sizes)


def raise_p_waves(example: Example, _: slice, rng: Generator, size: float = 0.35) -> None:
    sizes = rng.normal(0, size, example.leads)
    _add_to_beats(example, -rng.uniform(0.13, 0.28), rng.uniform(0.014, 0.03), sizes)


def add_pacing_spikes(example: Example, _: slice, rng: Generator) -> None:
    for early_s in (rng.uniform(0.03, 0.09), rng.uniform(0.18, 0.26))[: rng.choice([1, 1, 2])]:
        _add_to_beats(example, -early_s, 0.002, rng.normal(0, 1.2, example.leads))


def _add_to_beats(example: Example, delay_s: float, width_s: float, sizes: Signal) -> None:
    """Add a Gaussian wave ``delay_s`` after every beat. ``sizes`` are in QRS heights, by lead."""
    reach, sizes = example.samples(4 * width_s), sizes * example.heights
    wave = np.outer(bump(np.arange(-reach, reach) / example.fs, 0, width_s), sizes)
    add_waves(example.signal, repeat(wave), example.beats + example.samples(delay_s) - reach)


def pause(example: Example, span: slice, rng: Generator, p_wave_chance: float = 0.7) -> None:
    """Make a ventricular pause, by replacing the span's beats with a quiet baseline.

    With probability ``p_wave_chance``, the P waves of the removed beats are kept.
    """
    part, length = example.signal[span], example.samples(0.22)
    starts, fade = example.beats - example.samples(0.3), dsp.windows.tukey(length, 0.2)[:, None]
    is_clear = (np.diff(example.beats, prepend=0) > 0.65 * example.fs) & ~example.is_ventricular
    fits = (span.start <= starts) & (starts + length <= span.stop)
    starts = starts[is_clear & fits & (rng.random() < p_wave_chance)]
    p_waves = [levelled(wave) * fade for wave in cut_waves(example.signal, starts, 0, length)]
    quiet = draw_noise(synthetic_noise("muscle", "white", "wander"), part.shape, example.fs, rng)
    part += levelled(quiet) * log_uniform(rng, 0.01, 0.15) * example.heights - levelled(part)
    add_waves(example.signal, p_waves, starts)
    if rng.random() < 0.3:  # a pause is not always smooth: there may be faint, sharp blips
        blip = bump(np.arange(-0.04, 0.04, 1 / example.fs), 0, log_uniform(rng, 0.003, 0.012))
        sizes = rng.normal(0, 0.04, example.leads) * example.heights
        blips = np.arange(0, len(part), example.samples(rng.uniform(0.6, 2)))
        add_waves(part, repeat(np.outer(blip, sizes)), blips)
    example.remove_beats(span)


def keep_one_lead(example: Example, _: slice, rng: Generator) -> None:
    lead = rng.integers(example.leads, size=1)
    example.signal, example.heights = example.signal[:, lead], example.heights[lead]
    example.content = example.content[:, lead]


def add_noise(sources: Sequence[Noise], example: Example, span: slice, rng: Generator) -> None:
    loudness = log_uniform(rng, 0.15, 1.8) * rng.uniform(0.3, 1.3, example.leads)
    if example.leads > 1:  # often one lead has most of it
        loudness[rng.integers(example.leads)] *= rng.choice([1, 1, 0.1, 3])
    noise = draw_noise(sources, example.signal[span].shape, example.fs, rng)
    fade = dsp.windows.tukey(len(noise), 0.2 * example.fs / len(noise))
    example.signal[span] += noise * fade[:, None] * loudness * example.heights
    content = example.content[span]
    content[content == HEART] = NOISY
    content[:, loudness > 2] = UNSURE


def add_jolt(example: Example, span: slice, rng: Generator) -> None:
    """Add one pulse, step or spike in the span, up to about sixty times the height of a beat."""
    start = rng.integers(span.start, span.stop)
    shapes = jolt(example.fs, rng), np.ones(span.stop - start), np.ones(rng.integers(1, 5))
    sizes = log_uniform(rng, 0.3, rng.choice([3, 60])) * rng.normal(0, example.heights)
    add_waves(example.signal, [np.outer(shapes[rng.integers(3)], sizes)], np.array([start]))
    example.content[start : start + example.samples(1)] = UNSURE


def add_crackles(example: Example, span: slice, rng: Generator) -> None:
    """Add bursts of noise that are about as short and as tall as a QRS complex."""
    count = 1 + rng.poisson((span.stop - span.start) / example.fs * rng.random())
    for start in rng.integers(span.start, span.stop, size=count):
        part = example.signal[start : start + example.samples(rng.uniform(0.08, 0.5))]
        burst = dsp.lfilter([1], [1, -rng.uniform(0.6, 0.98)], rng.normal(size=len(part)))
        burst *= np.hanning(len(part))
        part += np.outer(burst / (np.ptp(burst) + 1e-9), rng.normal(0, 0.9 * example.heights))
    example.content[span] = UNSURE


def block_amplifier(example: Example, span: slice, rng: Generator) -> None:
    """Imitate an overloaded amplifier: shrink one lead in the span, and add a decaying offset."""
    lead = rng.integers(example.leads)
    part = example.signal[span, lead]
    blocked = dsp.windows.tukey(len(part), 0.3 * example.fs / len(part))
    gain = log_uniform(rng, 0.01 if example.leads > 1 else 0.1, 0.4)
    drift = rng.normal(0, 1.5) * example.heights[lead] * np.exp(-np.arange(len(part)) / example.fs)
    part += blocked * (drift - (1 - gain) * (part - np.median(part)))


def interrupt(example: Example, span: slice, rng: Generator) -> None:
    """Add brief signal losses, about one per five seconds, to train on the beats beside gaps."""
    count = (span.stop - span.start) // example.samples(5)
    for start in rng.integers(span.start, span.stop, size=count):
        lost = slice(start, start + example.samples(log_uniform(rng, 0.3, 2)))
        example.signal[lost] = rng.choice([np.nan, 0, rng.normal(0, 8)]) * example.heights
        example.content[lost] = UNSURE
        example.remove_beats(lost)


def move(most_gain: float, example: Example, span: slice, rng: Generator) -> None:
    """Imitate a change of posture, electrode position or gain, which builds up over the span.

    The change lasts to the end of the example. Each lead's gain changes by a factor of up to
    ``most_gain``, either way.
    """
    gains = most_gain ** rng.uniform(-1, 1, rng.choice([1, example.leads]))
    rest = example.signal[span.start :] - example.signal[span.start]
    progress = np.minimum(1, np.arange(len(rest)) / (span.stop - span.start))
    moved = rest @ lead_mix(rng, rng.choice([0.0, 0.5, 1.0, 2.0])) if example.leads == 2 else rest
    example.signal[span.start :] += progress[:, None] * (moved * gains - rest)


def filter_band(example: Example, span: slice, rng: Generator) -> None:
    """Band-pass the span with random cut-offs, as a bedside monitor or a wearable device does."""
    band_hz = log_uniform(rng, 0.3, 3), log_uniform(rng, 20, 45)
    band = dsp.butter(1, band_hz, "bandpass", fs=example.fs, output="sos")
    example.signal[span] = dsp.sosfilt(band, example.signal[span], 0)


def lose_signal(
    one_lead_share: float,
    example: Example,
    span: slice,
    rng: Generator,
    recorded: Sequence[Noise] = (),
) -> None:
    """Replace one lead or all with loud noise, clipping, a flat line, NaN or faint noise.

    ``one_lead_share`` is the chance that only one of several leads is lost. If ``recorded``
    artefact is given, it is always the replacement, and it may be smaller than the beats.
    """
    span = slice(0 if rng.random() < 0.2 else span.start, span.stop)
    kind = 0 if recorded else rng.choice(5, p=[0.5, 0.15, 0.15, 0.12, 0.08])
    sources = recorded or (synthetic_noise("wander") if kind == 1 else synthetic_noise())
    noise = draw_noise(sources, example.signal[span].shape, example.fs, rng) * example.heights
    loudness = log_uniform(rng, 0.3, 10) if recorded else log_uniform(rng, 1.5, 30)
    lost = (noise * loudness, 5 * np.sign(noise), 0, np.nan, noise * 0.02)[kind]
    leads = np.ones(example.leads, bool)
    if example.leads > 1 and rng.random() < one_lead_share:
        leads = rng.permutation(example.leads) == 0
    else:
        example.remove_beats(span)
    np.copyto(example.signal[span], lost, where=leads)
    example.content[span, leads] = NO_HEART if kind == 0 else UNSURE
