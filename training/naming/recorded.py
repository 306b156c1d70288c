"""Real examples, labelled as far as their databases and their average beats allow."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from profiler.analysis.naming import waves
from profiler.analysis.terms import Rhythm
from profiler.analysis.terms import RhythmName as Name
from profiler.evaluation.labels import table_rows
from profiler.evaluation.reference import Reference, read_reference
from profiler.formats import open_record
from training.example import read_example
from training.naming.building import mark_p_waves
from training.naming.donors import Complex, Donor, donor_of, peak_of, ventricular_complexes
from training.naming.labels import BLOCK, FS, Allowed, Labelled, allowing, ventricular_rhythms
from training.naming.recorder import Recorder, draw_leads
from training.records import Records
from training.waves import Indices, Signal, add_waves, log_uniform

_HOLTERS = "mitdb", "svdb", "svdb-more", "incart", "st-excerpts"
_EXCERPT_S = 40
_SINUS, _ECTOPY = allowing(Name.SINUS), allowing(Name.BIGEMINY, Name.TRIGEMINY)
_ATRIAL = allowing(Name.SUPRAVENTRICULAR_TACHYCARDIA, Name.ECTOPIC_ATRIAL, Name.JUNCTIONAL)
_FIBRILLATION, _FLUTTER = allowing(Name.ATRIAL_FIBRILLATION), allowing(Name.ATRIAL_FLUTTER)
_VENTRICULAR_FLUTTER = allowing(Name.VENTRICULAR_TACHYCARDIA)
_RUN = allowing(Name.VENTRICULAR_TACHYCARDIA, Name.IDIOVENTRICULAR)
_OF_FINDING = {
    "atrial_flutter": _FLUTTER,
    "atrial_fibrillation": _FIBRILLATION,
    "supraventricular_tachycardia": allowing(Name.SUPRAVENTRICULAR_TACHYCARDIA),
    "av_block": BLOCK,
    "unspecified_av_block": BLOCK | _SINUS,
    "paced": ~BLOCK,
    "sinus": _SINUS,
}
_OF_READING = {
    Rhythm.NORMAL: _SINUS,
    Rhythm.ATRIAL_FIBRILLATION: _FIBRILLATION,
    Rhythm.OTHER: ~BLOCK & ~_FIBRILLATION & ~_FLUTTER,
    Rhythm.UNREADABLE: allowing(Name.NOISE, Name.SINUS),
}
_OF_NOTE = {
    "(AFIB": _FIBRILLATION,
    "(AFL": _FLUTTER | _FIBRILLATION,
    "(SVTA": allowing(Name.SUPRAVENTRICULAR_TACHYCARDIA),
    "(NOD": allowing(Name.JUNCTIONAL),
    "(IVR": allowing(Name.IDIOVENTRICULAR),
    "(VFL": _VENTRICULAR_FLUTTER,
    "(VT": _RUN,
}


class Excerpt(NamedTuple):
    """A real stretch in all its leads, with the right rhythms and, if it is sinus, its waves."""

    signal: Signal
    ends_s: Signal
    rhythms: Allowed
    donor: Donor | None


def strips(records: Records) -> Iterator[Excerpt]:
    """Yield the labelled short records that may be fitted on. Half of ``chapman`` is not."""
    for database, step in ("chapman", 2), ("ptbxl", 1):
        folder = records.folder / database
        rows = [row for _, row in table_rows(folder / "labels.csv", {"record", "findings"})]
        for row in rows[::step]:
            known = (it for name, it in _OF_FINDING.items() if name in row["findings"].split())
            yield _strip(folder / row["record"], next(known, ~BLOCK))
    for each in records.short_records("handheld"):
        yield _strip(each.header, _OF_READING[each.rhythm])


def _strip(header: Path, rhythms: Allowed) -> Excerpt:
    with open_record(header) as record:
        signal = dsp.resample_poly(
            np.nan_to_num(record.read()), FS, round(record.fs), padtype="line"
        )
    donor = donor_of(signal) if (rhythms == _SINUS).all() else None
    return Excerpt(signal, np.zeros(1), rhythms[None], donor)


def holters(records: Records) -> Iterator[tuple[list[Excerpt], list[Complex]]]:
    """Yield each annotated Holter record's excerpts, and some of its ventricular beats."""
    for header in records.headers(*_HOLTERS):
        original, length = read_example(header), _EXCERPT_S * FS
        record, excerpts = original.resampled(FS), []
        rhythms, is_known = _rhythms_of(read_reference(header), original.fs)
        for start in range(0, len(record.signal) - length, length):
            signal = record.signal[start : start + length]
            inside = slice(*record.beats.searchsorted([start, start + length]) + np.array([0, 1]))
            own, ends_s = rhythms[inside].copy(), (record.beats[inside] - start) / FS + 0.15
            if not len(own):
                continue
            donor = donor_of(signal) if own[:, 0].mean() > 0.5 else None
            if donor is None and not is_known:
                own[own[:, 0]] |= _FIBRILLATION | _FLUTTER | _ATRIAL
            excerpts.append(Excerpt(signal, ends_s, own, donor))
        yield excerpts, ventricular_complexes(record, 5)


def ventricular_fibrillation(records: Records) -> Iterator[Excerpt]:
    """Yield excerpts of it, in which no atrial wave can be seen. Its warning names the rhythm."""
    for header in records.headers("cudb"):
        record, length = read_example(header).resampled(FS), _EXCERPT_S * FS // 2
        for first, last in record.flutter:
            for start in range(first, last - length, length):
                signal = record.signal[start : start + length]
                yield Excerpt(signal, np.zeros(1), _VENTRICULAR_FLUTTER[None], None)


def _rhythms_of(reference: Reference, fs: float) -> tuple[Allowed, bool]:
    """Return the right rhythms at each beat, and whether the annotators marked any but sinus."""
    rhythms, classes = np.tile(_SINUS, (len(reference.beats), 1)), "".join(reference.classes)
    notes = [each for each in reference.others if each.symbol == "+"]
    for match in re.finditer("S{3,}", classes):
        rhythms[slice(*match.span())] = _ATRIAL | _FIBRILLATION
    starts = reference.beats.searchsorted([each.sample for each in notes]).tolist()
    for each, first, end in zip(notes, starts, [*starts[1:], None], strict=False):
        if each.note in _OF_NOTE:
            rhythms[first:end] = _OF_NOTE[each.note]
    for index, rhythm in ventricular_rhythms(classes, reference.beats / fs).items():
        rhythms[index] = allowing(rhythm) | (rhythms[index] & _FIBRILLATION)
    for match in re.finditer("[VF]*F[VF]*", classes):  # fusion beats may or may not count
        rhythms[slice(*match.span())] |= _RUN * (len(match[0]) > 2) | _ECTOPY
    return rhythms, len(notes) > 1


def rerecorded(excerpt: Excerpt, recorder: Recorder, rng: Generator) -> Labelled:
    """Return a real excerpt in random leads, perhaps with more noise or with other P waves."""
    leads = draw_leads(excerpt.signal.shape[1], rng)
    example = Labelled(excerpt.signal @ leads, excerpt.ends_s, excerpt.rhythms.copy())
    _label_atria(example)
    # In many leads, what is labelled as flutter cannot be told from fibrillation.
    example.rhythms[(example.rhythms == _FLUTTER).all(axis=1)] |= _FIBRILLATION
    size = _qrs_heights(example.signal)
    if (donor := excerpt.donor) is None:
        recorder.record(example, size, rng, quiet=0.6)
        return example
    p_wave, starts = donor.p_wave @ leads, donor.beats[donor.is_sinus] - donor.p_onset
    for from_s, to_s in (
        np.column_stack([np.roll(donor.beats, 1), donor.beats])[donor.is_sinus] / FS
    ):
        example.targets[example.frames(from_s, to_s), waves.P_WAVE] = 0
    if donor.is_sinus[1:].mean() > 0.9 and rng.random() < 0.3:
        starts = _block(example, donor, p_wave, starts, rng)
    noise = recorder.record(example, size, rng, quiet=0.6)
    sizes = np.tile(np.ptp(p_wave, axis=0) / size, (len(starts), 1))
    mark_p_waves(example, (starts + peak_of(p_wave)) / FS, sizes, noise, donor.beats / FS)
    return example


def _qrs_heights(signal: Signal) -> Signal:
    """Estimate each lead's height of QRS, from its largest changes in 40 ms."""
    length = 2 * FS
    blocks = np.resize(signal, (len(signal) // length, length, signal.shape[1]))
    swings = np.ptp(blocks[:, 10:] - blocks[:, :-10], axis=1)
    return np.asarray(np.median(swings, axis=0) / 1.6 + 1e-6)


def _label_atria(example: Labelled) -> None:
    """Set the wave network's targets that follow from the rhythms."""
    times_s = np.linspace(0, len(example.signal) / FS, len(example.targets))
    allowed = example.rhythms[
        example.ends_s.searchsorted(times_s).clip(max=len(example.ends_s) - 1)
    ]
    targets, is_disordered = example.targets, ~(allowed & ~(_FIBRILLATION | _FLUTTER)).any(axis=1)
    for output, rhythm in (waves.FLUTTER, _FLUTTER), (waves.FIBRILLATION, _FIBRILLATION):
        targets[~(allowed & rhythm).any(axis=1), output] = 0
        targets[(allowed == rhythm).all(axis=1), output] = 1
    targets[is_disordered | (allowed == _VENTRICULAR_FLUTTER).all(axis=1), waves.P_WAVE] = 0
    targets[targets[:, waves.FLUTTER] == 0, waves.FLUTTER_WAVE] = 0
    targets[~(allowed & allowing(Name.NOISE)).any(axis=1), waves.NOISE] = 0


def _block(
    example: Labelled, donor: Donor, p_wave: Signal, starts: Indices, rng: Generator
) -> Indices:
    """Turn real sinus rhythm into 2:1 or complete block, and return where its P waves now start.

    At a rate too fast for block, the rhythm becomes unknown, and only the waves are learned.
    """
    every, cycle_s = donor.beats - donor.p_onset, donor.qrst.cycle_s
    if cycle_s > 0.95 and rng.random() < 0.5:
        added = (every[:-1] + np.diff(every) * rng.uniform(0.46, 0.5)).astype(int)
        starts = np.sort(np.concatenate([starts, added]))
    else:
        add_waves(example.signal, [-p_wave] * len(every), every)
        atrial_s = min(log_uniform(rng, 0.5, 1.1), cycle_s / 1.25 if cycle_s > 1.05 else 2)
        count = round(len(example.signal) / FS / atrial_s) + 2
        intervals = FS * atrial_s * rng.lognormal(0, 0.02, count)
        starts = added = (np.cumsum(intervals) - rng.uniform(1, 2) * intervals[0]).astype(int)
    add_waves(example.signal, [p_wave] * len(added), added)
    example.rhythms[:] = allowing(Name.AV_BLOCK) if cycle_s > 1.05 else ~allowing()
    return starts
