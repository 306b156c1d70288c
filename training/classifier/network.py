"""The combiner's layers in JAX, and their training. A test holds this to the inference kernel."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray

from profiler.analysis.beats.combiner import HEADS, LAYERS, STATE, SUMMARY
from profiler.analysis.beats.features import BEAT_FEATURES, LEAD_FEATURES, TRUST
from profiler.analysis.terms import BeatClass
from training.classifier.examples import LEADS, Examples

Weights: TypeAlias = dict[str, Any]

_LANES = 96  # streams that are learned from side by side
_BEATS_PER_LANE = 16  # how far back a gradient reaches; the state itself is carried on
_PIECE_BEATS = 512
_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.1
_BEAT_SHIFT = 0.1
_LEAD_SHIFTS = np.where(np.arange(LEAD_FEATURES) == TRUST, 0, 0.25).astype(np.float32)
_CLASS_WEIGHTS = np.array([1.0, 1.3, 1.0, 1.0], np.float32)
# Added to the scores after training. A new patient's V beats are less plain than those learned.
_CLASS_BIASES = np.array([0.0, 0.2, 1.2, 0.0], np.float32)


class Batch(NamedTuple):
    """Beats x lanes of examples."""

    lead_features: Any
    beat_features: Any
    labels: Any
    is_first: Any


def forward(weights: Weights, batch: Batch, state: Any) -> tuple[Any, Any]:
    """The score of each class for each beat, and the state after the last."""

    def layer(name: str, *inputs: Any) -> Any:
        return jnp.concatenate(inputs, -1) @ weights[name][:-1] + weights[name][-1]

    beats, lanes, leads, _ = batch.lead_features.shape
    lead_features = batch.lead_features.reshape(beats * lanes * leads, -1)
    summary = layer("summary", jax.nn.relu(layer("lead", lead_features)))
    attention = jnp.exp(3 * jnp.tanh(summary[:, SUMMARY:])) * (lead_features[:, TRUST, None] > 0)
    attention = attention.reshape(-1, leads, HEADS, 1)
    values = jax.nn.relu(summary[:, :SUMMARY]).reshape(-1, leads, HEADS, SUMMARY // HEADS)
    shares = attention / sum(attention[:, [lead]] for lead in range(leads))
    blend = jnp.reshape(sum(shares[:, i] * values[:, i] for i in range(leads)), (-1, SUMMARY))
    joint = jax.nn.relu(layer("joint", blend, batch.beat_features.reshape(beats * lanes, -1)))

    recurrent = weights["recurrent"]
    driven = (joint @ recurrent[: -STATE - 1] + recurrent[-1]).reshape(beats, lanes, -1)

    def advance(state: Any, beat: tuple[Any, Any]) -> tuple[Any, Any]:
        drive, is_first = beat
        state = jnp.where(is_first[:, None], 0, state)
        gate, candidate = jnp.split(drive + state @ recurrent[-STATE - 1 : -1], 2, -1)
        state += jax.nn.sigmoid(gate) * (jax.nn.soft_sign(candidate) - state)
        return state, state

    state, states = jax.lax.scan(advance, state, (driven, batch.is_first))
    head = jax.nn.relu(layer("head", joint, states.reshape(-1, STATE)))
    return layer("classes", head).reshape(beats, lanes, -1), state


def initial_weights(rng: Generator) -> Weights:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        weights[name] = rng.normal(0, inputs**-0.5, (inputs + 1, outputs)).astype(np.float32)
        weights[name][-1] = 0
    weights["recurrent"][-1, :STATE] = np.linspace(-4, 2, STATE)  # memories of 1 to 50 beats
    return weights


def _loss(weights: Weights, batch: Batch, state: Any) -> tuple[Any, Any]:
    scores, state = forward(weights, batch, state)
    wanted = jax.nn.one_hot(batch.labels, len(BeatClass)) * _CLASS_WEIGHTS
    return -jnp.mean(jnp.sum(wanted * jax.nn.log_softmax(scores), -1)), state


def _optimiser(rate: Any) -> Any:
    return optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=_WEIGHT_DECAY)
    )


@jax.jit  # type: ignore[untyped-decorator]
def _learn(
    weights: Weights, moments: Any, state: Any, batch: Batch, shifts: Any, rate: float
) -> Any:
    batch = batch._replace(
        lead_features=batch.lead_features + shifts[0],
        beat_features=batch.beat_features + shifts[1],
    )
    gradients, state = jax.grad(_loss, has_aux=True)(weights, batch, state)
    updates, moments = _optimiser(rate).update(gradients, moments, weights)
    return optax.apply_updates(weights, updates), moments, state


def fit(streams: list[Examples], steps: int, rng: Generator) -> dict[str, NDArray[np.float32]]:
    """Train one network."""
    weights = initial_weights(rng)
    moments, state = _optimiser(0.0).init(weights), np.zeros((_LANES, STATE), np.float32)
    rates = _LEARNING_RATE * np.interp(np.arange(steps), [0, steps / 20, steps], [0, 1, 0])
    for rate, batch in zip(rates, _batches(streams, rng), strict=False):
        weights, moments, state = _learn(weights, moments, state, batch, _shifts(rng), float(rate))
    learned = {name: np.array(matrix) for name, matrix in weights.items()}
    learned["classes"][-1] += _CLASS_BIASES
    return learned


def _shifts(rng: Generator) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """An offset to each feature in each lane, so that no patient can be known by heart."""
    leads = _LEAD_SHIFTS * rng.standard_normal((_LANES, LEADS, LEAD_FEATURES), np.float32)
    return leads, _BEAT_SHIFT * rng.standard_normal((_LANES, BEAT_FEATURES), np.float32)


def _batches(streams: list[Examples], rng: Generator) -> Iterator[Batch]:
    """For ever. Each lane plays one stream after another."""
    lanes = [_lane(streams, rng) for _ in range(_LANES)]
    while True:
        pieces = [next(lane) for lane in lanes]
        yield Batch(*(np.stack(column, axis=1) for column in zip(*pieces, strict=True)))


def _lane(streams: list[Examples], rng: Generator) -> Iterator[Batch]:
    while True:
        leads, beats, labels = streams[rng.integers(len(streams))]
        # A start in mid-stream is how a known patient's next stream begins.
        first = 0 if len(labels) < 2 * _PIECE_BEATS else rng.integers(len(labels) - _PIECE_BEATS)
        last = min(len(labels), first + 2 * _PIECE_BEATS)
        first += (last - first) % _BEATS_PER_LANE * (rng.random() < 0.3)
        is_first = np.arange(len(labels)) == first
        for start in range(first, last - _BEATS_PER_LANE + 1, _BEATS_PER_LANE):
            part = slice(start, start + _BEATS_PER_LANE)
            yield Batch(leads[part], beats[part], labels[part], is_first[part])
