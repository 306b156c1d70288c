"""Plays a script with a real patient's P waves and QRS complexes."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as dsp

from training.classifier.scripts import Cue, Origin
from training.classifier.tapes import Samples, Tape, label, lead_mix, log_uniform

_FS = 250
_R = 90
_TIME_S = (np.arange(240) - _R) / _FS
_QRS_END_S = 0.07
_LEAST_SINUS_BEATS, _LEAST_VENTRICULAR_BEATS = 100, 8
_LEAST_WIDE_S = 0.06
_MOST_BEATS = 400
_CLASS_OF_ORIGIN = np.array(list("NNNNSV"))


@dataclass(frozen=True, slots=True)
class Donor:
    """One patient's beats, as beats x points x leads, each faded out at both ends."""

    p_waves: Samples
    sinus: Samples
    """From the start of the QRS to the end of the T wave."""
    ventricular: Samples
    cycle_s: float

    @property
    def has_sinus(self) -> bool:
        return len(self.sinus) >= _LEAST_SINUS_BEATS

    @property
    def has_ventricular(self) -> bool:
        return len(self.ventricular) >= _LEAST_VENTRICULAR_BEATS


def harvest(tape: Tape) -> Donor:
    """Cut out the beats that no neighbour overlaps."""
    signal = dsp.resample_poly(np.nan_to_num(tape.signal), _FS, round(tape.fs), padtype="line")
    for lead in signal.T:
        baseline = ndimage.median_filter(ndimage.median_filter(lead, 51), 151)
        lead -= ndimage.uniform_filter1d(baseline, 75)
    beats, classes = (
        np.round(tape.reference.beats * _FS / tape.fs).astype(int),
        tape.reference.classes,
    )
    intervals_s = np.diff(beats, prepend=0) / _FS
    steady = (classes == "N") & (
        np.abs(np.log(intervals_s / np.roll(intervals_s, 1) + 1e-9)) < 0.12
    )
    inside = (beats > _FS) & (beats < len(signal) - _FS)
    sinus = inside & ndimage.minimum_filter1d(steady, 5)
    ventricular = inside & (classes == "V") & (np.roll(intervals_s, -1) > 0.65)
    cycle_s = float(np.median(intervals_s[sinus])) if sinus.any() else 0.8

    def cut(chosen: NDArray[np.bool_], start_s: float, end_s: float, fade_s: float) -> Samples:
        points = beats[chosen][:_MOST_BEATS, None] + np.arange(len(_TIME_S)) - _R
        fade = np.clip((_TIME_S - start_s) / 0.03, 0, 1) * np.clip((end_s - _TIME_S) / fade_s, 0, 1)
        return np.asarray(signal[points] * fade[:, None], np.float32)

    return Donor(
        p_waves=cut(sinus, -min(0.32, 0.37 * cycle_s), -0.06, 0.03),
        sinus=cut(sinus, -0.09, min(0.55, 0.68 * cycle_s), 0.08),
        ventricular=cut(ventricular, -0.12, 0.52, 0.1),
        cycle_s=cycle_s,
    )


def splice(script: list[Cue], donor: Donor, others: list[Donor], rng: Generator) -> Tape:
    """``others`` lend the ventricular beats that the donor lacks."""
    at_s, origins, cycles_s = (np.array(column) for column in zip(*script, strict=True))
    points = np.round(at_s * _FS).astype(np.int64)
    signal = np.zeros((points[-1] + _FS // 2, 2), np.float32)
    turns = (rng.integers(len(donor.sinus)) + np.arange(len(script))) % len(donor.sinus)
    qt_stretches = np.clip((cycles_s / donor.cycle_s) ** 0.45, 0.55, 1.2)

    def play(
        beats: Samples, chosen: NDArray[np.bool_], width: float = 1, shift_s: float = 0
    ) -> None:
        at = points[chosen] + round(shift_s * _FS)
        _stamp(signal, beats[turns[chosen] % len(beats)], at, width, qt_stretches[chosen])

    sinus, blocked, fibrillating, paced, atrial, ventricular, unconducted = (
        origins == origin for origin in Origin
    )
    faint = rng.uniform(0, 0.4) if rng.random() < 0.2 else 1.0  # many leads hardly show P
    p_waves = donor.p_waves * np.float32(faint)
    play(p_waves, sinus | blocked | unconducted, shift_s=min(0, rng.uniform(-0.08, 0.15)))
    play(
        (p_waves if rng.random() < 0.6 else donor.p_waves) @ _ectopic_p_mix(rng),
        atrial,
        log_uniform(rng, 0.7, 1.2),
        rng.normal(0, 0.02),
    )
    play(donor.sinus, sinus)
    play(
        donor.sinus,
        fibrillating,
        rng.choice([1, 1, 1, rng.uniform(1.2, 1.7)]) if sinus.sum() == 0 else 1,
    )
    mostly_blocked = blocked.sum() > sinus.sum()
    play(donor.sinus @ lead_mix(rng, 0.12) * rng.uniform(0.85, 1.1), atrial & ~mostly_blocked)
    if rng.random() < 0.5:
        play(
            donor.sinus @ lead_mix(rng, 1.2),
            blocked | (atrial & mostly_blocked),
            rng.uniform(1.2, 2.4 if mostly_blocked else 1.8),
        )
    else:
        wide = _ventricular_beats(donor, others, rng)
        play(
            wide,
            blocked | (atrial & mostly_blocked),
            rng.uniform(0.8, 1.6 if mostly_blocked else 0.95),
            0.02,
        )
    play(_ventricular_beats(donor, others, rng), ventricular, log_uniform(rng, 0.9, 1.35))
    play(
        _ventricular_beats(donor, others, rng) @ lead_mix(rng, np.pi) + _spike(donor, rng),
        paced,
        log_uniform(rng, 0.9, 1.5),
    )

    size_mv = np.ptp(donor.sinus.mean(axis=0), axis=0)
    near = np.interp(np.arange(len(signal)), points, ndimage.maximum_filter1d(fibrillating, 3))
    signal += near[:, None] * _atrial_waves(len(signal), rng) * size_mv
    signal += _hiss(len(signal), (0.3, 40), rng) * size_mv * log_uniform(rng, 0.002, 0.015)
    reference = label(points[~unconducted], _CLASS_OF_ORIGIN[origins[~unconducted]])
    return Tape(signal, _FS, reference)


def _stamp(
    signal: Samples, beats: Samples, at: NDArray[np.int64], width: float, qt: NDArray[np.float64]
) -> None:
    """Add beats to the signal, with the QRS stretched by ``width`` and the rest by ``qt``."""
    after_qrs_s = np.maximum(_TIME_S - _QRS_END_S * width, 0)
    source = _R + _FS * ((_TIME_S - after_qrs_s) / width + after_qrs_s / qt[:, None])
    source = np.clip(source, 0, len(_TIME_S) - 1.001)
    rows, left = np.arange(len(beats))[:, None], source.astype(int)
    part = (source - left).astype(np.float32)
    targets = np.clip(at[:, None] + np.arange(len(_TIME_S)) - _R, 0, len(signal) - 1)
    for lead in range(signal.shape[1]):
        values = beats[rows, left, lead] * (1 - part) + beats[rows, left + 1, lead] * part
        np.add.at(signal[:, lead], targets.ravel(), values.ravel())


def _ectopic_p_mix(rng: Generator) -> Samples:
    """A focus beside the sinus node, one far from it, or a junctional one with no P at all."""
    turn, size = [(0.5, 0.9), (np.pi, rng.uniform(0.4, 1.2)), (0.0, 0.0)][
        rng.choice(3, p=[0.35, 0.55, 0.1])
    ]
    return lead_mix(rng, turn) * np.float32(size)


def _ventricular_beats(donor: Donor, others: list[Donor], rng: Generator) -> Samples:
    """The beats of one plainly wide focus. Doubtful ones are left to the real records to teach."""
    least_width_s = max(_LEAST_WIDE_S, 1.2 * _width_s(donor.sinus))
    for _ in range(8):
        beats = _any_focus(donor, others, rng)
        if _width_s(beats) > least_width_s:
            break
    return beats


def _any_focus(donor: Donor, others: list[Donor], rng: Generator) -> Samples:
    lenders = [other for other in others if other.has_ventricular]
    own = donor.has_ventricular and rng.random() < 0.6
    beats = (donor if own else lenders[rng.integers(len(lenders))]).ventricular
    unlikeness = np.square(beats - beats[rng.integers(len(beats))])[:, ::4].sum(axis=(1, 2))
    beats = beats[np.argsort(unlikeness)[: max(4, len(beats) // 5)]]
    if own:
        return beats
    gain = log_uniform(rng, 0.6, 2.2) * np.ptp(donor.sinus[0]) / np.ptp(beats[0])
    return np.asarray(beats @ lead_mix(rng, np.pi) * gain, np.float32)


def _width_s(beats: Samples) -> float:
    """Half the period of the QRS's mean frequency."""
    qrs = beats[:8, _R - 20 : _R + 26]
    return float(np.pi * qrs.std(axis=1).sum() / np.diff(qrs, axis=1).std(axis=1).sum() / _FS)


def _spike(donor: Donor, rng: Generator) -> Samples:
    """A pacing spike, which some recorders filter out."""
    height_mv = np.ptp(donor.sinus.mean(axis=0)) * rng.normal(0, 0.6, 2) * (rng.random() < 0.7)
    pulse = np.exp(-0.5 * ((_TIME_S + rng.uniform(0.05, 0.1)) / rng.uniform(0.002, 0.005)) ** 2)
    return np.outer(pulse, height_mv).astype(np.float32)


def _atrial_waves(length: int, rng: Generator) -> Samples:
    """The ripple of fibrillation or the sawtooth of flutter, as a share of the QRS's size."""
    if rng.random() < 0.65:
        return _hiss(length, (3.5, rng.uniform(5, 9)), rng) * log_uniform(rng, 0.004, 0.08)
    turns = 2 * np.pi * np.cumsum(rng.normal(rng.uniform(4, 6.5), 2, length)) / _FS
    phases = turns[:, None] + rng.uniform(0, 2 * np.pi, 2)
    sizes = [log_uniform(rng, 0.015, 0.15) for _ in range(2)]
    return np.asarray((np.sin(phases) + 0.3 * np.sin(2 * phases)) * sizes, np.float32)


def _hiss(length: int, band_hz: tuple[float, float], rng: Generator) -> Samples:
    band = dsp.butter(1, band_hz, "bandpass", fs=_FS, output="sos")
    noise = dsp.sosfilt(band, rng.standard_normal((length, 2), np.float32), 0)
    return np.asarray(noise / noise.std(), np.float32)
