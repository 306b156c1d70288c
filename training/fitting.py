"""Fits networks by gradient descent in JAX. Every network but the fuzzy ones is fitted here."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray

Weights: TypeAlias = dict[str, Any]
Loss: TypeAlias = Callable[[Weights, Any, Any], tuple[Any, Any]]
"""A loss function: (weights, batch, recurrent state or None) to (loss, next state)."""

_SMALL_BATCH, _SMALL_PASSES, _SMALL_RATE = 512, 40, 5e-3


def initial_weights(layers: Mapping[str, tuple[int, int]], rng: Generator) -> Weights:
    """Draw random starting weights for layers whose sizes are given as (inputs, units).

    Each layer's matrix has a row for each input, and a last row of biases.
    """
    return {
        name: np.vstack([rng.normal(0, rows**-0.5, (rows, units)), np.zeros(units)], dtype="f4")
        for name, (rows, units) in layers.items()
    }


def dense(layer: Any, *inputs: Any) -> Any:
    """Apply a fully connected layer, with no activation, to the concatenated inputs."""
    return jnp.concatenate(inputs, -1) @ layer[:-1] + layer[-1]


def fit(
    loss: Loss, weights: Weights, batches: Any, steps: int, rate: float, decay: float, state: Any
) -> Weights:
    """Minimise ``loss`` with AdamW for ``steps`` batches, and return the fitted weights.

    The learning rate rises to ``rate`` over the first twentieth of the steps, then falls to zero.
    ``decay`` is the weight decay, and ``state`` is the first recurrent state or None. All batches
    must have the same shape.
    """
    moments = _optimiser(rate, decay).init(weights)
    rates = np.interp(np.arange(steps), [0, steps / 20, steps], [0, rate, 0]).tolist()
    for now, batch in zip(rates, batches, strict=False):
        weights, moments, state = _descend(loss, weights, moments, state, batch, now, decay)
    return {name: np.array(layer) for name, layer in weights.items()}


def _optimiser(rate: float, decay: float) -> Any:
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=decay))


@partial(jax.jit, static_argnums=0)
def _descend(
    loss: Loss, weights: Weights, moments: Any, state: Any, batch: Any, rate: float, decay: float
) -> Any:
    gradients, state = jax.grad(loss, has_aux=True)(weights, batch, state)
    updates, moments = _optimiser(rate, decay).update(gradients, moments, weights)
    return optax.apply_updates(weights, updates), moments, state


def shuffled_batches(columns: Any, size: int, rng: Generator) -> Iterator[list[Any]]:
    """Yield batches of ``size`` rows from parallel arrays without end, reshuffling at each pass.

    The last batch of a pass is filled up with rows from its first.
    """
    count = len(columns[0])
    while count:
        for rows in np.resize(rng.permutation(count), (-(-count // size), size)):
            yield [column[rows] for column in columns]


def fit_small_network(
    features: NDArray[Any], allowed: NDArray[np.bool_], rng: Generator, units: int, penalty: float
) -> Weights:
    """Fit a classifier with one hidden layer and a softmax, and return its weights.

    ``allowed`` flags the right classes, as examples x classes. An example has several if its label
    leaves the choice open. ``penalty`` is the weight of the L2 regularisation.
    """

    def loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
        scores = dense(weights["output"], jax.nn.relu(dense(weights["hidden"], batch[0])))
        errors = -jax.nn.logsumexp(jax.nn.log_softmax(scores), -1, where=batch[1])
        squares = sum(jnp.sum(layer[:-1] ** 2) for layer in weights.values())
        return errors.mean() + penalty * squares, None

    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    batches = shuffled_batches(((features - mean) / spread, allowed), _SMALL_BATCH, rng)
    layers = {"hidden": (len(mean), units), "output": (units, allowed.shape[1])}
    steps = _SMALL_PASSES * len(allowed) // _SMALL_BATCH
    weights = fit(loss, initial_weights(layers, rng), batches, steps, _SMALL_RATE, 0.0, None)
    # Fold the standardisation into the first layer, so that the network takes raw features.
    weights["hidden"][:-1] /= spread[:, None]
    weights["hidden"][-1] -= mean @ weights["hidden"][:-1]
    return weights
