"""Marks beats in a signal, and builds the fuzzy network's inputs for each mark.

The inputs are the waveform around the mark in each lead, and three values of context: the RR
intervals before and after the mark, and how much its waveform differs from the usual beat.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from detector.methods import svm
from detector.methods.signals import Indices, Samples, around, typical_peak
from detector.methods.stretches import Stretch, polarity, scan
from detector.models import feature_set

WAVE_SAMPLES = 100
FEATURES = feature_set(f"ii[{WAVE_SAMPLES}] v1[{WAVE_SAMPLES}] rr_before rr_after unlikeness")
_LEAD_NAMES = (("II", "MLII", "ML2"), ("V1", "MCL1"))
# Waveforms are clipped at this multiple of the typical peak, so that an artefact cannot swamp the
# other inputs.
_TALLEST = 2.0
_RR_NEIGHBOURS = 17
_RR_RANGE = 2.0  # an interval counts as at most twice, and at least half, the usual one
_MOST_UNLIKE = 1.5
_CONTEXT_WEIGHT = 4.0  # so that 200 waveform samples do not outweigh the three context inputs


class Marks(NamedTuple):
    """The beats detected in up to a few minutes of signal, as inputs for the fuzzy classifier.

    It includes the beats at either end that the neighbouring part of the signal reports.
    """

    stretch: Stretch
    one_lead: Samples
    """The one-lead network's inputs, a row for each mark: lead II, then the context."""
    two_leads: Samples
    """The two-lead network's inputs, a row for each mark: lead II, V1, then the context."""
    has_second_lead: NDArray[np.bool_]


def choose_leads(names: Sequence[str]) -> tuple[int, ...]:
    """Return the indices of the one or two leads to classify from: II and V1, found by name.

    If either is absent, the first unused lead takes its place.
    """
    named = _named_leads(names)
    others = (lead for lead in range(len(names)) if lead not in named)
    chosen = (next(others, None) if lead is None else lead for lead in named)
    return tuple(lead for lead in chosen if lead is not None)


def has_papers_leads(names: Sequence[str]) -> bool:
    """Return whether the leads include II and V1, which the fuzzy classifier was designed for."""
    return None not in _named_leads(names)


def find_marks(blocks: Iterable[ArrayLike], fs: float, leads: tuple[int, ...]) -> Iterator[Marks]:
    """Detect beats with the ``svm`` method, and yield the fuzzy classifier's inputs for them.

    Each result covers up to a few minutes of unbroken signal. ``leads`` holds one or two lead
    indices, and the beats are found in the first.
    """
    for stretch in scan(svm.mark_qrs, blocks, fs, leads):
        if stretch.own.any():
            sign = polarity(stretch.leads[0])
            first, *rest = (sign * _waves(lead, stretch.peaks) for lead in stretch.leads)
            both = np.hstack([first, rest[0] if rest else np.zeros_like(first)])
            yield Marks(
                stretch,
                _with_context(first, stretch.peaks),
                _with_context(both, stretch.peaks),
                _has_second_lead(stretch, fs),
            )


def intervals(peaks: Indices) -> tuple[Samples, Samples]:
    """Return the RR intervals before and after each beat, in samples.

    The median interval stands in for the unknown ones before the first beat and after the last.
    """
    rr = np.diff(peaks)
    ordinary = np.median(rr) if len(rr) else 1.0
    return np.append(ordinary, rr), np.append(rr, ordinary)


def _named_leads(names: Sequence[str]) -> list[int | None]:
    last_words = [(name.upper().split() or [""])[-1] for name in names]  # EDF says "ECG II"
    return [
        next((lead for lead, word in enumerate(last_words) if word in spellings), None)
        for spellings in _LEAD_NAMES
    ]


def _waves(lead: Samples, peaks: Indices) -> Samples:
    """Cut out the filtered waveform around each peak, in units of the lead's typical peak."""
    lead = svm.clean(lead)
    waves = around(lead, peaks, WAVE_SAMPLES // 2) / typical_peak(np.abs(lead))[peaks, None]
    return np.clip(waves, -_TALLEST, _TALLEST)


def _with_context(waves: Samples, peaks: Indices) -> Samples:
    """Append three more classifier inputs to each beat's row of waveform samples.

    They are the RR intervals before and after the beat, relative to the usual one, and how much its
    waveform differs from the usual beat's.
    """
    before, after = intervals(peaks)
    usual_rr = ndimage.median_filter(before, _RR_NEIGHBOURS, mode="mirror")
    timing = np.log(np.clip([before, after] / usual_rr, 1 / _RR_RANGE, _RR_RANGE))
    # The usual beat is taken from beats that are not early, so that it is right even in bigeminy.
    usual = np.median(waves[before >= after], axis=0)
    unlike = np.linalg.norm(waves - usual, axis=1) / (np.linalg.norm(usual) or 1.0)
    context = np.column_stack([*timing, np.minimum(unlike, _MOST_UNLIKE)])
    return np.hstack([waves, _CONTEXT_WEIGHT * context])


def _has_second_lead(stretch: Stretch, fs: float) -> NDArray[np.bool_]:
    """Return, for each detected beat, whether a second lead is present and not flat around it.

    Beats without one are classified by the one-lead network.
    """
    if len(stretch.leads) == 1:
        return np.zeros(len(stretch.peaks), bool)
    near = around(stretch.raw[:, 1], stretch.raw_peaks, round(0.1 * fs))
    return np.asarray(np.isfinite(near).all(axis=1) & (near != near[:, :1]).any(axis=1))
