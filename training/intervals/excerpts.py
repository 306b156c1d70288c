"""Cuts real records into excerpts of one lead, with the annotated boundaries of the usual beat."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from detector.kernels import Structs
from detector.results import SPAN
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.measure.intervals.averager import Average, Averager
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LENGTH
from profiler.analysis.step import N
from profiler.analysis.terms import Rhythm, Scheme, Thresholds
from profiler.evaluation.waves import LEAD_II, DelineatedRecord, read_marked_beats
from profiler.formats import open_record
from training.records import Records
from training.waves import Indices, Signal, cut_waves

MARKS = "p_onset", "p_end", "qrs_onset", "qrs_end", "t_end"
ABSENT, UNPLACED, UNKNOWN = -np.inf, np.inf, np.nan
"""The values of a mark that has no position. Other marks are in points from R.

``ABSENT`` means that there is no such wave, ``UNPLACED`` that there is one at an unknown position,
and ``UNKNOWN`` that the annotations do not say.
"""
LONGEST = 3200

_SAME_BEAT, _LAGS, _QRS_REACH = 25, 16, 28
_ALIKE = 0.8
_MOST_PR_SCATTER = 6  # in points. If PR varies more, the P waves are taken as not conducted
_RECORDS_PER_RHYTHM = 450
_NO_SPANS = np.zeros(0, SPAN)


class Excerpt(NamedTuple):
    """A few seconds of one lead, to train the network that places P, QRS and T boundaries.

    It holds the signal, its classified beats, and the annotated wave boundaries of its usual beat.
    """

    signal: Signal
    """The lead, sampled at ``TRACE_HZ``."""
    classified: Structs
    marks: Signal
    """The position of each of ``MARKS`` on the usual beat, in points from R."""
    source: str
    """The name of the excerpt's database. LUDB's lead II counts as a separate source."""
    record: str
    fold: int

    @property
    def boundaries(self) -> Signal:
        """The usual beat's annotated P onset, QRS onset, QRS end and T end, in samples from R.

        They are the training targets of the network from which PR, QRS and QT are measured.
        """
        return np.delete(self.marks, MARKS.index("p_end"))


def average_of(signal: Signal, classified: Structs) -> Average | None:
    """Compute the average beat of one lead with the product's own ``Averager``, or return None."""
    ring, averager = np.full((1, TRACE_LENGTH), np.nan, np.float32), Averager(1)
    ring[0, : len(signal)] = signal
    averager.push(classified, _NO_SPANS, ring, TRACE_HZ)
    return averager.take(0)


def marked_excerpts(records: Records, database: str) -> Iterator[Excerpt]:
    """Yield training excerpts from every lead of a database with annotated wave boundaries.

    The records that are held out for evaluation are skipped.
    """
    for each in records.delineated(database):
        yield from _of_record(each, database)


def rhythm_excerpts(records: Records) -> Iterator[Excerpt]:
    """Yield excerpts of handheld short records, labelled only with whether there is a P wave.

    Normal rhythm has a P wave, and atrial fibrillation has none.
    """
    short_records = records.short_records("handheld")
    for rhythm, p_wave in (Rhythm.ATRIAL_FIBRILLATION, ABSENT), (Rhythm.NORMAL, UNPLACED):
        marks = np.array([p_wave, p_wave, UNKNOWN, UNKNOWN, UNKNOWN])
        chosen = [each for each in short_records if each.rhythm is rhythm]
        for record in chosen[:_RECORDS_PER_RHYTHM]:
            [signal], _, _ = _read(record.header)
            classified = _classified_beats(signal)
            for start in range(0, len(signal) - LONGEST + 1, LONGEST):
                part, own = _cut(signal, classified, start)
                yield Excerpt(part, own, marks, "handheld", record.header.stem, record.fold)


def _of_record(record: DelineatedRecord, database: str) -> Iterator[Excerpt]:
    leads, names, fs = _read(record.header)
    for signal, name in zip(leads, names, strict=True):
        annotator = name if record.annotator == LEAD_II else record.annotator
        beats = read_marked_beats(record.header, annotator)
        peaks = beats["r"] * TRACE_HZ / fs
        marks = np.column_stack([beats[mark] for mark in MARKS]) * TRACE_HZ / fs
        classified = _classified_beats(signal)
        for start in range(max(0, int(peaks[0]) - 1000), int(peaks[-1]), LONGEST // 2):
            part, own = _cut(signal, classified, start)
            normal = np.flatnonzero(own["beat_class"] == N)
            if len(normal) < 3:
                continue
            own["r"][normal], is_alike = _lined_up(part, own["r"][normal])
            at = own["r"][normal[is_alike]]
            beat, marked = np.nonzero(np.abs(at[:, None] + start - peaks) < _SAME_BEAT)
            if len(beat) >= 3:
                usual = _usual_marks(marks[marked] - start - at[beat, None])
                source = f"{database} {name}" if name == LEAD_II else database
                yield Excerpt(part, own, usual, source, record.header.stem, record.fold)
            if len(signal) <= LONGEST:
                break


def _read(header: Path) -> tuple[Signal, tuple[str, ...], float]:
    with open_record(header) as record:
        samples = np.nan_to_num(record.read())
    leads = dsp.resample_poly(samples, int(TRACE_HZ), round(record.fs), padtype="edge").T
    return leads, record.leads, record.fs


def _classified_beats(signal: Signal) -> Structs:
    """Detect and classify the beats of one lead."""
    analyzer = Analyzer(TRACE_HZ, 1, Scheme.SHARED, Thresholds(), calibrated=False)
    steps = analyzer.detect(signal.astype(np.float32)[:, None], final=True)
    return np.concatenate([analyzer.beats.push(step) for step in steps])


def _cut(signal: Signal, classified: Structs, start: int) -> tuple[Signal, Structs]:
    """Cut out ``LONGEST`` samples from ``start`` on, and return them with the beats inside.

    The beats' positions are shifted to count from ``start``.
    """
    own = classified[(classified["r"] >= start) & (classified["r"] < start + LONGEST)]
    own["r"] -= start
    own["known_at"], own["next_r"] = own["r"], np.maximum(own["next_r"] - start, -1)
    own["after_gap"][:1] = True
    return signal[start : start + LONGEST], own


def _lined_up(signal: Signal, at: Indices) -> tuple[Indices, NDArray[np.bool_]]:
    """Align beat positions by cross-correlation, and flag the beats that have the median shape.

    Every position is then at the same place on its QRS, whichever beat starts the average.
    """
    slopes = np.gradient(np.convolve(signal, np.ones(5), "same"))
    for _ in range(2):
        usual = np.median(cut_waves(slopes, at, _QRS_REACH, _QRS_REACH), axis=0)
        near = cut_waves(slopes, at, _QRS_REACH + _LAGS, _QRS_REACH + _LAGS)
        at = at + np.array([np.correlate(each, usual).argmax() for each in near], int) - _LAGS
    return at, np.corrcoef(usual, cut_waves(slopes, at, _QRS_REACH, _QRS_REACH))[0, 1:] > _ALIKE


def _usual_marks(marks: Signal) -> Signal:
    """Combine several beats' annotated P, QRS and T boundaries into one set for the usual beat.

    ``marks`` is beats x boundaries. Each boundary is placed at its median distance from the QRS
    onset, as intervals are measured.
    """
    from_onset = marks - marks[:, 2:3]
    known = [each[np.isfinite(each)] for each in from_onset.T]
    if len(known[2]) < 2:
        return np.full(len(MARKS), UNKNOWN)
    usual = np.array([np.median(each) if len(each) >= 2 else UNKNOWN for each in known])
    if not len(known[0]) or np.median(np.abs(known[0] - usual[0])) > _MOST_PR_SCATTER:
        usual[:2] = ABSENT
    return np.asarray(usual + np.nanmedian(marks[:, 2]))
