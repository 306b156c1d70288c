"""Augmentations that make beats hard to find, or that add waves which look like beats."""

from itertools import repeat

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training import augment
from training.example import NO_HEART, UNSURE, Example
from training.noise import band_noise
from training.waves import Indices, Signal, add_waves, bump, log_uniform


def run_fast(example: Example, span: slice, rng: Generator) -> None:
    """Replace the span with a ventricular run so fast that its beats merge into one wave.

    Its amplitude may wax and wane, as in torsades de pointes.
    """
    count, fs = span.stop - span.start, example.fs
    if count < fs:
        return
    drift = band_noise((count + 2000, 3), fs, rng, 0.1, 0.8, order=2)[-count:]
    hz = rng.uniform(1.9, 4.8) * np.exp(log_uniform(rng, 0.005, 0.06) * drift[:, 0])
    cycles = np.cumsum(hz) / fs + 0.5
    turns = 2 * np.pi * cycles[:, None] + rng.normal(0, 0.25, example.leads)
    sharpness = log_uniform(rng, 0.4, 2.5) * (3 / hz[0]) ** 2
    waves = np.exp(sharpness * np.cos(turns + rng.normal(0, 0.3, example.leads) * np.cos(turns)))
    waves = (waves - waves.mean(axis=0)) / np.ptp(waves, axis=0)
    waves += rng.normal(0, 0.02, example.leads) * np.sin(3 * turns + rng.uniform(0, 7))
    waves *= np.exp(log_uniform(rng, 0.02, 0.3) * drift[:, 1 : 1 + example.leads])
    sizes = rng.choice([-1, 1], example.leads) * rng.lognormal(0.35, 0.4, example.leads)
    _silence(example, span, rng)
    fade = dsp.windows.tukey(count, 0.2 * fs / count)[:, None]
    example.signal[span] += waves * fade * sizes * example.heights
    beats = span.start + np.flatnonzero(np.diff(np.floor(cycles)))
    places = example.beats.searchsorted(beats)
    example.beats = np.insert(example.beats, places, beats)
    example.classes = np.insert(example.classes, places, "V")
    # The run fades out at its end, so a beat there may or may not be found.
    example.is_labelled[max(0, span.stop - example.samples(0.1)) : span.stop] = False


def stand_still(example: Example, span: slice, rng: Generator) -> None:
    """Replace the span with ventricular standstill: no QRS complexes, but regular P waves."""
    _silence(example, span, rng)
    time_s, width_s = np.arange(-0.15, 0.15, 1 / example.fs), rng.uniform(0.016, 0.035)
    wave = bump(time_s, 0, width_s) - rng.choice([0, rng.random()]) * bump(time_s, 0.05, width_s)
    sizes = rng.choice([-1, 1]) * rng.uniform(0.07, 0.2, example.leads) * example.heights
    starts = np.arange(0, span.stop - span.start, example.samples(rng.uniform(0.45, 1.2)))
    add_waves(example.signal[span], repeat(np.outer(wave, sizes)), starts)


def block_beats(example: Example, span: slice, rng: Generator) -> None:
    """Imitate second-degree block: make every P wave tall, and erase some QRS and T waves.

    In a poor lead, a blocked P wave is as large as the beats of ``poor_leads.change_conduction``.
    """
    augment.raise_p_waves(example, span, rng, size=0.2)
    beats, every = example.beats, rng.choice([2, 2, 3, 5])
    has_room = np.diff(beats, append=len(example.signal)) > 0.72 * example.fs
    is_blocked = (np.arange(len(beats)) % every == 0) & (span.start <= beats) & (beats < span.stop)
    is_blocked &= has_room & ~example.is_ventricular & (beats > example.fs)
    for beat in beats[is_blocked]:
        _silence(example, slice(beat - example.samples(0.08), beat + example.samples(0.43)), rng)


def pace(example: Example, span: slice, rng: Generator) -> None:
    """Add pacemaker spikes before each beat in the span, for one chamber or both.

    The spikes may be far taller than the beat.
    """
    beats = example.beats[(span.start <= example.beats) & (example.beats < span.stop)]
    _add_spikes(example, beats, rng.uniform(1, 7), rng)


def lose_capture(example: Example, span: slice, rng: Generator) -> None:
    """Imitate a pacemaker's loss of capture: add spikes to all beats, and erase some beats.

    The beats in the span are erased, and their spikes stay. A demand pacemaker has spikes only
    there, since the beats before were the heart's own.
    """
    beats = example.beats
    if rng.random() < 0.4:
        beats = beats[(span.start + example.samples(0.2) <= beats) & (beats < span.stop)]
    _silence(example, span, rng)
    _add_spikes(example, beats, log_uniform(rng, 0.8, 3), rng)


def shock(example: Example, span: slice, rng: Generator) -> None:
    """Replace the span with asystole after a shock, with a large baseline swing that dies away."""
    _silence(example, span, rng)
    time_s = np.arange(len(example.signal) - span.start) / example.fs
    swing = np.exp(-time_s / rng.uniform(0.4, 3)) * np.cos(rng.uniform(0, 3) * time_s)
    example.signal[span.start :] += np.outer(swing, rng.normal(0, 4 * example.heights))
    example.content[span.start : span.start + example.samples(0.5)] = UNSURE


def switch_on(example: Example, span: slice, rng: Generator) -> None:
    """Replace the example's start with what a device records before the electrodes touch.

    That is a ringing amplifier, mains hum or calibration pulses. Only the span's length is used.
    """
    span = slice(0, span.stop - span.start)
    time_s, kind = np.arange(span.stop) / example.fs, rng.choice(3, p=[0.7, 0.15, 0.15])
    if kind == 0:
        turns = 2 * np.pi * log_uniform(rng, 2, 15) * time_s + rng.choice([0, 0, rng.uniform(0, 7)])
        wave = np.sin(turns) * np.exp(-time_s / log_uniform(rng, 0.06, 0.4)) * rng.uniform(3, 30)
    elif kind == 1:
        wave = _hum(time_s, rng)
    else:
        pulses = (time_s * rng.choice([0.5, 1, 1, 2]) + rng.random()) % 1 < rng.uniform(0.2, 0.6)
        wave = dsp.lfilter([1, -1], [1, log_uniform(rng, 0.001, 0.02) - 1], pulses)
    hiss = rng.normal(0, log_uniform(rng, 0.001, 0.02), example.signal[span].shape)
    example.signal[span] = (wave[:, None] + hiss) * example.heights
    example.content[span] = NO_HEART
    example.remove_beats(span)


def clip_peaks(example: Example, _: slice, rng: Generator) -> None:
    """Clip the signal, as a monitor with a narrow range does.

    The clipped beats keep their labels.
    """
    middle = np.median(example.signal, axis=0)
    below, above = np.exp(rng.uniform(-1.5, 0.5, (2, example.leads))) * example.heights
    np.clip(example.signal, middle - below, middle + above, out=example.signal)


def clip_baseline(example: Example, _: slice, rng: Generator) -> None:
    """Put one of two leads on a rail, so that only its largest waves of one sign leave it."""
    if example.leads == 2:
        index = rng.integers(2)
        lead = example.signal[:, index]
        lead *= np.sign(np.sum((lead - np.median(lead)) ** 3))
        np.maximum(
            lead, np.median(lead) + rng.uniform(0.05, 0.4) * example.heights[index], out=lead
        )
        example.content[:, index] = UNSURE


def add_hum(example: Example, span: slice, rng: Generator) -> None:
    time_s = np.arange(span.stop - span.start) / example.fs
    hum = np.sin(2 * np.pi * rng.uniform(55, 70) * time_s) * log_uniform(rng, 0.02, 1.5)
    example.signal[span] += np.outer(hum, rng.normal(0, example.heights))


def _add_spikes(example: Example, beats: Indices, size: float, rng: Generator) -> None:
    """Add one or two pacemaker spikes before each of ``beats``.

    The spikes ring, as they do after a monitor's filter. Some ring on both sides, as after a
    zero-phase filter.
    """
    time_s = np.arange(-example.samples(0.1), example.samples(0.1)) / example.fs
    fading = np.exp(-np.abs(time_s) / log_uniform(rng, 0.001, 0.02))
    fading *= (time_s >= 0) | (rng.random() < 0.6)
    turns, phase = 2 * np.pi * log_uniform(rng, 36, 70) * time_s, rng.uniform(0, np.pi)
    for early_s in (rng.uniform(0.02, 0.09), rng.uniform(0.2, 0.33))[: rng.choice([1, 1, 2])]:
        sizes = rng.normal(0, size, example.leads) * example.heights
        spikes = (fading * np.cos(turns + rng.normal(phase, 0.4)) for _ in beats)
        waves = (np.outer(spike, sizes) * rng.uniform(0.6, 1) for spike in spikes)
        add_waves(example.signal, waves, beats - example.samples(early_s + 0.1))


def _hum(time_s: Signal, rng: Generator) -> Signal:
    """Return mains hum at random frequencies, since a low sampling rate can alias it to any."""
    wave = np.sin(2 * np.pi * rng.uniform(12, 70) * time_s)
    wave += log_uniform(rng, 0.003, 0.3) * np.sin(2 * np.pi * rng.uniform(10, 90) * time_s)
    return np.asarray(wave * (1 + rng.uniform(0, 0.3) * np.sin(rng.uniform(0, 3) * time_s)))


def _silence(example: Example, span: slice, rng: Generator) -> None:
    augment.pause(example, span, rng, p_wave_chance=0)
