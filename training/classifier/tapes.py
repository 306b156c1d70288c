"""Labelled signals, and the ways in which other patients, leads and devices would alter them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal as dsp

from profiler.evaluation.reference import Reference, read_reference
from profiler.formats import open_record
from profiler.simulator import Phase, Rhythm, simulate

Samples: TypeAlias = NDArray[np.float32]

_CROP_S = 300.0
_FASTEST_BPM = {
    "paced": 105,
    "bundle_branch_block": 135,
    "bigeminy": 125,
    "atrial_fibrillation": 170,
}


@dataclass(frozen=True, slots=True)
class Tape:
    """Samples x leads, and the class of each beat."""

    signal: Samples
    fs: float
    reference: Reference


def label(beats: NDArray[np.int64], classes: NDArray[np.str_]) -> Reference:
    return Reference(beats, classes, classes)


def read_tape(path: Path) -> Tape:
    with open_record(path) as record:
        return Tape(record.read().astype(np.float32), record.fs, read_reference(path))


def read_electrode_noise(data: Path) -> Samples:
    """Real electrode motion, of unit size: what the noise stress test added to record 118."""
    clean, noisy = read_tape(data / "mitdb/118"), read_tape(data / "nstdb/118e06")
    added = noisy.signal - clean.signal
    # Two noisy minutes in every four, after five clean ones.
    starts = (np.arange(302, 1600, 240) * clean.fs).astype(int)
    parts = [added[start : start + int(116 * clean.fs)] for start in starts]
    noise = np.concatenate([part - np.linspace(part[0], part[-1], len(part)) for part in parts])
    return np.asarray(noise / np.std(noise[8:] - noise[:-8], axis=0), np.float32)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def crop(tape: Tape, rng: Generator) -> Tape:
    """Some minutes, most often about an abnormal beat, played faster or slower."""
    reference, length = tape.reference, int(_CROP_S * tape.fs)
    abnormal = np.isin(reference.classes, ("S", "V"))
    odds = np.where(abnormal, 10.0, 1.0)
    anchor = rng.choice(reference.beats, p=odds / odds.sum())
    start = int(np.clip(anchor - rng.uniform(0, length), 0, len(tape.signal) - length))
    inside = (reference.beats >= start) & (reference.beats < start + length)
    cropped = replace(
        label(reference.beats[inside] - start, reference.classes[inside]),
        unscored=tuple((first - start, last - start) for first, last in reference.unscored),
    )
    return Tape(tape.signal[start : start + length], tape.fs * log_uniform(rng, 0.8, 1.25), cropped)


def simulated(rng: Generator) -> Tape:
    """A few phases of the simulator, whose beats are smoother than any real ones."""
    rhythms = ["atrial_fibrillation"] + [
        name for name in get_args(Rhythm) if name != "ventricular_fibrillation"
    ]
    usual = str(rng.choice(["sinus"] * 4 + ["bundle_branch_block", "paced"]))
    bpm, t_wave_ratio = log_uniform(rng, 45, 110), rng.choice([0.25, rng.uniform(-0.3, 1.2)])
    phases = []
    for _ in range(5):
        rhythm = usual if rng.random() < 0.55 else rhythms[rng.integers(len(rhythms))]
        rate = bpm if rng.random() < 0.6 else log_uniform(rng, 28, 240)
        rate = min(rate, _FASTEST_BPM.get(rhythm, rate))
        phases.append(
            Phase(
                seconds=rng.uniform(3, 8)
                if rhythm in ("pause", "p_waves_only")
                else rng.uniform(20, 70),
                rhythm=rhythm,  # type: ignore[arg-type]
                bpm=rng.uniform(105, 240) if rhythm == "ventricular_tachycardia" else rate,
                ventricular_share=rng.choice([0, rng.uniform(0, 0.3)]) * (rate < 140),
                atrial_share=rng.choice([0, rng.uniform(0, 0.15)])
                * (rhythm == "sinus")
                * (rate < 140),
                st_uv=rng.choice([0, 0, rng.uniform(-400, 400)]),
                t_wave_ratio=t_wave_ratio,
                axis_degrees=rng.choice([0, 0, rng.uniform(-70, 70)]),
                noise_mv=log_uniform(rng, 0.005, 0.06),
            )
        )
    played = simulate(*phases, fs=250, seed=int(rng.integers(2**32)))
    return Tape(played.signal.astype(np.float32), played.fs, label(played.beats, played.classes))


def distort(tape: Tape, electrode_noise: Samples, rng: Generator) -> Tape:
    """The same heart through other leads and filters, on a patient who moves."""
    signal: Samples = np.asarray(tape.signal - np.median(tape.signal[::50], axis=0), np.float32)
    if rng.random() < 0.5:
        signal = signal @ lead_mix(rng, np.pi)
    if rng.random() < 0.3:
        signal = _move(signal, tape.fs, rng)
    if rng.random() < 0.35:
        signal = signal[:, [int(rng.random() < 0.4)]]
    if rng.random() < 0.25:
        band_hz = log_uniform(rng, 0.3, 3), log_uniform(rng, 20, 45)
        signal = dsp.sosfilt(
            dsp.butter(1, band_hz, "bandpass", fs=tape.fs, output="sos"), signal, 0
        )
    signal = np.array(signal, np.float32, order="C")
    for _ in range(rng.choice([0, 0, 1, 2, 4])):
        _add_noise(signal, tape.fs, electrode_noise, rng)
    for _ in range(rng.choice([0, 0, 0, 6])):
        _add_glitch(signal, tape.fs, rng)
    if signal.shape[1] > 1 and rng.random() < 0.12:
        _drop_lead(signal, rng)
    return replace(tape, signal=signal)


def lead_mix(rng: Generator, most_turn: float) -> Samples:
    """Two leads as seen from directions that are turned by up to so many radians."""
    turns = rng.uniform(-most_turn, most_turn) + rng.normal(0, min(most_turn / 3, 0.3), 2)
    angles = np.array([0, np.pi / 2]) + turns
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


def _move(signal: Samples, fs: float, rng: Generator) -> Samples:
    """A change of posture, electrode or gain, sudden or over some seconds."""
    mix = lead_mix(rng, rng.choice([0.0, 0.5, 1.0, 2.0]))
    mix *= log_uniform(rng, 0.17, 6) if rng.random() < 0.4 else np.exp(rng.normal(0, 0.3, 2))
    start, ramp = rng.uniform(0.15, 0.8) * len(signal), log_uniform(rng, 0.02, 10) * fs
    progress = np.clip((np.arange(len(signal)) - start) / ramp, 0, 1).astype(np.float32)
    return np.asarray(signal + progress[:, None] * (signal @ mix - signal))


def _add_noise(signal: Samples, fs: float, electrode_noise: Samples, rng: Generator) -> None:
    """A burst of electrode motion or muscle noise, in some of the leads."""
    length = min(int(log_uniform(rng, 2, 150) * fs), len(signal) - 1)
    start = rng.integers(len(signal) - length)
    part = signal[start : start + length]
    lag = round(0.025 * fs)
    qrs_mv = np.percentile(np.abs(part[lag::3] - part[:-lag:3]), 99, axis=0)
    if rng.random() < 0.6:
        stride = 360 / fs * log_uniform(rng, 0.7, 1.5)
        at = (rng.integers(len(electrode_noise)) + np.arange(length) * stride).astype(int)
        noise = electrode_noise[at % len(electrode_noise)] @ lead_mix(rng, np.pi)
    else:
        colour = np.exp(-2 * np.pi * log_uniform(rng, 3, 60) / fs)
        noise = dsp.lfilter([1], [1, -colour], rng.standard_normal((length, 2), np.float32), 0)
        noise /= noise.std()
    hit = rng.permutation([1, rng.choice([0, rng.random(), 1])]) if len(qrs_mv) > 1 else 1
    swell = dsp.windows.tukey(length, min(1.0, fs / length))[:, None]
    part += noise[:, : len(qrs_mv)] * swell * hit * qrs_mv * log_uniform(rng, 0.03, 0.6)


def _add_glitch(signal: Samples, fs: float, rng: Generator) -> None:
    """A spike, a step that decays, or a short dropout."""
    length = int(log_uniform(rng, 0.008, 3) * fs) + 1
    start = rng.integers(len(signal) - length)
    part = signal[start : start + length]
    if rng.random() < 0.25:
        part[:] = rng.choice([np.nan, 0])
    else:
        heights_mv = log_uniform(rng, 0.5, 50) * rng.normal(size=part.shape[1])
        part += np.outer(np.linspace(1, rng.choice([0, 1]), length), heights_mv)


def _drop_lead(signal: Samples, rng: Generator) -> None:
    """One lead goes missing, flat or to faint noise, for a while or for good."""
    start, end = np.sort(rng.uniform(-0.2, 1.4, 2) * len(signal)).astype(int).clip(0)
    part = signal[start:end, rng.integers(signal.shape[1])]
    part[:] = rng.choice([np.nan, 0, log_uniform(rng, 0.003, 0.3)]) * rng.standard_normal(len(part))
