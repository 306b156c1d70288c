"""Fit the network that places wave boundaries on the usual beat, on ludb, qtdb and handheld.

The marks and rhythms are those of each database's annotators, from PhysioNet.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from detector.kernels import Floats
from profiler.analysis.measure.intervals.network import MODEL
from profiler.evaluation.intervals import judge_intervals, score_intervals
from profiler.formats import open_record
from training.command import run
from training.fitting import Weights
from training.intervals.examples import make_examples
from training.intervals.excerpts import marked_excerpts, rhythm_excerpts
from training.intervals.network import fit_network
from training.records import Records

_DATABASES = "ludb", "qtdb"
_EXAMPLES_A_FOLD = 20_000


def examples_by_fold(records: Records, rng: Generator) -> dict[int, tuple[Floats, ...]]:
    """Make the training examples of each fold, keyed by the fold's number.

    The folds are made separately, because an example may combine the waves of two patients.
    """
    excerpts = [each for database in _DATABASES for each in marked_excerpts(records, database)]
    excerpts += rhythm_excerpts(records)
    return {
        fold: make_examples([e for e in excerpts if e.fold == fold], _EXAMPLES_A_FOLD, rng)
        for fold in sorted({each.fold for each in excerpts})
    }


def _fit(folds: list[tuple[Floats, ...]], rng: Generator) -> Weights:
    return fit_network(tuple(map(np.concatenate, zip(*folds, strict=True))), rng)


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    return _fit(list(examples_by_fold(records, rng).values()), rng)


def cross_validate(records: Records, seed: int) -> dict[str, Any]:
    """Score the measured intervals by cross-validation, end to end as ``evaluate`` does."""
    rng = np.random.default_rng(seed)
    folds = examples_by_fold(records, rng)
    weights = {fold: _fit([folds[f] for f in folds if f != fold], rng) for fold in folds}
    scores = {}
    for database in _DATABASES:
        results = []
        for labels in records.delineated(database):
            with open_record(labels.header, leads=labels.leads) as record:
                results.append(judge_intervals(record, labels, weights[labels.fold]))
        scores[database] = score_intervals(results)
    return scores


if __name__ == "__main__":
    run(__doc__, MODEL, train, cross_validate)
