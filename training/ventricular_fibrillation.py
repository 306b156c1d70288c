"""Fit the network that tells ventricular fibrillation from beats and from noise.

The folder must hold cudb, mitdb, svdb, nstdb, vfdb, alarms, icu, dry and handheld.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from detector.kernels import kernel
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.measure import oscillation
from profiler.analysis.measure.fibrillation import BEATS, FIBRILLATION, MODEL, NOISE
from profiler.analysis.measure.network import pack_networks
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LENGTH
from profiler.analysis.terms import Episode, Scheme, Thresholds, WarningKind
from profiler.analysis.warnings.stage import MODELS
from profiler.evaluation.bedside import BedsideScore, score_bedside
from profiler.evaluation.episodes import EpisodeScore, score_episodes
from profiler.evaluation.labels import Alarm
from profiler.evaluation.reference import read_reference
from profiler.evaluation.reference_episodes import rhythms
from profiler.formats import open_record
from profiler.simulator import Phase, simulate
from training.command import run
from training.example import Example, read_example
from training.fitting import Weights, fit_small_network
from training.noise import band_noise, coloured_noise, draw_noise, electrode_motion
from training.records import Records
from training.waves import Signal, log_uniform, replay

_EXCERPTS_PER_RECORD = {"cudb": 3000, "vfdb": 4000, "mitdb": 1200, "svdb": 500}
_EXCERPTS_PER_RECORD |= {"alarms": 60, "icu": 600, "dry": 150, "handheld": 100}
_BEATS_OR_NOISE = 3  # a label for excerpts that may be either class, but are not fibrillation
# For each label, the classes that count as a right answer.
_ALLOWED = np.vstack([np.eye(3, dtype=bool), np.arange(3) != FIBRILLATION])
_LOUDEST_NOISE = {BEATS: 2.0, FIBRILLATION: 0.5}  # the most to add, relative to the signal's RMS
_POINTS = oscillation.WAVE_POINTS
_LEAD_IN_S = 8.0  # before a marked onset the rhythm is often flutter already
_FIBRILLATING = ("(VF", "(VFIB", "(VFL")
_UNCLEAR = ("(VT", "(NOISE", "(ASYS")  # in vfdb, each of these marks covers some fibrillation
# The seconds to use from the end of an alarm's record, since its label applies only there.
_JUDGED_S = {FIBRILLATION: 8, _BEATS_OR_NOISE: 16}
_FOLDS, _UNITS, _PENALTY = 3, 64, 3e-5
_NOISE_EXAMPLES = 60_000

_read_wave, _describe_wave = kernel(oscillation.read_wave), kernel(oscillation.describe_wave)


def _marked_excerpts(header: Path, rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Yield random labelled excerpts of a record whose fibrillation episodes are annotated.

    Each is played a little faster or slower, and lies wholly inside or outside fibrillation.
    """
    record = read_example(header)
    signal, marked, unclear = record.signal, list(record.flutter), []
    if header.parent.name == "vfdb":
        for rhythm, (first, last) in rhythms(read_reference(header), 1, len(signal)):  # in samples
            marked += [(int(first), int(last))] * (rhythm in _FIBRILLATING)
            unclear += [(int(first), int(last))] * (rhythm in _UNCLEAR)
    unclear += [(first - record.samples(_LEAD_IN_S), last) for first, last in marked]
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
        elif not any(first < end and start < last for first, last in unclear):
            yield excerpt, BEATS


def _bedside_labels(records: Records) -> dict[Path, int]:
    """Choose the ICU and home records to train on, and return one label for each header file.

    Most are rich in artefact, and are known to hold no fibrillation.
    """
    labels = {}
    for database in "alarms", "icu", "dry":
        for record in records.development(database):
            if record.alarm == Alarm(WarningKind.VENTRICULAR_FIBRILLATION, true=True):
                # This fibrillation is far slower than that in the other databases.
                labels[record.header] = FIBRILLATION
            # A record of true asystole is left out, since it may also hold fibrillation.
            elif record.alarm != Alarm(WarningKind.ASYSTOLE, true=True):
                labels[record.header] = _BEATS_OR_NOISE
    with (records.folder / "handheld/labels.csv").open() as file:
        for row in sorted(csv.DictReader(file), key=lambda row: row["record"])[::2]:
            if row["rhythm"] == "unreadable":
                labels[records.folder / "handheld" / f"{row['record']}.hea"] = _BEATS_OR_NOISE
    return labels


def _bedside_excerpts(header: Path, label: int, rng: Generator) -> Iterator[tuple[Signal, int]]:
    with open_record(header) as record:
        signal, fs = record.read(), record.fs
    if header.parent.name == "alarms":
        signal = signal[-round(_JUDGED_S[label] * fs) :]
    for _ in range(_EXCERPTS_PER_RECORD[header.parent.name] * (10 if label == FIBRILLATION else 1)):
        stride = rng.uniform(0.85, 1.15) * fs / TRACE_HZ
        start = rng.uniform(0, len(signal) - _POINTS * stride - 2)
        yield replay(signal[:, rng.integers(signal.shape[1])], start, stride, _POINTS), label


def _simulated_excerpts(rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Yield labelled excerpts from the simulator, at fast rates that the databases lack.

    Anything over 330 bpm is labelled as fibrillation (flutter), however steep its waves.
    """
    for seed in range(500):
        phase, stride = (
            Phase(20, bpm=rng.uniform(100, 280), t_wave_ratio=rng.uniform(0.1, 1.2)),
            1.0,
        )
        if seed % 5 == 0:
            phase = Phase(50, bpm=rng.uniform(70, 250), t_wave_ratio=phase.t_wave_ratio)
            stride = rng.uniform(330, 640) / phase.bpm
        elif seed % 3 == 0:
            phase = Phase(20, "ventricular_tachycardia", rng.uniform(100, 190))
        signal = simulate(phase, fs=TRACE_HZ, seed=seed).signal
        for _ in range(6 if stride == 1 else 15):
            excerpt = replay(signal[:, rng.integers(2)], rng.uniform(250, 3000), stride, _POINTS)
            yield excerpt, BEATS if stride == 1 else FIBRILLATION


def _wide_rhythms(rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Yield labelled synthetic excerpts of smooth, wide waves with no baseline between them.

    Slow ones are labelled as beats, even with a brief burst of flutter. Continuous flutter is
    labelled as fibrillation.
    """
    harmonics, time_s = np.arange(1, 9)[:, None], np.arange(_POINTS) / TRACE_HZ
    for kind in rng.choice(["slow", "burst", "flutter"], 19_000, p=[0.42, 0.42, 0.16]):
        reach_s = {"slow": 0, "burst": rng.uniform(0.4, 1.4), "flutter": np.inf}[kind]
        flutters = np.clip((reach_s - np.abs(time_s - rng.uniform(0, time_s[-1]))) / 0.2, 0, 1)
        slow_hz = rng.uniform(1.0, 2.5)
        fast_hz = rng.uniform(3.4, 6) if kind == "flutter" else rng.uniform(2.6, 3.8)
        drift = np.interp(time_s, np.linspace(0, time_s[-1], 8), rng.normal(1, 0.03, 8))
        turns = 2 * np.pi * np.cumsum(drift * (slow_hz + flutters * (fast_hz - slow_hz))) / TRACE_HZ
        heights = rng.uniform(0.4, 1, harmonics.shape) * harmonics ** -rng.uniform(0.5, 2.5)
        waves = heights * np.sin(harmonics * turns + rng.uniform(0, 2 * np.pi, harmonics.shape))
        flutter = waves[0] * rng.uniform(1, 2) + waves[1] * rng.uniform(0, 0.5)
        wave = flutters * flutter + (1 - flutters) * waves.sum(axis=0)
        yield wave, FIBRILLATION if kind == "flutter" else BEATS


def _slow_motion(rng: Generator) -> Iterator[tuple[Signal, int]]:
    """Yield synthetic excerpts of a swaying loose electrode, labelled as noise.

    The sway is as smooth as fibrillation, but is slower and has no steady rate.
    """
    for _ in range(400):
        band_hz = rng.uniform(0.2, 0.8), rng.uniform(1.5, 3.3)
        sway = band_noise(20 * _POINTS, TRACE_HZ, rng, *band_hz, order=2)
        sway += rng.normal(0, log_uniform(rng, 0.02, 0.3), len(sway))
        yield from ((part, NOISE) for part in sway.reshape(-1, _POINTS))


def _gather(records: Records, rng: Generator) -> list[Any]:
    """Build the training set: each excerpt's features, allowed classes and source's name."""
    noises = [electrode_motion(records.folder)] * 2 + [coloured_noise] * 3

    def unit_noise() -> Signal:
        noise = draw_noise(noises, (_POINTS, 1), TRACE_HZ, rng)[:, 0]
        return np.asarray((noise - noise.mean()) / noise.std())

    marked = records.headers("cudb", "mitdb", "svdb")
    marked += [record.header for record in records.development("vfdb")]
    sources = {str(header): _marked_excerpts(header, rng) for header in marked}
    for header, label in _bedside_labels(records).items():
        sources[str(header)] = _bedside_excerpts(header, label, rng)
    sources |= {"simulated": _simulated_excerpts(rng), "wide": _wide_rhythms(rng)}
    sources["motion"] = _slow_motion(rng)
    sources["noise"] = ((unit_noise(), NOISE) for _ in range(_NOISE_EXAMPLES))
    trace = np.zeros((1, TRACE_LENGTH), np.float32)
    wave, spare = np.zeros((2, oscillation.WAVE_LENGTH))
    rows = []
    for name, excerpts in sources.items():
        for excerpt, label in excerpts:
            if label in _LOUDEST_NOISE and rng.random() < 0.4:
                excerpt += rng.uniform(0, _LOUDEST_NOISE[label]) * np.nanstd(excerpt) * unit_noise()
            trace[0, :_POINTS] = excerpt
            if _read_wave(trace, 0, _POINTS, wave):
                features = np.zeros(oscillation.INPUTS, np.float32)
                _describe_wave(wave, features, spare)
                rows.append((features, _ALLOWED[label], name))
    return [np.array(column) for column in zip(*rows, strict=True)]


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    features, allowed, _ = _gather(records, rng)
    return fit_small_network(features, allowed, rng, _UNITS, _PENALTY)


def cross_validate(records: Records, seed: int) -> dict[str, Any]:
    """Score the network by cross-validation on cudb and the development half of vfdb.

    Each record runs through the whole analysis, with a network that was not fitted on it.
    """
    rng, cudb, vfdb = np.random.default_rng(seed), EpisodeScore(), BedsideScore()
    features, allowed, names = _gather(records, rng)
    headers = [h for h in map(Path, np.unique(names)) if h.parent.name in ("cudb", "vfdb")]
    for held_out in (headers[fold::_FOLDS] for fold in range(_FOLDS)):
        kept = ~np.isin(names, [str(header) for header in held_out])
        weights = fit_small_network(features[kept], allowed[kept], rng, _UNITS, _PENALTY)
        for header in held_out:
            record, reference = read_example(header), read_reference(header)
            found = reference, _warnings(record, weights), record.fs, len(record.signal) / record.fs
            if header.parent.name == "cudb":
                cudb += score_episodes(*found)
            else:
                vfdb += score_bedside(*found)
    return {"cudb": cudb.as_json(), "vfdb": vfdb.as_json()}


def _warnings(record: Example, weights: Weights) -> list[Episode]:
    """Analyse a record with ``weights`` as the fibrillation network, and return its warnings."""
    analyzer = Analyzer(record.fs, record.leads, Scheme.SHARED, Thresholds(), calibrated=True)
    shipped = {name: model.weights for name, model in MODELS.items()}
    analyzer.rules.networks = pack_networks(shipped | {"ventricular_fibrillation": weights})
    steps = analyzer.steps(record.signal.astype(np.float32), final=True)
    return [episode for step in steps for episode in step.episodes]


if __name__ == "__main__":
    run(__doc__, MODEL, train, cross_validate)
