"""Labels against reference annotations, end to end."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from detector.methods.signals import Indices
from profiler.evaluation.matching import match_beats
from profiler.evaluation.reference import Reference

OTHER = "other"
"""A beat of a kind that has no label, or a mark in an unscored span. Neither right nor wrong."""
_LABEL_OF = {"N": "NSR", "V": "PVC", "L": "LBBB", "R": "RBBB", "A": "PAC", "a": "PAC", "S": "PAC"}
_TEST_S = 300

Confusion = Counter[tuple[str, str]]
"""Counts of (true label, given label). A false mark is truly noise; a missed beat is given it."""


def true_labels(reference: Reference, marks: Indices, fs: float) -> NDArray[np.str_]:
    """What each mark should be called."""
    in_reference, in_marks = match_beats(reference.beats, marks, fs)
    labels = np.full(len(marks), "noise")
    labels[in_marks] = _reference_labels(reference)[in_reference]
    return np.where(reference.is_scored(marks), labels, OTHER)


def without_pacs(reference: Reference) -> Reference:
    """Name each PAC by its shape, which is that of the next beat conducted from the atria."""
    symbols, shape = reference.symbols.copy(), "N"
    for beat in reversed(range(len(symbols))):
        if _LABEL_OF.get(symbols[beat]) == "PAC":
            symbols[beat] = shape
        elif symbols[beat] in "NLR":
            shape = symbols[beat]
    return replace(reference, symbols=symbols)


def split_as_the_paper_does(reference: Reference, fs: float) -> tuple[Reference, Reference] | None:
    """References that score the test minutes and the rest, or None if no minutes will do.

    The test minutes are the first five, from a whole minute on, with only the paper's five kinds
    of beat and no flutter.
    """
    others = reference.beats[~np.isin(reference.symbols, list("NVLRA"))]
    others = np.append(others, reference.unscored)
    length = round(_TEST_S * fs)
    for start in range(0, reference.beats[-1] - length, round(60 * fs)):
        end = start + length
        if not np.any((others >= start) & (others < end)):
            test = replace(reference, unscored=((-1, start - 1), (end, sys.maxsize)))
            return test, replace(reference, unscored=(*reference.unscored, (start, end - 1)))
    return None


def confusion(
    reference: Reference, marks: Indices, labels: NDArray[np.str_], fs: float
) -> Confusion:
    """Score one record."""
    found, _ = match_beats(reference.beats, marks, fs)
    missed = np.delete(_reference_labels(reference), found).tolist()
    truth = true_labels(reference, marks, fs).tolist() + missed
    given = labels.tolist() + ["noise"] * len(missed)
    return Counter(pair for pair in zip(truth, given, strict=True) if pair[0] != OTHER)


def accuracy(counts: Confusion) -> float:
    """Right labels, over the reference beats and the false marks that were not rejected."""
    rejected = counts["noise", "noise"]
    right = sum(count for (true, given), count in counts.items() if true == given)
    return (right - rejected) / (counts.total() - rejected)


def _reference_labels(reference: Reference) -> NDArray[np.str_]:
    labels = np.array([_LABEL_OF.get(symbol, OTHER) for symbol in reference.symbols], str)
    return np.where(reference.is_scored(reference.beats), labels, OTHER)
