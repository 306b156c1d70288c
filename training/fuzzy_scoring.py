"""Scores the fuzzy classifier's labels against reference annotations, detection errors included."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from detector.methods.signals import Indices
from profiler.evaluation.matching import match_beats
from profiler.evaluation.reference import Reference

OTHER = "other"
"""The true label of what is not scored: a beat of another kind, or a mark in an unscored span."""
_LABEL_OF = {"N": "NSR", "V": "PVC", "L": "LBBB", "R": "RBBB", "A": "PAC", "a": "PAC", "S": "PAC"}
_TEST_S = 300

Confusion = Counter[tuple[str, str]]
"""Counts of (true label, given label) pairs.

A false mark has the true label "noise", and a missed beat has the given label "noise".
"""


def true_labels(reference: Reference, marks: Indices, fs: float) -> NDArray[np.str_]:
    """Return the correct label for each detected beat, whose samples are in ``marks``.

    That is the label of the matching reference beat, or "noise" for a false detection. A detection
    that is not scored gets ``OTHER``.
    """
    in_reference, in_marks = match_beats(reference.beats, marks, fs)
    labels = np.full(len(marks), "noise")
    labels[in_marks] = _reference_labels(reference)[in_reference]
    return np.where(reference.is_scored(marks), labels, OTHER)


def without_pacs(reference: Reference) -> Reference:
    """Return a copy of the reference in which each PAC is relabelled by its shape: N, L or R.

    A PAC is taken to have the shape of the next beat that is conducted from the atria.
    """
    symbols, shape = reference.symbols.copy(), "N"
    for beat in reversed(range(len(symbols))):
        if _LABEL_OF.get(symbols[beat]) == "PAC":
            symbols[beat] = shape
        elif symbols[beat] in "NLR":
            shape = symbols[beat]
    return replace(reference, symbols=symbols)


def split_as_the_paper_does(reference: Reference, fs: float) -> tuple[Reference, Reference] | None:
    """Split a record's reference into a test part and a training part, by the paper's protocol.

    The test part is the first five minutes that start on a whole minute and hold only the paper's
    five kinds of beat and no flutter. Return a reference that scores only those minutes and one
    that scores the rest, or None if there are no such minutes.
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
    """Count a record's (true, given) pairs of beat labels, for a confusion matrix.

    ``marks`` holds the detected beats' samples, and ``labels`` their given labels. A missed beat
    counts as given "noise", and a false detection as truly "noise".
    """
    found, _ = match_beats(reference.beats, marks, fs)
    missed = np.delete(_reference_labels(reference), found).tolist()
    truth = true_labels(reference, marks, fs).tolist() + missed
    given = labels.tolist() + ["noise"] * len(missed)
    return Counter(pair for pair in zip(truth, given, strict=True) if pair[0] != OTHER)


def accuracy(counts: Confusion) -> float:
    """Return the share of beats labelled correctly, from counts of (true, given) label pairs.

    Missed beats count as wrong. So do false detections, except those rejected as noise, which are
    left out.
    """
    rejected = counts["noise", "noise"]
    right = sum(count for (true, given), count in counts.items() if true == given)
    return (right - rejected) / (counts.total() - rejected)


def _reference_labels(reference: Reference) -> NDArray[np.str_]:
    labels = np.array([_LABEL_OF.get(symbol, OTHER) for symbol in reference.symbols], str)
    return np.where(reference.is_scored(reference.beats), labels, OTHER)
