"""Synthesises the signal of a drawn rhythm from a real patient's P waves and QRS complexes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from profiler.errors import InputError
from training.example import Example
from training.noise import band_noise
from training.rhythms import Origin, TimedBeat, draw_rhythm
from training.waves import Signal, add_waves, bump, cut_waves, lead_mix, log_uniform

_FS, _BEFORE_R, _AFTER_R = 250, 90, 150
_TIME_S = np.arange(-_BEFORE_R, _AFTER_R) / _FS
_QRS_END_S = 0.07
_LEAST_SINUS_BEATS, _LEAST_VENTRICULAR_BEATS = 100, 8
_LEAST_WIDE_S = 0.06
_MOST_BEATS = 400
_CLASS_OF_ORIGIN = np.array(list("NNNNSV"))


class _Donor:
    """The P waves, sinus beats and ventricular beats cut from one real record, for synthesis.

    Each array is beats x points x leads, and holds only waves that no neighbouring beat overlaps.
    """

    def __init__(self, record: Example) -> None:
        record = record.resampled(_FS)
        for lead in record.signal.T:
            baseline = ndimage.median_filter(ndimage.median_filter(lead, 51), 151)
            lead -= ndimage.uniform_filter1d(baseline, 75)
        intervals_s = np.diff(record.beats, prepend=0) / _FS
        is_steady = np.abs(np.log(intervals_s / np.roll(intervals_s, 1) + 1e-9)) < 0.12
        inside = (record.beats > _FS) & (record.beats < len(record.signal) - _FS)
        sinus = inside & ndimage.minimum_filter1d(is_steady & (record.classes == "N"), 5)
        ventricular = inside & (record.classes == "V") & (np.roll(intervals_s, -1) > 0.65)

        def cut(chosen: NDArray[np.bool_], start_s: float, end_s: float, fade_s: float) -> Signal:
            fade = ((_TIME_S - start_s) / 0.03).clip(0, 1) * ((end_s - _TIME_S) / fade_s).clip(0, 1)
            beats = record.beats[chosen][:_MOST_BEATS]
            return np.asarray(cut_waves(record.signal, beats, _BEFORE_R, _AFTER_R) * fade[:, None])

        self.cycle_s = float(np.median(intervals_s[sinus])) if sinus.any() else 0.8
        self.p_waves = cut(sinus, -min(0.32, 0.37 * self.cycle_s), -0.06, 0.03)
        self.sinus = cut(sinus, -0.09, min(0.55, 0.68 * self.cycle_s), 0.08)  # QRS and T
        self.ventricular = cut(ventricular, -0.12, 0.52, 0.1)


def synthesise(
    records: list[Example],
    each: int,
    rng: Generator,
    draws: Sequence[Callable[[Generator], list[TimedBeat]]] = (draw_rhythm,),
) -> Iterator[Example]:
    """Yield ``each`` synthetic examples per record that has two leads and enough sinus beats.

    The functions in ``draws`` take turns to supply the rhythm.
    """
    donors = [_Donor(record) for record in records if record.leads == 2]
    lenders = [donor for donor in donors if len(donor.ventricular) >= _LEAST_VENTRICULAR_BEATS]
    if not lenders:
        raise InputError("No two-lead record has enough ventricular beats. Name more records.")
    for donor in donors:
        if len(donor.sinus) >= _LEAST_SINUS_BEATS:
            yield from (
                _example(draw(rng), donor, lenders, rng) for draw in islice(cycle(draws), each)
            )


def _example(
    rhythm: list[TimedBeat], donor: _Donor, lenders: list[_Donor], rng: Generator
) -> Example:
    """Synthesise a training ECG by placing a real patient's waves at the beats of ``rhythm``.

    ``donor`` holds that patient's waves. ``lenders`` are patients who have ventricular beats, which
    the donor may lack.
    """
    at_s, origins, cycles_s = (np.array(column) for column in zip(*rhythm, strict=True))
    points = np.round(at_s * _FS).astype(np.int64)
    signal = np.zeros((points[-1] + _FS // 2, 2))
    turns = (rng.integers(len(donor.sinus)) + np.arange(len(points))) % len(donor.sinus)
    qt_stretches = np.clip((cycles_s / donor.cycle_s) ** 0.45, 0.55, 1.2)

    def add(waves: Signal, chosen: NDArray[np.bool_], width: float = 1, shift_s: float = 0) -> None:
        stretched = _stretched(waves[turns[chosen] % len(waves)], width, qt_stretches[chosen])
        add_waves(signal, stretched, points[chosen] + round(shift_s * _FS) - _BEFORE_R)

    sinus, blocked, fibrillating, paced, atrial, ventricular, unconducted = (
        origins == origin for origin in Origin
    )
    faint = rng.uniform(0, 0.4) if rng.random() < 0.2 else 1.0  # many leads hardly show P
    add(donor.p_waves * faint, sinus | blocked | unconducted, 1, min(0, rng.uniform(-0.08, 0.15)))
    ectopic_p_waves = donor.p_waves @ _ectopic_p_mix(rng) * (faint if rng.random() < 0.6 else 1)
    add(ectopic_p_waves, atrial, log_uniform(rng, 0.7, 1.2), rng.normal(0, 0.02))

    add(donor.sinus, sinus)
    is_widened = not sinus.any() and rng.random() < 0.25
    add(donor.sinus, fibrillating, rng.uniform(1.2, 1.7) if is_widened else 1)
    mostly_blocked = blocked.sum() > sinus.sum()  # then atrial beats are blocked too
    add(donor.sinus @ lead_mix(rng, 0.12) * rng.uniform(0.85, 1.1), atrial & ~mostly_blocked)
    wide = blocked | (atrial & mostly_blocked)
    if rng.random() < 0.5:
        width = rng.uniform(1.2, 2.4 if mostly_blocked else 1.8)
        add(donor.sinus @ lead_mix(rng, 1.2), wide, width)
    else:
        width = rng.uniform(0.8, 1.6 if mostly_blocked else 0.95)
        add(_ventricular_beats(donor, lenders, rng), wide, width, 0.02)
    add(_ventricular_beats(donor, lenders, rng), ventricular, log_uniform(rng, 0.9, 1.35))

    size_mv = np.ptp(donor.sinus.mean(axis=0), axis=0)
    if rng.random() < 0.6:
        add(_paced_beat(rng) * size_mv * log_uniform(rng, 0.25, 2), paced)
    else:
        add(_ventricular_beats(donor, lenders, rng), paced, log_uniform(rng, 0.9, 1.5))

    near = np.interp(np.arange(len(signal)), points, ndimage.maximum_filter1d(fibrillating, 3))
    signal += near[:, None] * _atrial_waves(len(signal), rng) * size_mv
    signal += band_noise(signal.shape, _FS, rng, 0.3, 40) * size_mv * log_uniform(rng, 0.002, 0.015)
    return Example(signal, _FS, points[~unconducted], _CLASS_OF_ORIGIN[origins[~unconducted]])


def _stretched(beats: Signal, width: float, qt: Signal) -> Signal:
    """Stretch beats in time: the QRS by the factor ``width``, and what follows by each ``qt``."""
    after_qrs_s = np.maximum(_TIME_S - _QRS_END_S * width, 0)
    source = _BEFORE_R + _FS * ((_TIME_S - after_qrs_s) / width + after_qrs_s / qt[:, None])
    part, left = np.modf(np.clip(source, 0, len(_TIME_S) - 1.001)[..., None])
    before, after = (np.take_along_axis(beats, left.astype(int) + i, axis=1) for i in (0, 1))
    return np.asarray(before + part * (after - before))


def _ectopic_p_mix(rng: Generator) -> Signal:
    """Draw a lead-mixing matrix that turns sinus P waves into those of an ectopic focus.

    The focus is near the sinus node, far from it, or junctional with no P wave at all.
    """
    foci = [(0.5, 0.9), (np.pi, rng.uniform(0.4, 1.2)), (0.0, 0.0)]
    turn, size = rng.choice(foci, p=[0.35, 0.55, 0.1])
    return np.asarray(lead_mix(rng, turn) * size)


def _ventricular_beats(donor: _Donor, lenders: list[_Donor], rng: Generator) -> Signal:
    """Pick similar, clearly wide ventricular beats, to act as one focus in a synthetic ECG.

    They come from ``donor``, the patient whose waves the ECG is built from, or from one of the
    patients in ``lenders``. Beats of doubtful width are avoided. The networks learn those from the
    real records.
    """
    least_width_s = max(_LEAST_WIDE_S, 1.2 * _width_s(donor.sinus))
    for _ in range(8):
        own = donor in lenders and rng.random() < 0.6
        beats = (donor if own else lenders[rng.integers(len(lenders))]).ventricular
        unlikeness = np.square(beats - rng.choice(beats))[:, ::4].sum(axis=(1, 2))
        beats = beats[np.argsort(unlikeness)[: max(4, len(beats) // 5)]]
        if not own:
            gain = log_uniform(rng, 0.6, 2.2) * np.ptp(donor.sinus[0]) / np.ptp(beats[0])
            beats = beats @ lead_mix(rng, np.pi) * gain
        if _width_s(beats) > least_width_s:
            break
    return beats


def _width_s(beats: Signal) -> float:
    """Estimate the beats' QRS width in seconds, as half the period of its mean frequency."""
    qrs = beats[:8, _BEFORE_R - 20 : _BEFORE_R + 26]
    return float(np.pi * qrs.std(axis=1).sum() / np.diff(qrs, axis=1).std(axis=1).sum() / _FS)


def _paced_beat(rng: Generator) -> Signal:
    """Draw a wide paced beat of random shape, 1 high, in two leads.

    Some have no spike, as if the recorder had filtered it out.
    """
    time_s = _TIME_S[None, :, None] + 0.03  # since the spike
    main, notch = rng.choice([-1, 1], 2) * rng.uniform(0.5, 1, 2), rng.normal(0, 0.5, 2)
    beat = main * bump(time_s, rng.uniform(0.02, 0.13), rng.uniform(0.014, 0.04))
    beat += notch * bump(time_s, rng.uniform(0, 0.03), rng.uniform(0.008, 0.03))
    t_wave = bump(time_s, rng.uniform(0.27, 0.37), rng.uniform(0.045, 0.07))
    beat -= rng.uniform(0.2, 0.7) * main * t_wave
    spike = np.exp(-np.abs(time_s) / log_uniform(rng, 0.004, 0.02))
    recovery = rng.uniform(0, 0.4) * np.exp(-np.abs(time_s) / 0.06)
    beat += rng.normal(0, 1.3, 2) * (time_s >= 0) * (spike + recovery) * (rng.random() < 0.7)
    return np.asarray(beat / np.ptp(beat, axis=1))


def _atrial_waves(length: int, rng: Generator) -> Signal:
    """Draw the baseline waves of atrial fibrillation or flutter, in units of the QRS's height."""
    if rng.random() < 0.65:
        ripple = band_noise((length, 2), _FS, rng, 3.5, rng.uniform(5, 9))
        return ripple * log_uniform(rng, 0.004, 0.08)
    turns = 2 * np.pi * np.cumsum(rng.normal(rng.uniform(4, 6.5), 2, length)) / _FS
    phases = turns[:, None] + rng.uniform(0, 2 * np.pi, 2)
    sizes = [log_uniform(rng, 0.015, 0.15) for _ in range(2)]
    return np.asarray((np.sin(phases) + 0.3 * np.sin(2 * phases)) * sizes)
