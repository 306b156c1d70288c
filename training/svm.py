"""Fit the support vector machine of the svm method."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray
from sklearn.svm import SVC

from detector.methods.signals import FS, Samples, samples
from detector.methods.stretches import polarity, prepare
from detector.methods.svm import GAMMA, MODEL, Machine, clean, features
from profiler.errors import InputError
from profiler.evaluation.reference import Reference
from profiler.formats import Record
from training.command import run
from training.records import Records

_PENALTY = 200.0  # the paper's C
_SHAPES = "NVLR"  # a PAC has a normal shape
_CYCLES_PER_SHAPE = 2  # of each record
_CYCLE = np.arange(-samples(0.3), samples(0.45))
_HALF_QRS = samples(0.04)
_BASELINE_STRIDE = 4  # thins the samples outside the QRS, which are eight in nine


def train(records: Records, seed: int) -> dict[str, Samples]:
    """Fit the support vector machine that tells QRS samples from others.

    It learns from a few heart cycles of each record.
    """
    rng = np.random.default_rng(seed)
    cycles = [cycle for annotated in records.annotated() for cycle in _cycles(*annotated, rng)]
    if not cycles:
        raise InputError("The records hold no beat labelled N, V, L or R. Name others.")
    points, in_qrs = map(np.concatenate, zip(*cycles, strict=True))
    fitted = SVC(C=_PENALTY, gamma=GAMMA).fit(points, in_qrs)
    return asdict(Machine(fitted.support_vectors_, fitted.dual_coef_[0], fitted.intercept_))


def _cycles(
    record: Record, reference: Reference, rng: np.random.Generator
) -> Iterator[tuple[Samples, NDArray[np.bool_]]]:
    """Yield the features of a few heart cycles' samples, and whether each sample is in a QRS."""
    lead = prepare(record.read()[:, 0], record.fs)
    points = features(clean(lead * polarity(lead))).T
    beats = np.round(reference.beats * FS / record.fs).astype(np.int64)
    whole = (beats + _CYCLE[0] >= 0) & (beats + _CYCLE[-1] < len(lead))
    for shape in _SHAPES:
        suitable = beats[whole & (reference.symbols == shape)]
        for beat in rng.permutation(suitable)[:_CYCLES_PER_SHAPE]:
            at = beat + _CYCLE
            in_qrs = np.abs(at[:, None] - beats).min(axis=1) <= _HALF_QRS
            used = in_qrs | (_CYCLE % _BASELINE_STRIDE == 0)
            yield points[at[used]], in_qrs[used]


if __name__ == "__main__":
    run(__doc__, MODEL, train)
