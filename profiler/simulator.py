"""Simulates a repeatable ECG with known beats, for demos and tests.

No accuracy figure is ever quoted from simulated signals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Rhythm = Literal[
    "sinus",
    "bigeminy",
    "bundle_branch_block",
    "paced",
    "atrial_fibrillation",
    "ventricular_tachycardia",
    "ventricular_fibrillation",
    "pause",
    "p_waves_only",
]


@dataclass(frozen=True, slots=True)
class Phase:
    """A stretch of simulated ECG with one rhythm, rate and level of noise.

    ``ventricular_share`` and ``atrial_share`` are the shares of its beats that are ectopic.
    ``st_uv`` shifts the ST segment.
    """

    seconds: float
    rhythm: Rhythm = "sinus"
    bpm: float = 72.0
    ventricular_share: float = 0.0
    atrial_share: float = 0.0
    st_uv: float = 0.0
    t_wave_ratio: float = 0.25  # the T wave's height, as a share of the R wave's
    axis_degrees: float = 0.0  # posture turns the heart against the leads
    noise_mv: float = 0.01


class Simulation(NamedTuple):
    """A simulated ECG together with its true beats.

    ``signal`` is samples x leads, in millivolts. ``beats`` holds the sample of each R peak, and
    ``classes`` each beat's class: N, S or V.
    """

    signal: NDArray[np.float64]
    fs: float
    beats: NDArray[np.int64]
    classes: NDArray[np.str_]


class _Wave(NamedTuple):
    """One wave of a heartbeat, such as P or R, as a Gaussian bump of the heart's vector.

    ``at_s`` counts from the R peak, and ``degrees`` is the direction of the vector.
    """

    at_s: float
    width_s: float
    height_mv: float
    degrees: float


_SINUS_P = _Wave(-0.16, 0.022, 0.14, 20)
_ECTOPIC_P = _Wave(-0.13, 0.018, -0.11, 0)
_PACING_SPIKE = _Wave(-0.06, 0.002, 1.5, 30)
_NARROW_QRS = (
    _Wave(-0.026, 0.008, -0.12, 0),
    _Wave(0, 0.011, 1.2, 10),
    _Wave(0.028, 0.009, -0.35, 45),
)
_BLOCKED_QRS = (_Wave(0, 0.018, 1.0, 10), _Wave(0.055, 0.02, -0.4, 40))
_VENTRICULAR_QRS = (_Wave(0, 0.028, -1.7, 35), _Wave(0.075, 0.03, 0.35, 20))
_LEAD_SPACING_DEGREES = 55.0
_ORDINARY_CYCLE_S = 0.83
_BREATH_HZ = 0.23


def simulate(*phases: Phase, fs: float, leads: int = 2, seed: int = 0) -> Simulation:
    """Simulate an ECG that goes through the phases in order.

    The same ``seed`` gives the same beat times at every sampling rate ``fs``.
    """
    timing, noise = np.random.default_rng(seed).spawn(2)
    ends_s = np.cumsum([phase.seconds for phase in phases])
    time_s = np.arange(round(ends_s[-1] * fs)) / fs
    lead_degrees = _LEAD_SPACING_DEGREES * np.arange(leads)
    signal = np.zeros((len(time_s), leads))
    beats_s, classes = [], []

    for at_s, beat_class, phase, cycle_s in _beats(phases, timing):
        breathing = 1 + 0.04 * np.sin(2 * np.pi * _BREATH_HZ * at_s)
        for wave in _waves(beat_class, phase, cycle_s):
            reach = (at_s + wave.at_s + 4 * wave.width_s * np.array([-1, 1])) * fs
            near = slice(*np.maximum(0, reach.astype(int) + np.array([0, 2])))
            bump = np.exp(-0.5 * ((time_s[near] - at_s - wave.at_s) / wave.width_s) ** 2)
            gains = np.cos(np.radians(wave.degrees + phase.axis_degrees - lead_degrees))
            signal[near] += breathing * wave.height_mv * np.outer(bump, gains)
        if phase.rhythm != "p_waves_only":
            beats_s.append(at_s)
            classes.append(beat_class)

    for phase, end_s in zip(phases, ends_s, strict=True):
        span = slice(round((end_s - phase.seconds) * fs), round(end_s * fs))
        signal[span] += _background(phase, time_s[span], leads, noise)
    beats = np.round(np.array(beats_s) * fs).astype(np.int64)
    return Simulation(signal, fs, beats, np.array(classes, dtype="U1"))


def _beats(
    phases: tuple[Phase, ...], rng: np.random.Generator
) -> Iterator[tuple[float, str, Phase, float]]:
    """Yield each simulated beat's time, class, phase and nominal cycle length in seconds."""
    total_s = sum(phase.seconds for phase in phases)
    due_s, end_s, previous, owed_s = 0.5, 0.0, "S", 0.0
    for phase in phases:
        end_s += phase.seconds
        if phase.rhythm in ("pause", "ventricular_fibrillation"):
            due_s, previous = end_s + 0.1, "S"
            continue
        beat_class = "V" if phase.rhythm == "ventricular_tachycardia" else "N"
        while due_s < min(end_s, total_s - 0.1):
            yield due_s, beat_class, phase, 60 / phase.bpm
            previous, beat_class = beat_class, _next_class(phase, beat_class, rng)
            cycle_s = _cycle_s(phase, due_s, rng)
            early_s = cycle_s * rng.uniform(0.3, 0.38) * (previous == "N" != beat_class)
            due_s += cycle_s - early_s + owed_s
            # A ventricular beat leaves the sinus node's clock running; an atrial one resets it.
            owed_s = early_s if beat_class == "V" else early_s / 4


def _next_class(phase: Phase, previous: str, rng: np.random.Generator) -> str:
    if phase.rhythm == "ventricular_tachycardia":
        return "V"
    if previous != "N":
        return "N"
    if phase.rhythm == "bigeminy":
        return "V"
    draw = rng.random() * (1 - phase.ventricular_share - phase.atrial_share)
    if draw < phase.ventricular_share:
        return "V"
    return "S" if draw < phase.ventricular_share + phase.atrial_share else "N"


def _cycle_s(phase: Phase, at_s: float, rng: np.random.Generator) -> float:
    if phase.rhythm == "atrial_fibrillation":
        variation = rng.uniform(-0.35, 0.35)
    elif phase.rhythm in ("paced", "ventricular_tachycardia"):
        variation = rng.normal(0, 0.004)
    else:
        variation = 0.025 * np.sin(2 * np.pi * _BREATH_HZ * at_s) + rng.normal(0, 0.01)
    return float(60 / phase.bpm * (1 + variation))


def _waves(beat_class: str, phase: Phase, cycle_s: float) -> list[_Wave]:
    if phase.rhythm == "p_waves_only":
        return [_SINUS_P]
    pace = min(1.15, (cycle_s / _ORDINARY_CYCLE_S) ** 0.5)  # PR and QT shorten with the cycle
    if beat_class == "V":
        return [*_VENTRICULAR_QRS, _Wave(0.29 * pace, 0.06 * pace, 0.55, 35)]
    t_wave = _Wave(0.27 * pace, 0.045 * pace, 1.2 * phase.t_wave_ratio, 15)
    if phase.rhythm == "paced":
        return [_PACING_SPIKE, *_BLOCKED_QRS, t_wave]
    waves = [*(_BLOCKED_QRS if phase.rhythm == "bundle_branch_block" else _NARROW_QRS), t_wave]
    if phase.rhythm != "atrial_fibrillation":
        p_wave = _ECTOPIC_P if beat_class == "S" else _SINUS_P
        waves.append(p_wave._replace(at_s=p_wave.at_s * pace**0.5))
    if phase.st_uv:
        # Bumps this wide and this far apart add up to a plateau of 1.67 times their height.
        height_mv = phase.st_uv / 1000 / 1.67
        waves += [_Wave(0.04 + 0.03 * i, 0.02, height_mv, 0) for i in range(7)]
    return waves


def _background(
    phase: Phase, time_s: NDArray[np.float64], leads: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Simulate all that belongs to no beat: noise, baseline wander and fibrillation waves."""

    def oscillation(hz: float, height_mv: float) -> NDArray[np.float64]:
        shifts = rng.uniform(0, 2 * np.pi, (3, leads))
        turn = 2 * np.pi * time_s[:, None]
        swell = 1 + 0.35 * np.sin(0.31 * turn + shifts[0])
        return np.asarray(
            height_mv * swell * np.sin(hz * turn + 2 * np.sin(0.4 * turn + shifts[1]) + shifts[2])
        )

    background = rng.normal(0, phase.noise_mv, (len(time_s), leads))
    background += 0.05 * np.sin(2 * np.pi * _BREATH_HZ * time_s + 1)[:, None]
    if phase.rhythm == "ventricular_fibrillation":
        background += oscillation(5.0, 0.6) + oscillation(7.3, 0.12)
    elif phase.rhythm == "atrial_fibrillation":
        background += oscillation(6.5, 0.04)
    return background
