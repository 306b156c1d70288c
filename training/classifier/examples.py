"""Runs tapes through the detector and the profile, just as a live stream goes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from detector import BeatDetector
from profiler.analysis.beats.observer import Observations, Observer
from profiler.analysis.step import MAX_STEP_S, Step
from profiler.analysis.terms import BeatClass, Scheme
from profiler.analysis.trace import Trace
from profiler.evaluation.matching import match_beats
from training.classifier.scripts import write_script
from training.classifier.splicing import harvest, splice
from training.classifier.tapes import Samples, Tape, crop, distort, simulated

UNLABELLED = -1
LEADS = 2

_SPLICES_PER_RECORD = 12
_SIMULATIONS_PER_RECORD = 2


class Examples(NamedTuple):
    """The beats of one stream that the combiner would be asked about, in order."""

    lead_features: NDArray[np.float16]
    beat_features: NDArray[np.float16]
    labels: NDArray[np.int8]


def observe(tape: Tape, scheme: Scheme = Scheme.SHARED) -> Observations | None:
    """Everything that a new profile observes of a tape."""
    observer = Observer(tape.signal.shape[1], scheme, calibrated=False)
    found = [seen for step in _steps(tape) if (seen := observer.push(step))]
    return Observations(*map(np.concatenate, zip(*found, strict=True))) if found else None


def _steps(tape: Tape) -> Iterator[Step]:
    leads, length = tape.signal.shape[1], int(MAX_STEP_S * tape.fs)
    detector, trace = BeatDetector(tape.fs, leads), Trace(tape.fs, leads)
    for start in range(0, len(tape.signal), length):
        part = tape.signal[start : start + length]
        trace.push(part)
        yield Step(tape.fs, trace.samples, *detector.push(part), trace.ring, final=False)
    trace.flush()
    yield Step(tape.fs, trace.samples, *detector.flush(), trace.ring, final=True)


def to_examples(tape: Tape, seen: Observations) -> Examples:
    """A false detection is labelled Q, and a wave of ventricular flutter V."""
    reference, found = tape.reference, seen.verdicts["r"]
    labels = np.where(reference.is_scored(found), BeatClass.Q, BeatClass.V).astype(np.int8)
    in_truth, in_found = match_beats(reference.beats, found, tape.fs)
    codes = {name: BeatClass[name].value for name in "NSV"}
    labels[in_found] = [codes.get(name, UNLABELLED) for name in reference.classes[in_truth]]
    asked = seen.verdicts["beat_class"] != BeatClass.Q
    absent_leads = ((0, 0), (0, LEADS - seen.lead_features.shape[1]), (0, 0))
    return Examples(
        np.pad(seen.lead_features[asked].astype(np.float16), absent_leads),
        seen.beat_features[asked].astype(np.float16),
        labels[asked],
    )


def variations(tapes: list[Tape], electrode_noise: Samples, rng: Generator) -> Iterator[Tape]:
    """Many more tapes, made from these alone."""
    donors = [harvest(tape) for tape in tapes]
    for tape, donor in zip(tapes, donors, strict=True):
        # A record is worth more the more abnormal beats it has, but less than in proportion.
        abnormal = np.isin(tape.reference.classes, ("S", "V")).sum()
        for _ in range(3 + int(np.sqrt(abnormal))):
            yield distort(crop(tape, rng), electrode_noise, rng)
        for _ in range(_SPLICES_PER_RECORD * donor.has_sinus):
            yield distort(splice(write_script(rng), donor, donors, rng), electrode_noise, rng)
        for _ in range(_SIMULATIONS_PER_RECORD):
            yield distort(simulated(rng), electrode_noise, rng)
