"""Fits the network that tells fibrillation from beats and from noise.

``python -m training.ventricular_fibrillation DATA`` reads ``cudb``, ``svdb``, ``nstdb``
and DS1 of ``mitdb`` under DATA. It prints a cross-validation by record and writes the weights.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.jit import kernel
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Scheme, Thresholds
from profiler.analysis.trace import TRACE_HZ, TRACE_LENGTH
from profiler.analysis.watch import oscillation
from profiler.analysis.watch.network import Network
from profiler.analysis.watch.ventricular_fibrillation import BEATS, FIBRILLATION, NOISE
from profiler.evaluation.episodes import EpisodeScore, score_episodes
from profiler.evaluation.reference import DS1, read_reference
from profiler.formats import open_record
from profiler.simulator import Phase, simulate
from training.networks import fit_network, save_network

Signal = NDArray[np.float64]

_POINTS = oscillation.WAVE_POINTS
_LEAD_IN_S = 8.0  # before a marked onset the rhythm is often flutter already
_FOLDS = 3
_NOISE_EXAMPLES = 60_000

_read_wave, _describe_wave = kernel(oscillation.read_wave), kernel(oscillation.describe_wave)


class Examples(NamedTuple):
    features: NDArray[np.float64]
    classes: NDArray[np.int64]
    records: NDArray[np.str_]


class _Noises:
    """Recorded electrode motion, and synthetic noise of many colours."""

    def __init__(self, data: Path, rng: np.random.Generator) -> None:
        with open_record(data / "nstdb/118e00") as noisy, open_record(data / "mitdb/118") as clean:
            added = noisy.read() - clean.read()
        starts = np.arange(301, 1700, 240) * int(clean.fs)  # two noisy minutes in every four
        self._motion = np.concatenate([added[at : at + int(118 * clean.fs)] for at in starts])
        self._fs, self._rng = clean.fs, rng

    def draw(self) -> Signal:
        """Of unit RMS."""
        noise = self._recorded() if self._rng.random() < 0.4 else self._coloured()
        return np.asarray((noise - noise.mean()) / (noise.std() + 1e-12))

    def _recorded(self) -> Signal:
        rng = self._rng
        start = rng.uniform(0, len(self._motion) - 6 * self._fs)
        step = rng.uniform(0.8, 1.2) * self._fs / TRACE_HZ
        return _excerpt(self._motion[:, rng.integers(2)], start, step)

    def _coloured(self) -> Signal:
        rng = self._rng
        hz = np.fft.rfftfreq(2048, 1 / TRACE_HZ) + 0.01
        gain = hz ** -rng.choice([0, 0, 0.5, 1, rng.uniform(0, 1.5)])
        gain /= np.sqrt(
            1 + (hz / np.exp(rng.uniform(np.log(10), np.log(100)))) ** rng.choice([4, 8])
        )
        gain /= np.sqrt(1 + (rng.choice([0.001, rng.uniform(0.05, 1.0)]) / hz) ** 4)
        source = rng.normal(size=2048)
        if rng.random() < 0.25:  # pops of a loose electrode
            source *= 1 + 30 * (rng.random(2048) < rng.uniform(0, 0.005))
        noise = np.fft.irfft(np.fft.rfft(source) * gain)[:_POINTS]
        time_s = np.arange(_POINTS) / TRACE_HZ
        if rng.random() < 0.2:  # a burst
            noise *= np.where((time_s > rng.uniform(0, 4)) == rng.integers(2), 1, 0.05)
        if rng.random() < 0.3:  # wander or hum
            tone_hz = rng.choice([rng.uniform(0.1, 1.2), 50, 60])
            noise += rng.uniform(0, 30) * noise.std() * np.sin(2 * np.pi * tone_hz * time_s)
        return noise


def _excerpt(lead: Signal, start: float, step: float) -> Signal:
    near = lead[int(start) : int(start + _POINTS * step) + 2]
    return np.asarray(np.interp(np.arange(_POINTS) * step, np.arange(len(near)), near))


def _record_excerpts(
    path: Path, count: int, rng: np.random.Generator
) -> Iterator[tuple[Signal, int]]:
    """Excerpts played a little faster or slower, each wholly inside or outside fibrillation."""
    with open_record(path) as record:
        signal = record.read()
    marked = read_reference(path).unscored
    for _ in range(count):
        step = rng.uniform(0.85, 1.2 if marked else 1.4) * record.fs / TRACE_HZ
        start = rng.uniform(0, len(signal) - _POINTS * step - 2)
        if marked and rng.random() < 0.4:  # an episode's first seconds matter most
            first, last = marked[rng.integers(len(marked))]
            start = rng.uniform(first, min(last, first + 25 * record.fs, len(signal)))
        end = start + _POINTS * step
        if end >= len(signal):
            continue
        excerpt = _excerpt(signal[:, rng.integers(signal.shape[1])], start, step)
        if any(first <= start and end <= last for first, last in marked):
            yield excerpt, FIBRILLATION
        elif not any(
            first - _LEAD_IN_S * record.fs < end and start < last for first, last in marked
        ):
            yield excerpt, BEATS


def _simulated_excerpts(rng: np.random.Generator) -> Iterator[tuple[Signal, int]]:
    """Rates that the databases lack."""
    for seed in range(400):
        phase = Phase(20, bpm=rng.uniform(100, 280), t_wave_ratio=rng.uniform(0.1, 1.2))
        if seed % 3 == 0:
            phase = Phase(20, "ventricular_tachycardia", rng.uniform(100, 190))
        signal = simulate(phase, fs=TRACE_HZ, seed=seed).signal
        for _ in range(6):
            yield _excerpt(signal[:, rng.integers(2)], rng.uniform(250, 3500), 1.0), BEATS


def _wide_rhythms(rng: np.random.Generator) -> Iterator[tuple[Signal, int]]:
    """Smooth cycles of any shape. With no baseline they oscillate, but they repeat slowly."""
    harmonics = np.arange(1, 9)[:, None]
    for _ in range(8000):
        drift = np.interp(np.arange(_POINTS), np.linspace(0, _POINTS, 8), rng.normal(1, 0.02, 8))
        turns = 2 * np.pi * np.cumsum(drift) * rng.uniform(1.0, 2.5) / TRACE_HZ
        heights = rng.uniform(0.4, 1, harmonics.shape) * harmonics ** -rng.uniform(0.5, 2)
        phases = rng.uniform(0, 2 * np.pi, harmonics.shape)
        yield (heights * np.sin(harmonics * turns + phases)).sum(axis=0), BEATS


def gather(data: Path) -> Examples:
    rng = np.random.default_rng(0)
    noises = _Noises(data, rng)
    counts = dict.fromkeys(sorted(data.glob("cudb/*.hea")), 3000)
    counts |= {data / "mitdb" / name: 1200 for name in DS1}
    counts |= dict.fromkeys(sorted(data.glob("svdb/*.hea")), 500)
    sources = {path.stem: _record_excerpts(path, count, rng) for path, count in counts.items()}
    sources["simulated"] = _simulated_excerpts(rng)
    sources["wide"] = _wide_rhythms(rng)
    sources["noise"] = ((noises.draw(), NOISE) for _ in range(_NOISE_EXAMPLES))

    trace = np.zeros((1, TRACE_LENGTH), np.float32)
    wave, spare = np.zeros((2, oscillation.WAVE_LENGTH))
    rows = []
    for name, excerpts in sources.items():
        for excerpt, shown in excerpts:
            loudest = {BEATS: 2.0, FIBRILLATION: 0.5, NOISE: 0.0}[shown]
            level = rng.uniform(0, loudest) * np.nanstd(excerpt)
            trace[0, :_POINTS] = excerpt + (level * noises.draw() if rng.random() < 0.4 else 0)
            if _read_wave(trace, 0, _POINTS, wave):
                features = np.zeros(oscillation.FEATURES)
                _describe_wave(wave, features, spare)
                rows.append((features, shown, name))
    return Examples(*map(np.array, zip(*rows, strict=True)))


def fit(examples: Examples, held_out: tuple[str, ...] = ()) -> Network:
    kept = ~np.isin(examples.records, held_out)
    return fit_network(examples.features[kept], examples.classes[kept], units=32, decay=0.03)


def cross_validate(data: Path, examples: Examples) -> EpisodeScore:
    """Run each record of cudb through the whole analysis, with a network that never saw it."""
    paths, score = sorted(data.glob("cudb/*.hea")), EpisodeScore()
    for fold in range(_FOLDS):
        network = fit(examples, tuple(path.stem for path in paths[fold::_FOLDS]))
        for path in paths[fold::_FOLDS]:
            with open_record(path) as record:
                signal = record.read().astype(np.float32)
            analyzer = Analyzer(record.fs, 1, Scheme.SHARED, Thresholds(), calibrated=True)
            analyzer.watch.networks = analyzer.watch.networks._replace(ventricular=network)
            steps = [*analyzer.steps(signal), analyzer.flush()]
            episodes = [episode for step in steps for episode in step.episodes]
            seconds = len(signal) / record.fs
            score += score_episodes(read_reference(path), episodes, record.fs, seconds)
    return score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    examples = gather(data)
    save_network("ventricular_fibrillation", fit(examples))
    print(json.dumps(cross_validate(data, examples).as_json(), indent=2))


if __name__ == "__main__":
    main()
