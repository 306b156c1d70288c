"""Gives the probability of each rhythm in one lead of a short record.

It averages boosted trees and a few networks, which err in different ways.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.models import Model, Weights, feature_set
from profiler.analysis.rhythm.features import BEAT, RECORD, Described

# The trained file calls the whole-record features "strip".
MODEL = Model(
    Path(__file__).with_name("rhythm.npz"), feature_set(("strip", RECORD), ("beat", BEAT))
)
TREE_DEPTH = 5
# Features are clipped here, so that one stranger than any in training cannot decide alone.
MOST_DEVIATIONS = 5.0


def chances(described: Described, weights: Weights) -> NDArray[np.float64]:
    """Return the probability of each rhythm in one lead, in the order of ``Rhythm``."""
    by_trees = _softmax(_tree_scores(described.record, weights))
    by_networks = _softmax(_network_scores(described, weights)).mean(axis=0)
    return np.asarray((by_trees + by_networks) / 2)


def _tree_scores(record: NDArray[Any], weights: Weights) -> NDArray[Any]:
    """Return the boosted trees' score for each rhythm, from a lead's whole-record features.

    Each tree is complete, and stored level by level. Successive trees score the rhythms in turn.
    """
    asks, limits, leaves = weights["asks"], weights["limits"], weights["leaves"]
    trees, node = np.arange(len(asks)), np.zeros(len(asks), int)
    for _ in range(TREE_DEPTH):
        node = 2 * node + 1 + (record[asks[trees, node]] > limits[trees, node])
    scores = leaves[trees, node - asks.shape[1]].reshape(-1, len(weights["prior"]))
    return np.asarray(weights["prior"] + scores.sum(axis=0, dtype=float))


def standardised(values: NDArray[Any], scales: NDArray[Any]) -> NDArray[Any]:
    """Turn features into clipped z-scores. ``scales`` holds their means and their spreads."""
    mean, spread = scales
    return np.asarray(((values - mean) / spread).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS))


def _network_scores(described: Described, weights: Weights) -> NDArray[Any]:
    """Return each network's score for each rhythm, as networks x rhythms.

    A network reads every beat together with the whole record's features, and pools over the beats.
    """

    def layer(name: str, inputs: NDArray[Any]) -> NDArray[Any]:
        members = weights[name].astype(np.float32)
        return np.asarray(inputs @ members[:, :-1] + members[:, -1:])

    record = standardised(described.record, weights["strip_scales"])
    beats = standardised(described.beats, weights["beat_scales"])
    whole = np.maximum(layer("whole", record[None]), 0)
    each = np.maximum(layer("beat", beats) + layer("context", whole), 0)
    each = np.maximum(layer("finding", each), 0)
    pooled = [whole, each.max(axis=1, keepdims=True), each.mean(axis=1, keepdims=True)]
    return layer("output", np.maximum(layer("hidden", np.concatenate(pooled, -1)), 0))[:, 0]


def _softmax(scores: NDArray[Any]) -> NDArray[Any]:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))
