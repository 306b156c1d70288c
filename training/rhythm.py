"""Fit the model that classifies the rhythm of a short record, on the folder's handheld database.

The labels are those of the PhysioNet/CinC Challenge 2017's annotators.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.ensemble import GradientBoostingClassifier

from profiler.analysis.rhythm.features import Described
from profiler.analysis.rhythm.model import MODEL, TREE_DEPTH, standardised
from profiler.analysis.rhythm.reader import as_read, decide, describe_leads
from profiler.analysis.rhythm.survey import Survey, survey
from profiler.analysis.terms import Rhythm
from profiler.evaluation.rhythms import FOLDS, HELD_OUT_FOLD, RhythmResult, score_rhythms
from profiler.formats import open_record
from training.command import run
from training.fitting import Weights, dense, fit, initial_weights
from training.records import Records

_ROUNDS, _MEMBERS, _PASSES, _BATCH = 250, 2, 30, 32
_LENGTHS = 40, 80  # of a batch, in beats
_WHOLE_UNITS, _BEAT_UNITS, _FINDINGS, _HIDDEN_UNITS = 64, 48, 32, 32
# There are few records and their labels are noisy, so the networks are strongly regularised.
_SUMMARY_NOISE, _BEAT_NOISE, _DROPOUT, _DECAY, _SMOOTHING = 0.6, 0.8, 0.3, 1.0, 0.02


class Example(NamedTuple):
    rhythm: Rhythm
    fold: int
    found: Survey
    leads: list[Described]


def read_examples(records: Records) -> list[Example]:
    """Read the rhythm-labelled short records, and compute the rhythm classifier's features.

    The records that are held out for evaluation are skipped.
    """
    examples = []
    for header, rhythm, fold in records.short_records("handheld"):
        with open_record(header) as record:
            found = survey(as_read(record.read().astype(np.float32), record.fs, None))
        examples.append(Example(rhythm, fold, found, describe_leads(found)))
    return examples


def fit_model(examples: list[Example], seed: int) -> Weights:
    """Fit the classifier of a short record's rhythm: boosted trees and several neural networks.

    Return their weights, with the scales that standardise their features.
    """
    described = [lead for each in examples for lead in each.leads]
    labels = np.array([list(Rhythm).index(e.rhythm) for e in examples for _ in e.leads])
    summaries = np.array([each.record for each in described])
    summary_scales = _scales(summaries)
    beat_scales = _scales(np.concatenate([each.beats for each in described]))
    scaled = [
        Described(standardised(summary, summary_scales), standardised(beats, beat_scales))
        for summary, beats in described
    ]
    rng = np.random.default_rng(seed)
    members = [_fit_network(scaled, labels, rng) for _ in range(_MEMBERS)]
    networks = {name: np.array([each[name] for each in members], "<f2") for name in members[0]}
    scales = {"strip_scales": summary_scales, "beat_scales": beat_scales}
    return _fit_trees(summaries, labels, seed) | networks | scales


def _scales(values: NDArray[Any]) -> NDArray[Any]:
    return np.array([values.mean(axis=0), values.std(axis=0) + 1e-3], "<f4")


def _fit_trees(summaries: NDArray[Any], labels: NDArray[Any], seed: int) -> Weights:
    boosted = GradientBoostingClassifier(
        n_estimators=_ROUNDS,
        learning_rate=0.04,
        max_depth=TREE_DEPTH,
        min_samples_leaf=15,
        max_features=0.08,
        subsample=0.7,
        random_state=seed,
    ).fit(summaries, labels)
    asks, limits, leaves = zip(
        *(_completed(e.tree_) for e in boosted.estimators_.flat), strict=True
    )
    return {
        "asks": np.array(asks, "<i2"),
        "limits": np.array(limits, "<f4"),
        "leaves": (np.array(leaves) * boosted.learning_rate).astype("<f2"),
        "prior": np.log(np.bincount(labels) / len(labels)).astype("<f4"),
    }


def _completed(tree: Any) -> tuple[NDArray[Any], ...]:
    """Flatten a scikit-learn tree into the arrays of a complete binary tree, in level order.

    Return each inner node's feature and threshold, and each leaf's value. A leaf above the last
    level is repeated on both sides down to that level.
    """
    nodes = [0]
    for at in range(2**TREE_DEPTH - 1):
        children = tree.children_left[nodes[at]], tree.children_right[nodes[at]]
        nodes += children if children[0] >= 0 else [nodes[at]] * 2
    inner, last = np.split(nodes, [2**TREE_DEPTH - 1])
    return tree.feature[inner].clip(0), tree.threshold[inner], tree.value[last, 0, 0]


def _fit_network(scaled: list[Described], labels: NDArray[Any], rng: Generator) -> Weights:
    summary_inputs, beat_inputs = len(scaled[0].record), scaled[0].beats.shape[1]
    layers = {
        "whole": (summary_inputs, _WHOLE_UNITS),
        "context": (_WHOLE_UNITS, _BEAT_UNITS),
        "beat": (beat_inputs, _BEAT_UNITS),
        "finding": (_BEAT_UNITS, _FINDINGS),
        "hidden": (_WHOLE_UNITS + 2 * _FINDINGS, _HIDDEN_UNITS),
        "output": (_HIDDEN_UNITS, len(Rhythm)),
    }
    weights, steps = initial_weights(layers, rng), _PASSES * len(labels) // _BATCH
    return fit(_loss, weights, _batches(scaled, labels, rng), steps, 3e-3, _DECAY, None)


def _loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
    summaries, beats, is_beat, kept, targets = batch
    whole = jax.nn.relu(dense(weights["whole"], summaries))
    each = jax.nn.relu(dense(weights["beat"], beats) + dense(weights["context"], whole)[:, None])
    each = jax.nn.relu(dense(weights["finding"], each)) * is_beat
    pooled = jnp.concatenate([whole, each.max(1), each.sum(1) / is_beat.sum(1)], -1) * kept
    scores = dense(weights["output"], jax.nn.relu(dense(weights["hidden"], pooled)))
    return -(jax.nn.log_softmax(scores) * targets).sum(1).mean(), None


def _batches(scaled: list[Described], labels: NDArray[Any], rng: Generator) -> Iterator[Any]:
    """Yield random training batches without end, with noise on the inputs and a dropout mask.

    A batch holds records with similar numbers of beats, so that little of it is padding.
    """
    lengths = np.array([_LENGTHS[len(each.beats) > _LENGTHS[0]] for each in scaled])
    targets = (np.eye(len(Rhythm)) * (1 - _SMOOTHING) + _SMOOTHING / len(Rhythm)).astype("f4")
    # The noise is drawn once and reused, since drawing it afresh would take most of each step.
    noise = _BEAT_NOISE * rng.standard_normal(2**21, "f4")
    while True:
        length = rng.choice(lengths)
        drawn = rng.choice(np.flatnonzero(lengths == length), _BATCH)
        beats = np.zeros((_BATCH, length, scaled[0].beats.shape[1]), "f4")
        is_beat = np.zeros((_BATCH, length, 1), "f4")
        for row, index in enumerate(drawn):
            own = scaled[index].beats[:length]
            beats[row, : len(own)], is_beat[row, : len(own)] = own, 1
        beats += noise[rng.integers(len(noise) // 2) :][: beats.size].reshape(beats.shape)
        summaries = np.array([scaled[index].record for index in drawn])
        summaries += _SUMMARY_NOISE * rng.standard_normal(summaries.shape, "f4")
        kept = rng.random((_BATCH, _WHOLE_UNITS + 2 * _FINDINGS), "f4") > _DROPOUT
        yield summaries, beats, is_beat, kept / np.float32(1 - _DROPOUT), targets[labels[drawn]]


def train(records: Records, seed: int) -> Weights:
    return fit_model(read_examples(records), seed)


def cross_validate(records: Records, seed: int) -> dict[str, Any]:
    """Score the rhythm model by cross-validation, without help from the monitor's warnings."""
    examples, results = read_examples(records), []
    for fold in set(range(FOLDS)) - {HELD_OUT_FOLD}:
        weights = fit_model([each for each in examples if each.fold != fold], seed)
        for each in (each for each in examples if each.fold == fold):
            read = decide(each.found, each.leads, (), (), weights).rhythm
            results.append(RhythmResult(each.rhythm, read, read is Rhythm.ATRIAL_FIBRILLATION))
    return score_rhythms(results)


if __name__ == "__main__":
    run(__doc__, MODEL, train, cross_validate)
