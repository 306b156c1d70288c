"""Makes the spike network's examples: real unpaced beats, some with simulated pacing added."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from detector.kernels import Floats, Structs, kernel
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.pacing import spikes
from profiler.analysis.pacing.spikes import ATRIAL, NO_SPIKE, VENTRICULAR, WINDOW, WINDOW_R
from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.step import V
from profiler.analysis.terms import Scheme, Thresholds
from profiler.formats import open_record
from training.pacing.pacemaker import electrode_pop, recorded_spike, wide_beat
from training.waves import Signal, log_uniform

_SPIKE_SHAPES = 6000
_NEAR, _RINGING = 3, 12  # points from a spike: a candidate is the spike, or is left out
_QRS = slice(WINDOW_R - 35, WINDOW_R + 25)
_WIDE = 7.0  # a QRS's height over its steepest step


def beat_windows(header: Path, most: int, rng: Generator) -> Floats:
    """Cut up to ``most`` one-lead windows around a record's beats, favouring ventricular ones."""
    with open_record(header) as record:
        signal = np.ascontiguousarray(record.read(), np.float32)
    analyzer = Analyzer(record.fs, signal.shape[1], Scheme.SHARED, Thresholds(), calibrated=True)
    windows, weights = [], []
    for step in analyzer.detect(signal, final=False):
        for r, beat_class in analyzer.beats.push(step)[["r", "beat_class"]].tolist():
            points = round(r * TRACE_HZ / step.fs) - WINDOW_R + np.arange(WINDOW)
            for lead in step.trace.take(points, axis=1, mode="wrap"):
                if np.ptp(lead[_QRS]) > 0 and np.isfinite(lead).all():
                    windows.append(lead)
                    weights.append(8 if beat_class == V else 1)
    order = np.argsort(rng.exponential(size=len(weights)) / weights)
    return np.reshape(windows, (-1, WINDOW)).astype(np.float32)[order[:most]]


def make_examples(windows: Floats, count: int, rng: Generator) -> tuple[Floats, NDArray[np.int8]]:
    """Draw ``count`` beats, and return the features and the true class of their candidates."""
    scratch = np.zeros(1, spikes.SCRATCH)
    features = np.zeros((count * spikes.CANDIDATES, spikes.INPUTS), np.float32)
    classes, rows = np.zeros(len(features), np.int8), 0
    found = np.zeros((spikes.CANDIDATES, spikes.INPUTS), np.float32)
    for window, added in _beats(windows, count, rng):
        scratch["window"][0, :WINDOW] = window
        candidates = scratch["candidates"][0, : _describe(scratch, found)].tolist()
        for at, described in zip(candidates, found, strict=False):
            near = [(abs(at - true), kind) for true, kind in added if abs(at - true) <= _RINGING]
            distance, kind = min(near, default=(0, NO_SPIKE))
            if distance <= _NEAR and kind is not None:
                features[rows], classes[rows] = described, kind
                rows += 1
    return features[:rows], classes[:rows]


@kernel
def _describe(scratches: Structs, features: Floats) -> int:
    scratch = scratches[0]
    count = spikes.find_candidates(scratch)
    for i in range(count):
        spikes.describe_candidate(scratch, scratch.candidates[i])
        for j in range(spikes.INPUTS):
            features[i, j] = scratch.features[j]
    return count


def _beats(windows: Floats, count: int, rng: Generator) -> Iterator[tuple[Signal, list[Any]]]:
    """Yield windows, each with the index and class of its spikes. A hidden spike's is None."""
    shapes = [recorded_spike(rng) for _ in range(_SPIKE_SHAPES)]
    narrow = [shape for shape in shapes if np.abs(np.diff(shape, 2)).max() > 0.7]
    heights = np.ptp(windows[:, _QRS], axis=1)
    is_wide = heights > _WIDE * np.abs(np.diff(windows[:, _QRS])).max(axis=1)
    wide = np.flatnonzero(is_wide)
    for source, chance, atrial_chance in rng.random((count, 3)):
        index = wide[rng.integers(len(wide))] if source < 0.25 else rng.integers(len(windows))
        window = _varied(windows[index] / heights[index], rng)
        onset, wanted = _onset(window), []
        if source > 0.8:
            window, onset = _with_wide_beat(window, onset, rng)
        if chance < (0.75 if source > 0.8 else 0.35 if source < 0.25 else 0.03):
            onset -= int(rng.integers(8))
            wanted.append((onset, VENTRICULAR, narrow if 0.25 <= source <= 0.8 else shapes))
        if atrial_chance < (0.2 if wanted else 0.06):
            wanted.append((onset - int(rng.integers(28, 78)), ATRIAL, shapes))
        window += _noise(rng)
        if not wanted and rng.random() < 0.02:
            pop = electrode_pop(WINDOW_R - int(rng.integers(12)), rng)
            window += pop * log_uniform(rng, 3, 30) * rng.choice([-1, 1])
        added = [_add_spike(window, *each, rng) for each in wanted]
        if wanted and wanted[0][1] == VENTRICULAR and rng.random() < 0.4:
            shift = WINDOW_R - onset  # the detector often puts R on a tall spike
            window = window.take(np.arange(WINDOW) - shift, mode="clip")
            added = [(at + shift, kind) for at, kind in added]
        if rng.random() < 0.06:  # as by a monitor with a narrow range
            below, above = np.ptp(window) * rng.uniform(0.25, 0.8, 2)
            window = window.clip(np.median(window) - below, np.median(window) + above)
        yield window, added


def _varied(window: Floats, rng: Generator) -> Signal:
    """Return a copy of a window, perhaps as a slower or faster beat, or by a duller recorder."""
    varied = window.astype(float)
    if rng.random() < 0.5:
        points = (np.arange(WINDOW) - WINDOW_R) * log_uniform(rng, 0.8, 1.2) + WINDOW_R
        fine = np.interp(np.arange(4 * WINDOW) / 4, np.arange(WINDOW), varied)
        varied = np.interp(4 * points, np.arange(4 * WINDOW), fine)
    return gaussian_filter1d(varied, rng.uniform(0.4, 1.3)) if rng.random() < 0.15 else varied


def _onset(window: Signal) -> int:
    """Estimate the index at which a window's QRS starts."""
    steps = np.abs(window[_QRS.start + 4 : _QRS.stop + 4] - window[_QRS])
    return int(_QRS.start + np.argmax(steps > 0.22 * steps.max()))


def _with_wide_beat(window: Signal, onset: int, rng: Generator) -> tuple[Signal, int]:
    """Replace a window's beat with a simulated wide one, and return it with the new onset."""
    before = window[: onset - 3] * log_uniform(rng, 0.2, 1.2)
    onset = WINDOW_R - int(rng.integers(10, 36))
    ripple = before - gaussian_filter1d(before, 3)
    after = before[-1] - ripple[-1] + np.resize([*ripple[::-1], *ripple], WINDOW - onset)
    background = np.r_[before.take(np.arange(-onset, 0) + len(before), mode="clip"), after]
    return background + wide_beat(onset, rng), onset


def _noise(rng: Generator) -> Signal:
    """Draw muscle noise, mains hum and drift, each of which is often absent."""
    time_s, noise = np.arange(WINDOW) / TRACE_HZ, np.zeros(WINDOW)
    has_muscle, has_hum, has_drift = rng.random(3) < (0.3, 0.08, 0.3)
    if has_muscle:
        white = rng.normal(0, log_uniform(rng, 0.002, 0.05), WINDOW)
        noise += np.convolve(white, [(side := rng.random()), 1, side], "same") / (1 + side)
    if has_hum:
        turns = 2 * np.pi * (rng.choice([50, 60]) * time_s + rng.random())
        noise += log_uniform(rng, 0.003, 0.05) * np.sin(turns)
    return np.asarray(noise + has_drift * rng.normal(0, 0.3) * time_s)


def _add_spike(
    window: Signal, at: int, kind: int, shapes: list[Signal], rng: Generator
) -> tuple[int, int | None]:
    """Add a spike in place. Return its index, and its class or None if the signal hides it."""
    shape = shapes[rng.integers(len(shapes))][WINDOW - at : 2 * WINDOW - at]
    size = log_uniform(rng, 0.04, 10) if rng.random() < 0.5 else log_uniform(rng, 0.2, 1.5)
    spike, near = shape * size * (1 if rng.random() < 0.5 else -1), slice(at - 4, at + 5)
    shows = np.abs(np.diff(spike[near], 2)).max() > 1.5 * np.abs(np.diff(window[near], 2)).max()
    window += spike
    return at, kind if shows else None
