"""Cuts the P wave, the QRST and ventricular beats out of real records, to build others from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from profiler.analysis.terms import UsualBeat
from profiler.evaluation.records import analyse
from profiler.formats import Record
from training.example import Example
from training.naming.labels import FS
from training.waves import Indices, Signal, cut_waves, levelled

_BEFORE_R, _AFTER_R = 130, 250
_LONGEST_P_S = 0.14
_STEADY = 0.12  # the most by which a sinus beat's interval differs from the median
_FEWEST_BEATS = 4
_WANDER = dsp.butter(2, 0.4, "highpass", fs=FS, output="sos")


class Complex(NamedTuple):
    """A QRS with its T and U waves, as points x leads from the onset of the QRS."""

    wave: Signal
    r: int
    qrs_end: int
    cycle_s: float
    """The interval at which it was recorded, which its QT goes with."""


class Donor(NamedTuple):
    """A real stretch of sinus rhythm, with average waves whose ends are model-labelled."""

    signal: Signal
    beats: Indices
    is_sinus: NDArray[np.bool_]
    """Whether each beat is normal and on time, so that it has the usual P wave."""
    p_wave: Signal
    p_onset: int
    """In points before R."""
    qrst: Complex


def donor_of(signal: Signal) -> Donor | None:
    """Average the waves of up to a minute of sinus rhythm, or return None if they are unclear."""
    samples, names = signal.astype(float), tuple(map(str, range(signal.shape[1])))
    found, _ = analyse(Record("", FS, names, "mV", len(samples), lambda: iter([samples])))
    usual, beats = found.usual_beats[0], found.classified["r"]
    if usual is None or None in usual.boundaries_s or len(beats) <= _FEWEST_BEATS:
        return None
    intervals, is_normal = np.diff(beats, prepend=0), found.classified["beat_class"] == 0
    cycle = int(np.median(intervals))
    is_sinus = is_normal & np.roll(is_normal, 1) & (np.abs(intervals / cycle - 1) < _STEADY)
    chosen = beats[is_sinus & (beats > _BEFORE_R) & (beats < len(signal) - _AFTER_R)]
    if len(chosen) < _FEWEST_BEATS:
        return None
    cuts = cut_waves(dsp.sosfiltfilt(_WANDER, signal, axis=0), chosen, _BEFORE_R, _AFTER_R)
    beat = _typical(cuts - np.median(cuts, axis=1, keepdims=True))
    p_onset, qrs_onset, qrs_end, t_end = _boundaries_in(beat, usual)
    if not 2 <= p_onset < qrs_onset - 15 < _BEFORE_R - 15 < qrs_end - 15:
        return None
    p_wave = levelled(beat[p_onset - 2 : min(qrs_onset - 1, p_onset + round(_LONGEST_P_S * FS))])
    end = min(len(beat), max(t_end, p_onset + cycle - 12))
    wave = levelled(beat[qrs_onset - 2 : end])
    qrst = Complex(wave, _BEFORE_R - qrs_onset + 2, qrs_end - qrs_onset + 2, cycle / FS)
    return Donor(signal, beats, is_sinus, p_wave, _BEFORE_R - p_onset + 2, qrst)


def _typical(cuts: Signal) -> Signal:
    """Return the mean of the middle half of the beats, point by point."""
    return np.asarray(np.sort(cuts, axis=0)[len(cuts) // 4 : -(len(cuts) // 4)].mean(axis=0))


def _boundaries_in(beat: Signal, usual: UsualBeat) -> list[int]:
    """Move the boundaries that the analysis found in its own average to those of ``beat``."""
    own, theirs = np.diff(beat[:, usual.leads[0]]), np.diff(usual.signal[0])
    shift = int(dsp.correlate(own, theirs).argmax()) - len(theirs) + 1
    return [shift + round(FS * (at_s or 0)) for at_s in usual.boundaries_s]


def ventricular_complexes(record: Example, most: int) -> list[Complex]:
    """Return up to ``most`` ventricular beats of a record, each averaged with its likes."""
    before, after = 28, 135
    is_clear = (record.classes == "V") & (np.diff(record.beats, append=0) > 0.72 * FS)
    beats = record.beats[is_clear & (record.beats > FS)][:200]
    cuts = np.array([levelled(it) for it in cut_waves(record.signal, beats, before, after)])
    found = []
    for cut in cuts[:: max(8, len(cuts) // most)][:most] if len(cuts) >= 8 else ():
        nearest = np.argsort(np.square(cuts - cut).sum(axis=(1, 2)))[:6]
        found.append(Complex(_typical(cuts[nearest]), before, before + 24, 0.75))
    return found


def peak_of(p_wave: Signal) -> float:
    """Return the middle of a P wave, in points: the centre of its energy."""
    energy = np.square(p_wave).sum(axis=1) + 1e-12
    return float(energy @ np.arange(len(energy)) / energy.sum())
