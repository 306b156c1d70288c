"""Fit the network that tells ventricular fibrillation from beats and from noise.

The folder must hold cudb, mitdb, svdb and nstdb.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from detector.jit import kernel
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.measure import oscillation
from profiler.analysis.measure.fibrillation import BEATS, FIBRILLATION, MODEL, NOISE
from profiler.analysis.measure.network import pack_networks
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LENGTH
from profiler.analysis.terms import Scheme, Thresholds
from profiler.analysis.warnings.stage import MODELS
from profiler.evaluation.episodes import EpisodeScore, score_episodes
from profiler.evaluation.reference import read_reference
from profiler.simulator import Phase, simulate
from training.command import run
from training.example import read_example
from training.fitting import Weights, fit_small_network
from training.noise import coloured_noise, draw_noise, electrode_motion
from training.records import Records
from training.waves import Signal, replay

_EXCERPTS_PER_RECORD = {"cudb": 3000, "mitdb": 1200, "svdb": 500}
_LOUDEST_NOISE = {BEATS: 2.0, FIBRILLATION: 0.5, NOISE: 0.0}  # added, as a multiple of the RMS
_POINTS = oscillation.WAVE_POINTS
_LEAD_IN_S = 8.0  # before a marked onset the rhythm is often flutter already
_FOLDS, _UNITS, _PENALTY = 3, 32, 3e-5
_NOISE_EXAMPLES = 60_000

_read_wave, _describe_wave = kernel(oscillation.read_wave), kernel(oscillation.describe_wave)


def _record_excerpts(header: Path, rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Excerpts played a little faster or slower, each wholly inside or outside fibrillation."""
    record = read_example(header)
    signal, marked, lead_in = record.signal, record.flutter, record.samples(_LEAD_IN_S)
    for _ in range(_EXCERPTS_PER_RECORD[header.parent.name]):
        stride = rng.uniform(0.85, 1.2 if marked else 1.4) * record.fs / TRACE_HZ
        start = rng.uniform(0, len(signal) - _POINTS * stride - 2)
        if marked and rng.random() < 0.4:  # an episode's first seconds matter most
            first, last = marked[rng.integers(len(marked))]
            start = rng.uniform(first, min(last, first + 25 * record.fs))
        end = start + _POINTS * stride
        if end >= len(signal):
            continue
        excerpt = replay(signal[:, rng.integers(record.leads)], start, stride, _POINTS)
        if any(first <= start and end <= last for first, last in marked):
            yield excerpt, FIBRILLATION
        elif not any(first - lead_in < end and start < last for first, last in marked):
            yield excerpt, BEATS


def _simulated_excerpts(rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Rates that the databases lack."""
    for seed in range(400):
        phase = Phase(20, bpm=rng.uniform(100, 280), t_wave_ratio=rng.uniform(0.1, 1.2))
        if seed % 3 == 0:
            phase = Phase(20, "ventricular_tachycardia", rng.uniform(100, 190))
        signal = simulate(phase, fs=TRACE_HZ, seed=seed).signal
        for _ in range(6):
            yield replay(signal[:, rng.integers(2)], rng.uniform(250, 3500), 1, _POINTS), BEATS


def _wide_rhythms(rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Smooth cycles of any shape. With no baseline they oscillate, but they repeat slowly."""
    harmonics = np.arange(1, 9)[:, None]
    for _ in range(8000):
        drift = np.interp(np.arange(_POINTS), np.linspace(0, _POINTS, 8), rng.normal(1, 0.02, 8))
        turns = 2 * np.pi * np.cumsum(drift) * rng.uniform(1.0, 2.5) / TRACE_HZ
        heights = rng.uniform(0.4, 1, harmonics.shape) * harmonics ** -rng.uniform(0.5, 2)
        phases = rng.uniform(0, 2 * np.pi, harmonics.shape)
        yield (heights * np.sin(harmonics * turns + phases)).sum(axis=0), BEATS


def _gather(records: Records, rng: Generator) -> list[Any]:
    """The features, the class and the source's name of each excerpt."""
    noises = [electrode_motion(records.folder)] * 2 + [coloured_noise] * 3

    def unit_noise() -> Signal:
        noise = draw_noise(noises, (_POINTS, 1), TRACE_HZ, rng)[:, 0]
        return np.asarray((noise - noise.mean()) / noise.std())

    headers = records.headers(*_EXCERPTS_PER_RECORD)
    sources = {str(header): _record_excerpts(header, rng) for header in headers}
    sources |= {"simulated": _simulated_excerpts(rng), "wide": _wide_rhythms(rng)}
    sources["noise"] = ((unit_noise(), NOISE) for _ in range(_NOISE_EXAMPLES))
    trace = np.zeros((1, TRACE_LENGTH), np.float32)
    wave, spare = np.zeros((2, oscillation.WAVE_LENGTH))
    rows = []
    for name, excerpts in sources.items():
        for excerpt, shown in excerpts:
            level = rng.uniform(0, _LOUDEST_NOISE[shown]) * np.nanstd(excerpt)
            trace[0, :_POINTS] = excerpt + (level * unit_noise() if rng.random() < 0.4 else 0)
            if _read_wave(trace, 0, _POINTS, wave):
                features = np.zeros(oscillation.INPUTS, np.float32)
                _describe_wave(wave, features, spare)
                rows.append((features, shown, name))
    return [np.array(column) for column in zip(*rows, strict=True)]


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    features, classes, _ = _gather(records, rng)
    return fit_small_network(features, classes, rng, _UNITS, _PENALTY)


def cross_validate(records: Records, seed: int) -> dict[str, Any]:
    """Run each record of cudb through the whole analysis, with a network that never saw it."""
    rng, score = np.random.default_rng(seed), EpisodeScore()
    features, classes, names = _gather(records, rng)
    headers = [Path(name) for name in np.unique(names) if Path(name).parent.name == "cudb"]
    shipped = {name: model.weights for name, model in MODELS.items()}
    for held_out in (headers[fold::_FOLDS] for fold in range(_FOLDS)):
        kept = ~np.isin(names, [str(header) for header in held_out])
        weights = fit_small_network(features[kept], classes[kept], rng, _UNITS, _PENALTY)
        for header in held_out:
            record = read_example(header)
            analyzer = Analyzer(record.fs, 1, Scheme.SHARED, Thresholds(), calibrated=True)
            analyzer.rules.networks = pack_networks(shipped | {"ventricular_fibrillation": weights})
            steps = analyzer.steps(record.signal.astype(np.float32), final=True)
            episodes = [episode for step in steps for episode in step.episodes]
            seconds = len(record.signal) / record.fs
            score += score_episodes(read_reference(header), episodes, record.fs, seconds)
    return score.as_json()


if __name__ == "__main__":
    run(__doc__, MODEL, train, cross_validate)
