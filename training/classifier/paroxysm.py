"""Tunes the rule that extends paroxysms of S beats, on patients that the network has not seen."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.classify.paroxysm import PAROXYSM, Limits, extend_paroxysms
from profiler.evaluation.classes import ClassScore, score_classes
from profiler.evaluation.reference import Reference

_GRID = product(
    (12, 8, 6, 5, 4, 3),
    (0.45, 0.5, 0.55, 0.6, 0.7),
    (0.65, 0.75, 0.85),
    (0.05, 0.1, 0.15, 0.25),
    (0, 1, 2, 4, 8),
)
_CHOICES = [None, *starmap(Limits, _GRID)]  # the strictest first, since the first wins a tie


class Judged(NamedTuple):
    """One record's reference annotations, and its beats as the network alone classified them.

    It is used to tune the later rule that keeps a paroxysmal tachycardia's beats in class S.
    """

    database: str
    reference: Reference
    fs: float
    classified: NDArray[np.void]


def choose_limits(records: Iterable[Judged]) -> Limits | None:
    """Tune the rule that keeps a paroxysmal tachycardia's beats in class S while it lasts.

    Return the thresholds that give the best gross F1 for class S on the records, or None if none do
    better than the network alone.
    """
    right, wrong = counts = np.zeros((2, len(_CHOICES)))
    for record in records:
        counts += np.transpose([(s.s_tp, s.s_fn + s.s_fp) for s in scores(record, _CHOICES)])
    return _CHOICES[np.argmax(right / np.maximum(2 * right + wrong, 1))]


def scores(record: Judged, choices: Sequence[Limits | None]) -> Iterator[ClassScore]:
    """Score a record's beat classes under each choice of thresholds for paroxysmal tachycardia.

    The thresholds belong to the rule that keeps such a tachycardia's beats in class S, and None
    stands for no rule. Most choices give the same classes, so each distinct result is scored only
    once.
    """
    known: dict[bytes, ClassScore] = {}
    classified, classes = record.classified.copy(), record.classified["beat_class"]
    for limits in choices:
        classified["beat_class"] = classes
        if limits:
            extend_paroxysms(classified, record.fs, limits, np.zeros(1, PAROXYSM))
        if (result := classified["beat_class"].tobytes()) not in known:
            known[result] = score_classes(record.reference, classified, record.fs)
        yield known[result]
