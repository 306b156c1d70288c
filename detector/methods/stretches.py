"""Runs a published method on any signal, by cutting the signal into what the papers assume.

That is a "stretch": up to a few minutes of unbroken, upright ECG at 360 Hz.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from detector.methods import QrsMarker
from detector.methods.signals import (
    FS,
    Indices,
    Samples,
    around,
    cycle_peaks,
    moving_average,
    runs,
    samples,
)
from detector.results import checked_rate

_SEGMENT_S = 300.0
_MARGIN_S = 15.0  # read on both sides of a segment, for filters and thresholds to settle
_SEAM_S = 0.1  # two segments may place one beat this far apart
_LONGEST_BRIDGE_S = 0.5  # a longer run of missing samples ends a stretch
_LONGEST_FLAT_S = 2.0  # and so does a longer run of equal ones
_SHORTEST_STRETCH_S = 0.25
_BASELINE_S = 0.3  # a mean this long holds little of a QRS complex
_R_REACH = samples(0.08)
_R_PREFERENCE = 2.0  # a valley is taken for R only if it is this much larger than the peak


class Stretch(NamedTuple):
    """A piece of unbroken signal, and the beats found in it.

    Neighbouring stretches overlap, but each beat is reported by only one of them.
    """

    leads: Samples
    """The prepared signal, as leads x samples at 360 Hz, with no unit."""
    peaks: Indices
    """Every R peak, as an index into ``leads``."""
    own: NDArray[np.bool_]
    """For each of ``peaks``, whether this stretch is the one that reports it."""
    beats: Indices
    """The reported peaks, as sample indices in the whole signal at its original rate."""
    raw: Samples
    """The original signal of this stretch, as samples x leads."""
    raw_peaks: Indices
    """Every R peak, as an index into ``raw``."""


def scan(
    marker: QrsMarker, blocks: Iterable[ArrayLike], fs: float, leads: tuple[int, ...] = (0,)
) -> Iterator[Stretch]:
    """Run the QRS detector ``marker`` over a signal of any length, a few minutes at a time.

    Yield each unbroken part of the signal with its beats, which are found in the first of
    ``leads``.
    """
    fs = checked_rate(fs)
    ratio = float(_resampling(fs))
    seam, latest = _SEAM_S * fs, -np.inf
    for offset, own_from, own_to, segment in _segments(_columns(blocks, leads), fs):
        for start, end in _unbroken(segment[:, 0], fs):
            raw = segment[start:end]
            prepared = np.array([prepare(lead, fs) for lead in raw.T])
            lead = prepared[0] * polarity(prepared[0])
            peaks = _r_peaks(lead, marker(lead))
            within = np.minimum(np.round(peaks / ratio).astype(np.int64), len(raw) - 1)
            beats = offset + start + within
            own = (beats > max(own_from - seam, latest + seam)) & (beats < own_to)
            latest = beats[own][-1] if own.any() else latest
            yield Stretch(prepared, peaks, own, beats[own], raw, within)


def polarity(lead: Samples) -> float:
    """Return 1 if most of the lead's QRS complexes point up, and -1 if they point down."""
    waves = _waves(lead)
    return 1.0 if np.median(cycle_peaks(waves) - cycle_peaks(-waves)) >= 0 else -1.0


def _columns(blocks: Iterable[ArrayLike], leads: tuple[int, ...]) -> Iterator[Samples]:
    for block in blocks:
        array = np.asarray(block, np.float64)
        if array.ndim not in (1, 2) or array.shape[1:] == (0,):
            raise ValueError(f"A block must be 1-D or samples x leads, not of shape {array.shape}.")
        yield (array[:, None] if array.ndim == 1 else array)[:, leads]


def _segments(blocks: Iterable[Samples], fs: float) -> Iterator[tuple[int, int, int, Samples]]:
    """Recut the blocks into overlapping segments at fixed places, however the blocks were cut.

    Yield each segment's offset, the start and end of the range whose beats it reports, and its
    samples.
    """
    length, margin = round(_SEGMENT_S * fs), round(_MARGIN_S * fs)
    held: list[Samples] = []
    offset = own_from = received = 0
    for block in blocks:
        held.append(block)
        received += len(block)
        while received >= own_from + length + margin:
            joined = held[0] if len(held) == 1 else np.concatenate(held)
            own_to = own_from + length
            yield offset, own_from, own_to, joined[: own_to + margin - offset]
            held = [joined[own_to - margin - offset :]]
            offset, own_from = own_to - margin, own_to
    if received:
        yield offset, own_from, received, np.concatenate(held)


def _unbroken(lead: Samples, fs: float) -> Iterator[tuple[int, int]]:
    """Yield the (start, end) of each usable span of a lead, between long gaps and flat lines."""
    missing = ~np.isfinite(lead)
    repeated = np.append(False, lead[1:] == lead[:-1])
    usable = np.ones(len(lead), bool)
    for mask, longest_s, lead_in in (missing, _LONGEST_BRIDGE_S, 0), (repeated, _LONGEST_FLAT_S, 1):
        starts, ends = runs(mask)
        long = ends - starts > longest_s * fs
        for start, end in zip(starts[long], ends[long], strict=True):
            usable[start - lead_in : end] = False
    for start, end in zip(*runs(usable), strict=True):
        present = lead[start:end][~missing[start:end]]
        if len(present) >= _SHORTEST_STRETCH_S * fs and present.min() < present.max():
            yield int(start), int(end)


def _resampling(fs: float) -> Fraction:
    """Return a fraction near 360 / fs, by which to resample a lead and to map positions back."""
    return Fraction(FS / float(fs)).limit_denominator(1000)


def prepare(lead: Samples, fs: float) -> Samples:
    """Put a lead into the form that the published QRS detectors expect.

    Interpolate missing samples, remove the offset, scale the peak to 1, and resample to 360 Hz.
    """
    present = np.isfinite(lead)
    if not present.any():
        lead = np.zeros(len(lead))
    elif not present.all():
        lead = np.interp(np.arange(len(lead)), np.flatnonzero(present), lead[present])
    lead = lead - lead[0]
    lead /= np.abs(lead).max() or 1.0
    ratio = _resampling(fs)
    if ratio != 1:
        lead = signal.resample_poly(lead, *ratio.as_integer_ratio(), padtype="edge")
    return np.asarray(lead)


def _waves(lead: Samples) -> Samples:
    return lead - moving_average(lead, _BASELINE_S)


def _r_peaks(lead: Samples, marks: Indices) -> Indices:
    """Move each detected QRS position to its R peak, and merge those that meet there."""
    near = around(_waves(lead), marks, _R_REACH)
    offsets = np.maximum(near, -near / _R_PREFERENCE).argmax(axis=1) - _R_REACH
    peaks = np.sort(np.clip(marks + offsets, 0, len(lead) - 1))
    return peaks[np.diff(peaks, prepend=-len(lead)) > samples(_SEAM_S)]
