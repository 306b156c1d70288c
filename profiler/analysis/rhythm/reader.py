"""Decides a short record's rhythm, heart rate and signs, from its signal, beats and warnings."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats
from detector.models import Weights
from profiler.analysis.conduction import conduction_in, rules_out_normal
from profiler.analysis.rhythm.features import FEWEST_BEATS, RECORD, Described, describe
from profiler.analysis.rhythm.model import MODEL, chances
from profiler.analysis.rhythm.survey import Survey, survey
from profiler.analysis.signal.strips import STRIP_HZ, at_strip_rate
from profiler.analysis.step import Q, S, V
from profiler.analysis.terms import (
    SHORT_RECORD_MIN_S,
    Conduction,
    Intervals,
    Reading,
    Rhythm,
    WarningKind,
)
from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.units import millivolts_per

_RHYTHMS = tuple(Rhythm)
# A weight for each Rhythm, since a missed finding costs more than a false one.
_ODDS = np.array([1.0, 1.5, 1.3, 1.5])
_MOST_DOUBT = 0.03  # above this chance of fibrillation, a record is not called normal
_SLOW_BPM, _FAST_BPM = 60, 100
_NORMAL_BPM = 45, 110
_PAUSE_S = 2.0
_IRREGULAR = 0.1  # a rhythm is irregular if a quarter of its intervals change by this share
_LEVELS, _FINEST_MV, _LEVELLED_S = 250, 0.01, 5


def as_read(samples: Floats, fs: float, unit: str | None) -> Floats:
    """Return a short record's samples x leads in the form that the model was trained on.

    That is leads x points at ``STRIP_HZ``, with each 5 s of a lead rounded to 250 levels.
    """
    signal, length = at_strip_rate(samples, fs, unit), round(_LEVELLED_S * STRIP_HZ)
    finest = np.float32(_FINEST_MV if millivolts_per(unit or "") else 1e-30)
    for start in range(0, signal.shape[1], length):
        piece = signal[:, start : start + length]
        low, high = (it.reduce(piece, axis=1, keepdims=True) for it in (np.fmin, np.fmax))
        step = np.fmax((high - low) / np.float32(_LEVELS), finest)
        piece[:] = np.rint((piece - low) / step).astype(float) * step + low
    return signal


def read_rhythm(
    signal: Floats,
    classes: Sequence[int],
    warned: Collection[str],
    intervals: Collection[Intervals] = (),
) -> Reading:
    """Read a short record as a whole, and return its rhythm, its heart rate and what was seen.

    ``signal`` is leads x points at ``STRIP_HZ``. ``classes`` are the classes of the beats that the
    monitor found in it, ``warned`` the kinds of warning that it raised, and ``intervals`` those of
    its windows. A conduction finding in any of them is the record's.
    """
    found = survey(signal)
    return decide(found, describe_leads(found), classes, warned, MODEL.weights, intervals)


def describe_leads(found: Survey) -> list[Described]:
    """Return the features of each lead that has enough signal to be read.

    The list is empty if the record has too few beats.
    """
    if len(found.classified) < FEWEST_BEATS:
        return []
    return [
        describe(found, lead)
        for lead, points in enumerate(found.signal)
        if np.count_nonzero(np.isfinite(points)) >= SHORT_RECORD_MIN_S * STRIP_HZ
        and np.nanmax(points) > np.nanmin(points)
    ]


def decide(
    found: Survey,
    leads: list[Described],
    classes: Sequence[int],
    warned: Collection[str],
    weights: Weights,
    intervals: Collection[Intervals] = (),
) -> Reading:
    """Decide a short record's rhythm from the model's probabilities, heart rate and warnings.

    A record is never normal with a critical warning, abnormal intervals or an extreme rate, and
    an atrial fibrillation warning overrules the model. One without a heart rate has no conduction
    findings, since its intervals cannot be trusted.
    """
    each = np.array([chances(lead, weights) for lead in leads]).reshape(-1, len(Rhythm))
    rate_bpm = _heart_rate_bpm(found)
    rhythm = _likeliest(each) if leads and rate_bpm else Rhythm.UNREADABLE
    critical = [kind.value for kind in CRITICAL if kind in warned]
    if rhythm is Rhythm.UNREADABLE or WarningKind.VENTRICULAR_FIBRILLATION in warned:
        if critical:
            return Reading(Rhythm.OTHER, None, tuple(critical))
        rate_bpm = None
    if WarningKind.ATRIAL_FIBRILLATION in warned:
        rhythm = Rhythm.ATRIAL_FIBRILLATION
    if rate_bpm is None:
        return Reading(rhythm)
    shown = {finding for it in intervals for finding in conduction_in(it, len(found.signal))}
    if rhythm is Rhythm.ATRIAL_FIBRILLATION:  # which has no PR interval
        shown.discard(Conduction.FIRST_DEGREE_BLOCK)
    conduction = tuple(finding for finding in Conduction if finding in shown)
    may_be_normal = (
        not critical
        and _NORMAL_BPM[0] <= rate_bpm <= _NORMAL_BPM[1]
        and not any(rules_out_normal(it, len(found.signal)) for it in intervals)
    )
    if rhythm is Rhythm.ATRIAL_FIBRILLATION or (rhythm is Rhythm.NORMAL and may_be_normal):
        return Reading(rhythm, rate_bpm, (), conduction)
    seen = (*critical, *_seen(leads, rate_bpm, classes, conduction))
    return Reading(Rhythm.OTHER, rate_bpm, seen, conduction)


def _likeliest(each: NDArray[np.float64]) -> Rhythm:
    """Choose a short record's rhythm from each lead's probabilities, leaning away from normal.

    The leads are averaged, with more weight on the readable ones. The other rhythms are then
    favoured over normal, because a missed finding costs more than a false one. Normal is never
    chosen if the chance of atrial fibrillation is above ``_MOST_DOUBT``.
    """
    overall = np.average(each, axis=0, weights=(1 - each[:, -1]) ** 2 + 1e-9)
    odds = overall * _ODDS
    if overall[_RHYTHMS.index(Rhythm.ATRIAL_FIBRILLATION)] > _MOST_DOUBT:
        odds[_RHYTHMS.index(Rhythm.NORMAL)] = 0
    return _RHYTHMS[int(odds.argmax())]


def _heart_rate_bpm(found: Survey) -> float | None:
    classified = found.classified
    is_measured, is_sure = ~classified["after_gap"][1:], classified["beat_class"] != Q
    # A Q beat may be an artefact, and the noise around it may hide true beats.
    is_between_sure = is_measured & is_sure[1:] & is_sure[:-1]
    wanted = is_between_sure if is_between_sure.sum() >= FEWEST_BEATS - 1 else is_measured
    intervals = np.diff(classified["r"])[wanted]
    if len(intervals) < FEWEST_BEATS - 1:
        return None
    return round(60 * STRIP_HZ / float(intervals.mean()), 1)


def _seen(
    leads: list[Described],
    rate_bpm: float,
    classes: Sequence[int],
    conduction: Collection[Conduction],
) -> Iterator[str]:
    """Yield the names of the signs measured in a record, such as ``slow`` or ``pause``."""
    measures = np.array([lead.record for lead in leads]).view(RECORD)[:, 0]
    signs = {
        "slow": rate_bpm < _SLOW_BPM,
        "fast": rate_bpm > _FAST_BPM,
        "ventricular_beats": V in classes,
        "supraventricular_beats": S in classes,
        "pause": np.exp(measures["longest_clean"].max()) >= _PAUSE_S,
        "wide_qrs": Conduction.WIDE_QRS in conduction,
        "irregular": np.exp(np.median(measures["clean"]["changes"][:, 2])) >= _IRREGULAR,
    }
    return (sign for sign, is_seen in signs.items() if is_seen)
