"""Makes the average beats to train on, from real and synthetic excerpts with noise and filters."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from detector.kernels import Floats, Structs
from profiler.analysis.measure.intervals.averaging import BLOCK, POINTS, R_POINT
from profiler.analysis.measure.intervals.network import QRS_END, QRS_ONSET, describe
from profiler.analysis.signal.trace import TRACE_HZ
from training.intervals.excerpts import UNKNOWN, Excerpt, average_of
from training.intervals.remaking import WIDE, remade, waves_of
from training.noise import synthetic_noise
from training.waves import Signal, log_uniform, replay

_SHARES = {"ludb ii": 0.2, "ludb": 0.52, "qtdb": 0.18, "handheld": 0.1}
_REMADE_SHARE, _OWN_P_SHARE = 0.45, 0.7
_LOW_PASSES = [dsp.butter(2, hz, fs=TRACE_HZ) for hz in (25, 30, 35, 40, 50, 60)]
_HIGH_PASSES = [dsp.butter(1, hz, "highpass", fs=TRACE_HZ) for hz in (0.1, 0.3, 0.5, 0.7)]


def make_examples(excerpts: Sequence[Excerpt], count: int, rng: Generator) -> tuple[Floats, ...]:
    """Make up to ``count`` examples for the network that places P, QRS and T boundaries.

    Each is the average beat of a randomly altered excerpt of ECG. Return three arrays: the
    features, the position of each boundary, and whether the example comes from the QT Database.
    """
    waves = [waves_of(each) for each in excerpts]
    donors = [atrial for atrial, _ in waves if atrial]
    examples = []
    for index in rng.choice(len(excerpts), count, p=_chances(excerpts)):
        atrial, ventricular = waves[index]
        if ventricular and donors and rng.random() < _REMADE_SHARE:
            if not atrial or rng.random() > _OWN_P_SHARE:
                atrial = donors[rng.integers(len(donors))]
            signal, classified, boundaries = remade(atrial, ventricular, rng)
        else:
            signal, classified, boundaries = _replayed(excerpts[index], rng)
        shift, qrs = int(rng.integers(-5, 6)), boundaries[[QRS_ONSET, QRS_END]]
        if rng.random() < 0.3 and np.isfinite(qrs).all():  # R may be any wave, or a spike
            shift = round(qrs[0] + np.ptp(qrs) * rng.uniform(0, 0.75))
        classified["r"] += shift
        if average := average_of(_disturbed(signal, rng), classified):
            places = boundaries - shift + R_POINT
            for i in np.flatnonzero(np.isfinite(places)):
                if not (0 <= places[i] < POINTS and average.weights[0, int(places[i]) // BLOCK]):
                    places[i] = UNKNOWN
            examples.append((describe(average)[0], places, excerpts[index].source == "qtdb"))
    return tuple(np.array(column, np.float32) for column in zip(*examples, strict=True))


def _chances(excerpts: Sequence[Excerpt]) -> Signal:
    """Return the probability of drawing each ECG excerpt to make a training example.

    Each source database has a fixed share, which its records divide equally. An excerpt with a wide
    QRS then counts double.
    """
    sizes = Counter((each.source, each.record) for each in excerpts)
    records = Counter(source for source, _ in sizes)
    odds = np.array(
        [_SHARES[e.source] / records[e.source] / sizes[e.source, e.record] for e in excerpts]
    )
    odds *= [1 + (e.boundaries[QRS_END] - e.boundaries[QRS_ONSET] > WIDE) for e in excerpts]
    return np.asarray(odds / odds.sum())


def _replayed(excerpt: Excerpt, rng: Generator) -> tuple[Signal, Structs, Signal]:
    """Augment an ECG excerpt: play it a little faster or slower, and perhaps drop its first beats.

    Return its signal, its classified beats, and its P, QRS and T boundaries at the new speed.
    """
    speed, classified = log_uniform(rng, 0.87, 1.15), excerpt.classified.copy()
    signal = replay(excerpt.signal, 0, speed, int((len(excerpt.signal) - 1) / speed))
    for name in "r", "next_r":
        classified[name] = np.round(classified[name] / speed)
    classified = classified[rng.integers(3) * (len(classified) > 7) :]
    classified["after_gap"][:1] = True
    return signal, classified, excerpt.boundaries / speed


def _disturbed(signal: Signal, rng: Generator) -> Signal:
    """Apply random noise, mains hum, filtering and inversion to a signal, each by chance."""
    size = np.ptp(signal[len(signal) // 4 : len(signal) // 2]) + 1e-6
    if rng.random() < 0.55:
        noises = synthetic_noise()
        noise = noises[rng.integers(len(noises))](len(signal), TRACE_HZ, rng)
        signal = signal + size * log_uniform(rng, 0.01, 0.5) * noise
    if rng.random() < 0.1:
        hum = np.sin(2 * np.pi * rng.choice([50, 60]) / TRACE_HZ * np.arange(len(signal)))
        signal = signal + size * log_uniform(rng, 0.003, 0.06) * hum
    if rng.random() < 0.3:
        signal = dsp.filtfilt(*_LOW_PASSES[rng.integers(len(_LOW_PASSES))], signal)
    if rng.random() < 0.15:
        signal = dsp.lfilter(*_HIGH_PASSES[rng.integers(len(_HIGH_PASSES))], signal - signal[0])
    return -signal if rng.random() < 1 / 3 else signal
