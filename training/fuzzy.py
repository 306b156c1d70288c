"""Build the fuzzy networks of the classify command."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.methods.signals import Samples
from profiler.errors import InputError
from profiler.evaluation.reference import Reference
from profiler.fuzzy.labels import MODEL, OUTPUTS, Classifier
from profiler.fuzzy.patterns import WAVE_SAMPLES, Marks, choose_leads, find_marks
from training.bundle_branch import left_block, right_block
from training.command import run
from training.fuzzy_learning import Settings, fit
from training.fuzzy_scoring import true_labels, without_pacs
from training.records import Records

# The most examples of each label to take from one record, so that no patient outweighs the others.
_MOST_EXAMPLES = {"NSR": 400, "PVC": 200, "LBBB": 400, "RBBB": 400, "PAC": 50, "noise": 100}
_NORMAL_PER_BLOCK = 4


class Examples(NamedTuple):
    """Training examples for the fuzzy classifier: each detected beat's inputs and true class."""

    one_lead: Samples
    two_leads: Samples
    has_second_lead: NDArray[np.bool_]
    shapes: NDArray[np.str_]

    @classmethod
    def join(cls, parts: Iterable["Examples"]) -> "Examples":
        """Concatenate several sets of examples into one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def targets(self) -> Samples:
        """The desired network outputs for each example: 1 for its shape and -1 for the others."""
        return np.where(self.shapes[:, None] == OUTPUTS, 1.0, -1.0)


def train(records: Records, seed: int) -> dict[str, NDArray[np.float32]]:
    """Fit the one-lead and two-lead fuzzy beat classifiers, and return their arrays to be saved.

    They learn from the beats that the ``svm`` method detects, including its false detections.
    """
    rng = np.random.default_rng(seed)
    parts = []
    for record, reference in records.annotated():
        if marked := list(find_marks(record.blocks(), record.fs, choose_leads(record.leads))):
            parts.append(pick_examples(marked, reference, record.fs, rng))
    if not any(part.has_second_lead.any() for part in parts):
        raise InputError("The records hold no annotated beat with two leads. Name others.")
    return fit_classifier(Examples.join(parts), seed).arrays()


def pick_examples(
    marked: Sequence[Marks], reference: Reference, fs: float, rng: np.random.Generator
) -> Examples:
    """Pick training examples for the fuzzy classifier from one record's detected beats, at random.

    The number of each class is limited, so that no patient outweighs the others. Beats in parts
    that the reference does not score are left out.
    """
    samples = np.concatenate([marks.stretch.beats for marks in marked])
    labels = true_labels(reference, samples, fs)
    kinds = [(np.flatnonzero(labels == label), most) for label, most in _MOST_EXAMPLES.items()]
    picked = np.concatenate([rng.permutation(found)[:most] for found, most in kinds])
    own = np.flatnonzero(np.concatenate([marks.stretch.own for marks in marked]))
    one_lead, two_leads, has_second_lead = (
        np.concatenate([getattr(marks, name) for marks in marked])[own[picked]]
        for name in ("one_lead", "two_leads", "has_second_lead")
    )
    shapes = true_labels(without_pacs(reference), samples, fs)
    return Examples(one_lead, two_leads, has_second_lead, shapes[picked])


def fit_classifier(examples: Examples, seed: int) -> Classifier:
    """Fit the two-lead and one-lead networks, adding synthetic bundle-branch blocks."""
    examples = Examples.join([examples, *_made_blocks(examples, np.random.default_rng(seed))])
    both = examples.has_second_lead
    return Classifier(
        fit(examples.two_leads[both], examples.targets[both], Settings(), seed),
        fit(examples.one_lead, examples.targets, Settings(), seed),
    )


def _made_blocks(examples: Examples, rng: np.random.Generator) -> Iterator[Examples]:
    """Yield synthetic left, then right, bundle-branch blocks made from the normal examples."""
    waves = examples.two_leads[:, : 2 * WAVE_SAMPLES].reshape(-1, 2, WAVE_SAMPLES)
    normal = (examples.shapes == "NSR") & examples.has_second_lead
    v1_points_down = waves[:, 1].mean(axis=1) - np.median(waves[:, 1], axis=1) < -0.04
    for shape, make, suitable in (
        ("LBBB", left_block, normal & v1_points_down),
        ("RBBB", right_block, normal),
    ):
        donors = rng.permutation(np.flatnonzero(suitable))[: normal.sum() // _NORMAL_PER_BLOCK]
        made = make(waves[donors], rng)
        yield Examples(
            np.hstack([made[:, 0], examples.one_lead[donors, WAVE_SAMPLES:]]),
            np.hstack([made[:, 0], made[:, 1], examples.two_leads[donors, 2 * WAVE_SAMPLES :]]),
            np.ones(len(donors), bool),
            np.full(len(donors), shape),
        )


if __name__ == "__main__":
    run(__doc__, MODEL, train)
