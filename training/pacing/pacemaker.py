"""Simulates pacing spikes as recorders show them, the wide beats after them, and look-alikes."""

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from profiler.analysis.pacing.spikes import WINDOW
from profiler.analysis.signal.trace import TRACE_HZ, Trace
from training.waves import Signal, bump, log_uniform

_FINE_HZ = 4000
_RATES_HZ = (100, 125, 128, 200, 250, 250, 256, 300, 360, 360, 500, 500, 1000)


def recorded_spike(rng: Generator) -> Signal:
    """Draw a spike of height 1 as it appears in the trace, with its sharpest point in the middle.

    The pulse lasts under a millisecond, so its shape is that of the recorder's filters. It is
    followed by the decay of the electrode's polarisation, which can be nearly as tall.
    """
    time_s = np.arange(-1.3, 1.3, 1 / _FINE_HZ)
    decay = (time_s >= 0) * np.exp(-np.abs(time_s) / log_uniform(rng, 0.006, 0.09))
    fs = float(rng.choice(_RATES_HZ))
    pulse = bump(time_s, 0, 0.0003)
    if rng.random() < 0.2:  # the pulse that discharges the electrode, or a monitor's overshoot
        pulse -= rng.uniform(0.3, 1) * bump(time_s, rng.uniform(0.002, 0.016), 0.0003)
    parts = _filtered(np.array([pulse, decay]), fs, rng)
    pulse, decay = parts / np.abs(parts).max(axis=1, keepdims=True)
    share = rng.choice([rng.normal(0, 0.05), rng.normal(0, 0.3), log_uniform(rng, 0.2, 3)])
    sampled = np.interp(
        np.arange(rng.random() / fs - 1.3, 1.3, 1 / fs), time_s, pulse + share * decay
    )
    trace = Trace(fs, 1)
    trace.push(sampled.astype(np.float32)[:, None])
    spike = trace.ring[0, : trace.points].astype(float)
    sharpest = np.abs(np.diff(spike, 2)).argmax() + 1
    return np.asarray(spike[sharpest - WINDOW : sharpest + WINDOW] / np.abs(spike).max())


def _filtered(signals: Signal, fs: float, rng: Generator) -> Signal:
    """Pass signals through a random recorder's low-pass filter, and perhaps its mains notch."""
    cutoff_hz = min(log_uniform(rng, 28, 160), 0.5 * fs)
    kind = rng.choice(4, p=[0.3, 0.25, 0.15, 0.3])
    if kind == 3:  # a steep digital filter, which rings on both sides
        taps = dsp.firwin(
            int(log_uniform(rng, 2, 16) * _FINE_HZ / cutoff_hz) | 1, cutoff_hz, fs=_FINE_HZ
        )
        signals = dsp.fftconvolve(signals, taps[None], "same", axes=1)
    else:
        design = dsp.butter if kind == 1 else dsp.bessel
        sections = design(rng.integers(2, 6), cutoff_hz, fs=_FINE_HZ, output="sos")
        signals = (dsp.sosfiltfilt if kind == 2 else dsp.sosfilt)(sections, signals)
    if rng.random() < 0.2:
        notch = dsp.iirnotch(rng.choice([50, 60]), log_uniform(rng, 1.5, 20), _FINE_HZ)
        signals = (dsp.lfilter if rng.random() < 0.7 else dsp.filtfilt)(*notch, signals)
    return signals


def electrode_pop(at: int, rng: Generator) -> Signal:
    """Draw a window with an artefact of height 1 that starts as abruptly as a spike, at ``at``.

    It is a step that decays or ends, with no QRS after it.
    """
    time_s = (np.arange(WINDOW) - at + rng.random()) / TRACE_HZ
    rise = 1 - np.exp(-time_s.clip(0) / log_uniform(rng, 0.001, 0.006))
    if rng.random() < 0.5:
        return np.asarray(rise * np.exp(-time_s.clip(0) / log_uniform(rng, 0.03, 1)))
    after_s = (time_s - log_uniform(rng, 0.03, 0.4)).clip(0)
    fall = 1 - np.exp(-after_s / log_uniform(rng, 0.002, 0.04))
    return np.asarray(rise - fall * rng.uniform(1, 1.2))


def wide_beat(onset: int, rng: Generator) -> Signal:
    """Draw a window with a wide QRS of height 1 that starts at the index ``onset``, and its T."""
    time_s, width_s = (np.arange(WINDOW) - onset) / TRACE_HZ, rng.uniform(0.13, 0.23)
    phase = np.clip(time_s / width_s, 0, 1)
    qrs = np.sin(np.pi * phase ** log_uniform(rng, 0.7, 1.8)) ** rng.uniform(1.2, 3)
    envelope = np.sin(np.pi * phase)
    for _ in range(rng.integers(4)):
        qrs += rng.normal(0, 0.5) * envelope * bump(phase, rng.random(), rng.uniform(0.07, 0.25))
    t_wave = bump(time_s, width_s + rng.uniform(0.1, 0.22), rng.uniform(0.045, 0.09))
    t_wave *= np.clip(2 * phase - 1, 0, 1) * rng.normal(0.45, 0.25)
    return np.asarray(qrs / np.abs(qrs).max() - np.sign(qrs.sum()) * t_wave)
