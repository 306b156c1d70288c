"""Synthesises excerpts from a real patient's waves, with new rhythms, intervals and amplitudes."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from detector.kernels import Structs
from profiler.analysis.measure.intervals.averaging import BLOCK, POINTS, R_POINT
from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.step import CLASSIFIED_BEAT
from training.intervals.excerpts import ABSENT, LONGEST, UNKNOWN, Excerpt, average_of
from training.waves import Signal, add_waves, levelled, log_uniform

WIDE = 35
"""The QRS duration above which a complex counts as wide, which is rare.

Like every length in this module, it is in points at ``TRACE_HZ``.
"""

_RHYTHMS = {"sinus": 0.73, "fibrillation": 0.07, "flutter": 0.08, "no P": 0.06, "block": 0.06}
_MARGIN, _TAIL = 8, 50  # kept before P, and after T for a U wave
_LEAD_IN = 200
# First-degree block at a brisk rate puts P on the falling side of the T wave before it.
_P_ON_T_SHARE, _P_ON_T_BPM, _MOST_OVERLAP = 0.15, (78, 125), 28
# T-wave heights, as shares of the QRS's. Below the first, T counts as absent. Between the two,
# either answer will do.
_FLAT_T, _PLAIN_T = 0.012, 0.03


class Atrial(NamedTuple):
    """The atrial part of an average beat, from ``_MARGIN`` before the P wave to the QRS onset.

    It is scaled so that the patient's QRS is 1 high.
    """

    wave: Signal
    p_length: float


class Ventricular(NamedTuple):
    """The ventricular part of an average beat, from the QRS onset to past the T wave.

    ``r``, ``qrs`` and ``qt`` are the positions of R, the QRS end and the T end in ``wave``.
    """

    wave: Signal
    r: float
    qrs: float
    qt: float


def waves_of(excerpt: Excerpt) -> tuple[Atrial | None, Ventricular | None]:
    """Split an excerpt's average beat into its P and QRS-T parts, to synthesise new ECG from.

    A part is None if its annotated boundaries are incomplete, or if neighbouring beats overlap the
    average.
    """
    p_onset, p_end, onset, qrs_end, t_end = excerpt.marks + R_POINT
    is_marked = np.isfinite([onset, qrs_end, t_end]).all() and onset + 8 < qrs_end < t_end - 15
    if not is_marked or not (average := average_of(excerpt.signal, excerpt.classified)):
        return None, None
    signal, rr = average.signal[0].astype(float), np.median(np.diff(excerpt.classified["r"]))
    has_p = np.isfinite([p_onset, p_end]).all() and _MARGIN <= p_onset < p_end - 5 < onset - 5
    end = int(min(t_end + _TAIL, rr + (p_onset if has_p else onset - _TAIL) - 2, POINTS))
    start = int(p_onset) - _MARGIN if has_p else int(onset)
    if end < t_end + 4 or not average.weights[0, start // BLOCK : (end - 1) // BLOCK + 1].all():
        return None, None
    size, middle = np.ptp(signal[int(onset) : int(qrs_end)]), int(onset) - start
    beat = levelled(signal[start:end]) / size
    ventricular = Ventricular(beat[middle:], *(np.array([R_POINT, qrs_end, t_end]) - int(onset)))
    return Atrial(beat[: middle + 1], p_end - p_onset) if has_p else None, ventricular


def remade(
    atrial: Atrial, ventricular: Ventricular, rng: Generator
) -> tuple[Signal, Structs, Signal]:
    """Synthesise a few seconds of training ECG, in a random rhythm, from reshaped real waves.

    Return the signal, its classified beats, and the true P onset, QRS onset, QRS end and T end in
    samples from R.
    """
    rhythm = rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values()))
    rr, cycle = TRACE_HZ * 60 / log_uniform(rng, 38, 185), rng.uniform(44, 64)
    if rhythm == "flutter":
        rr = cycle * rng.choice([2, 2, 3, 4, 4, 5])
    if is_on_t := rhythm == "sinus" and rng.random() < _P_ON_T_SHARE:
        rr = TRACE_HZ * 60 / log_uniform(rng, *_P_ON_T_BPM)
    wave, r, qrs, qt = _reshaped_ventricular(ventricular, rr, rng)
    t_size = np.ptp(wave[int(qrs) + 12 : int(qt) + 1])
    p_wave = _reshaped_atrial(atrial, rr - qt, rng, is_delayed=is_on_t)
    pr = len(p_wave) - 1 - _MARGIN
    if rhythm != "flutter":  # P may ride on the end of T, but no further
        overlap = _MOST_OVERLAP if is_on_t else 12
        rr = max(rr, qt + max(15, pr - overlap if rhythm == "sinus" else 0))

    scatter = rng.uniform(0.08, 0.3) if rhythm == "fibrillation" else log_uniform(rng, 0.005, 0.2)
    if is_on_t:  # the hard case is a steady rate, at which averaging cannot part P from T
        scatter = log_uniform(rng, 0.005, 0.04)
    intervals = rr * np.exp(rng.normal(0, scatter, 50))
    if rhythm == "flutter":
        intervals = rr + cycle * rng.integers(0, 3, 50) * (rng.random() < 0.4)
    onsets = (_LEAD_IN + np.maximum(intervals, min(qt, 88)).cumsum()).round().astype(np.int64)
    onsets = onsets[onsets < rng.uniform(2400, LONGEST + 400)]

    signal = rng.normal(0, log_uniform(rng, 0.001, 0.01), onsets[-1] + 250)
    starts = onsets
    if rhythm == "sinus":  # the PR segment's level dies away under the QRS and T
        fading = p_wave[-1] * np.clip(1 - np.arange(len(wave)) / qt, 0, 1) ** 2
        wave, starts = np.concatenate([p_wave[:-1], wave + fading]), onsets - len(p_wave) + 1
    elif rhythm == "block":
        p_starts = rng.uniform(0, _LEAD_IN) + np.arange(40) * rr * rng.uniform(0.35, 0.85)
        add_waves(signal, [levelled(p_wave)] * 40, p_starts.astype(np.int64))
    elif rhythm == "flutter":
        phase = (np.arange(len(signal)) - _LEAD_IN) / cycle + rng.random()
        signal += _sawtooth(phase, rng) * log_uniform(rng, 0.035, 0.2)
    elif rhythm == "fibrillation":
        pace = np.interp(np.arange(len(signal)), np.arange(99) * 50, rng.normal(1, 0.2, 99))
        phase = pace.cumsum() * rng.uniform(4.5, 9) / TRACE_HZ
        signal += _sawtooth(phase, rng) * log_uniform(rng, 0.004, 0.08)
    add_waves(signal, wave * rng.normal(1, 0.04, (len(onsets), 1)), starts)

    classified = np.zeros(len(onsets), CLASSIFIED_BEAT)
    classified["r"] = onsets + round(r)
    classified["next_r"], classified["after_gap"][0] = [*classified["r"][1:], -1], True
    t_end = ABSENT if t_size < _FLAT_T else UNKNOWN if t_size < _PLAIN_T else qt
    boundaries = np.array([-pr if rhythm == "sinus" else ABSENT, 0, qrs, t_end])
    return signal, classified, boundaries - round(r)


def _reshaped_ventricular(own: Ventricular, rr: float, rng: Generator) -> Ventricular:
    """Give a beat a random QRS duration, T-wave size and QT, to suit the RR interval ``rr``."""
    qrs = min(own.qrs * log_uniform(rng, *((1.2, 2) if rng.random() < 0.2 else (0.8, 1.2))), 60)
    qtc = rng.uniform(115, 160) if rng.random() < 0.2 else rng.uniform(85, 115)
    qt = float(np.clip(qtc * (rr / TRACE_HZ) ** 0.4 + 0.6 * max(0, qrs - 25), qrs + 28, 185))
    # A long QT may come of a long ST segment or of a broad T wave.
    st_end, stretch = own.qrs + 0.35 * (own.qt - own.qrs), (qt - qrs) / (own.qt - own.qrs)
    t_length = min((own.qt - st_end) * stretch ** rng.uniform(0.4, 1), 0.85 * (qt - qrs))
    tail = len(own.wave) - 1 - own.qt
    old, new = [0, own.qrs, st_end, own.qt, own.qt + tail], [0, qrs, qt - t_length, qt, qt + tail]
    wave = _warped(levelled(own.wave), old, new)
    points = np.arange(len(wave))
    t_gain = log_uniform(rng, 0.005, 0.2) if rng.random() < 0.08 else log_uniform(rng, 0.5, 2)
    wave *= np.interp(points, [qrs - 3, qrs + 12], [1, t_gain])
    if rng.random() < (0.3 if qrs > WIDE else 0.02):  # a pacing spike, and its decay
        decay = rng.uniform(-0.6, 0.6) * np.exp(-points[:-2] / log_uniform(rng, 0.5, 8))
        wave[1:] += rng.normal(0, 0.8) * np.r_[1, decay]
    return Ventricular(wave, own.r * qrs / own.qrs, qrs, qt)


def _reshaped_atrial(own: Atrial, room: float, rng: Generator, *, is_delayed: bool) -> Signal:
    """Give a P wave a random size, duration and PR interval, for a synthetic training beat.

    ``room`` is the number of samples from the end of T to the next QRS. Less room shortens the PR,
    unless conduction ``is_delayed``.
    """
    segment = len(own.wave) - 1 - _MARGIN - own.p_length
    p_length = own.p_length * log_uniform(rng, 0.8, 1.2)
    delay = rng.uniform(0, np.clip(room - 30, 1, 60)) * (rng.random() < 0.25)
    hurry = np.clip(room / 45, 0.7, 1)  # PR shortens at a fast rate
    if is_delayed:
        delay, hurry = rng.uniform(3, 32), 1
    p_length, segment = hurry * p_length, hurry * segment
    pr = round(p_length + max(1, segment * log_uniform(rng, 0.5, 1.4)) + delay)
    old = [0, _MARGIN, _MARGIN + own.p_length, len(own.wave) - 1]
    gain = log_uniform(rng, 0.5, 1.8) * (-1 if rng.random() < 1 / 8 else 1)
    return gain * _warped(own.wave, old, [0, _MARGIN, _MARGIN + p_length, _MARGIN + pr])


def _warped(wave: Signal, old: list[float], new: list[float]) -> Signal:
    """Stretch a wave piecewise in time, so that each ``old`` position moves to its ``new`` one."""
    places = np.interp(np.arange(int(new[-1]) + 1), new, old)
    return np.asarray(np.interp(places, np.arange(len(wave)), wave))


def _sawtooth(phase: Signal, rng: Generator) -> Signal:
    """Return a flutter or fibrillation wave, of a random shape between a sine and a sawtooth."""
    sharpness, turn = rng.uniform(0.1, 0.6), rng.normal(0, 0.8)
    waves = [sharpness**k * np.sin(2 * np.pi * (k + 1) * phase + k * turn) for k in range(3)]
    return np.asarray(sum(waves) * rng.choice([-1, 1]))
