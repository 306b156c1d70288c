"""The beat classifier's network in JAX, and its training.

A test checks that it gives the same results as the compiled kernel.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator

from detector.models import feature_names
from profiler.analysis.classify.classifier import BEAT_INPUTS, HEADS, LAYERS, STATE, SUMMARY
from profiler.analysis.classify.features import LEAD_FEATURES
from profiler.analysis.terms import BeatClass
from training.classifier.examples import LEADS, Beats
from training.fitting import Weights, dense, fit, initial_weights

_SEQUENCES = 96  # examples that are learned from side by side
_BATCH_BEATS = 16  # how many beats a gradient reaches back; the state carries on beyond that
_PIECE_BEATS = 512
_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.1
_LEAD_SHIFT, _BEAT_SHIFT = 0.25, 0.1
# A mask of the lead feature "weight", which is 0 for an absent lead.
_IS_WEIGHT = np.array(feature_names(LEAD_FEATURES)) == "weight"
_CLASS_WEIGHTS = np.array([1.0, 1.3, 1.0, 1.0], np.float32)
# Added to the class scores after training, because a new patient's V beats are less clear than
# those that the network was fitted on.
_CLASS_BIASES = np.array([0.0, 0.2, 1.2, 0.0], np.float32)


class Batch(NamedTuple):
    """The inputs and labels for one training step. Each array starts with beats x sequences."""

    lead_features: Any
    beat_features: Any
    labels: Any
    is_first: Any


def forward(weights: Weights, batch: Batch, state: Any) -> tuple[Any, Any]:
    """Run the network on a batch, and return each beat's class scores and the final state."""
    beats, width, leads, _ = batch.lead_features.shape
    lead_features = batch.lead_features.reshape(beats * width * leads, -1)
    summary = dense(weights["summary"], jax.nn.relu(dense(weights["lead"], lead_features)))
    attention = jnp.exp(3 * jnp.tanh(summary[:, SUMMARY:])) * (lead_features[:, _IS_WEIGHT] > 0)
    attention = attention.reshape(-1, leads, HEADS, 1)
    values = jax.nn.relu(summary[:, :SUMMARY]).reshape(-1, leads, HEADS, SUMMARY // HEADS)
    shares = attention / sum(attention[:, [lead]] for lead in range(leads))
    blend = jnp.reshape(sum(shares[:, i] * values[:, i] for i in range(leads)), (-1, SUMMARY))
    joint = jax.nn.relu(dense(weights["joint"], blend, batch.beat_features.reshape(len(blend), -1)))

    recurrent = weights["recurrent"]
    driven = (joint @ recurrent[: -STATE - 1] + recurrent[-1]).reshape(beats, width, -1)

    def advance(state: Any, beat: tuple[Any, Any]) -> tuple[Any, Any]:
        drive, is_first = beat
        state = jnp.where(is_first[:, None], 0, state)
        gate, candidate = jnp.split(drive + state @ recurrent[-STATE - 1 : -1], 2, -1)
        state += jax.nn.sigmoid(gate) * (jax.nn.soft_sign(candidate) - state)
        return state, state

    state, states = jax.lax.scan(advance, state, (driven, batch.is_first))
    head = jax.nn.relu(dense(weights["head"], joint, states.reshape(-1, STATE)))
    return dense(weights["classes"], head).reshape(beats, width, -1), state


def _loss(weights: Weights, shifted: tuple[Batch, Any, Any], state: Any) -> tuple[Any, Any]:
    (leads, beats, labels, is_first), lead_shifts, beat_shifts = shifted
    batch = Batch(leads + lead_shifts, beats + beat_shifts, labels, is_first)
    scores, state = forward(weights, batch, state)
    wanted = jax.nn.one_hot(batch.labels, len(BeatClass)) * _CLASS_WEIGHTS
    return -jnp.mean(jnp.sum(wanted * jax.nn.log_softmax(scores), -1)), state


def fit_network(examples: list[Beats], steps: int, rng: Generator) -> Weights:
    weights, state = initial_weights(LAYERS, rng), np.zeros((_SEQUENCES, STATE), np.float32)
    weights["recurrent"][-1, :STATE] = np.linspace(-4, 2, STATE)  # memories of 1 to 50 beats
    batches = _batches(examples, rng)
    weights = fit(_loss, weights, batches, steps, _LEARNING_RATE, _WEIGHT_DECAY, state)
    weights["classes"][-1] += _CLASS_BIASES
    return weights


def _batches(examples: list[Beats], rng: Generator) -> Iterator[tuple[Batch, Any, Any]]:
    """Yield training batches without end, each with random offsets to add to its features.

    The offsets stop the network from memorising individual patients.
    """
    for pieces in zip(*(_sequence(examples, rng) for _ in range(_SEQUENCES)), strict=True):
        yield (
            Batch(*(np.stack(column, axis=1) for column in zip(*pieces, strict=True))),
            rng.normal(0, _LEAD_SHIFT, (_SEQUENCES, LEADS, len(_IS_WEIGHT))) * ~_IS_WEIGHT,
            rng.normal(0, _BEAT_SHIFT, (_SEQUENCES, BEAT_INPUTS)),
        )


def _sequence(examples: list[Beats], rng: Generator) -> Iterator[Batch]:
    """Yield consecutive beats of one random example after another, ``_BATCH_BEATS`` at a time."""
    while True:
        leads, beats, labels = examples[rng.integers(len(examples))]
        # A start in the middle is how a known patient's next stream begins.
        first = 0 if len(labels) < 2 * _PIECE_BEATS else rng.integers(len(labels) - _PIECE_BEATS)
        last = min(len(labels), first + 2 * _PIECE_BEATS)
        first += (last - first) % _BATCH_BEATS * (rng.random() < 0.3)
        is_first = np.arange(len(labels)) == first
        for start in range(first, last - _BATCH_BEATS + 1, _BATCH_BEATS):
            part = slice(start, start + _BATCH_BEATS)
            yield Batch(leads[part], beats[part], labels[part], is_first[part])
