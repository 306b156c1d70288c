"""Fits the wave-boundary network in JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator

from detector.kernels import Floats
from profiler.analysis.measure.intervals.averaging import BLOCK, BLOCKS, POINTS
from profiler.analysis.measure.intervals.network import BOUNDARIES, DILATIONS, scores
from training.fitting import Weights, fit, initial_weights, shuffled_batches

_UNITS, _BATCH, _STEPS, _RATE, _DECAY = 32, 32, 8000, 5e-3, 0.05
_BLUR = np.array([1.2, 0.8, 0.8, 1.6])  # the error to allow in each boundary's marks, in points
# The points of shift for a qtdb_shift weight of 1. The scale lets the shift be learned as fast as
# the other weights.
_SHIFT_SCALE = 5


def fit_network(examples: tuple[Floats, ...], rng: Generator) -> Weights:
    layers = {f"layer_{depth}": (3 * _UNITS, _UNITS) for depth in range(len(DILATIONS))}
    layers |= {"input": (3 * examples[0].shape[2], _UNITS), "presence": (2 * _UNITS, BOUNDARIES)}
    weights = initial_weights(layers | {"places": (_UNITS, BLOCK * BOUNDARIES)}, rng)
    for name in weights.keys() - {"input"}:
        weights[name] *= 0.5  # start small, since the layers' outputs are summed
    weights["position"] = np.zeros((BLOCKS, _UNITS), "f4")
    weights["qtdb_shift"] = np.zeros(BOUNDARIES, "f4")
    batches = shuffled_batches(examples, _BATCH, rng)
    weights = fit(_loss, weights, batches, _STEPS, _RATE, _DECAY, None)
    del weights["qtdb_shift"]
    return weights


def _loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
    features, marks, is_qtdb = batch
    places, presence = scores(weights, features, jnp)
    is_placed, is_there, is_known = jnp.isfinite(marks), marks > -jnp.inf, ~jnp.isnan(marks)
    # The two databases' annotators place marks differently. The product follows LUDB's, so a
    # learned shift absorbs the difference for the QT Database.
    shifts = _SHIFT_SCALE * weights["qtdb_shift"] * is_qtdb[:, None]
    wanted = jnp.where(is_placed, marks, 0) + shifts
    off = (jnp.arange(POINTS) - wanted[..., None]) / _BLUR[:, None]
    misplaced = -(jax.nn.softmax(-0.5 * off**2) * jax.nn.log_softmax(places)).sum(-1) * is_placed
    misjudged = jax.nn.softplus(jnp.where(is_there, -presence, presence)) * is_known
    return (misplaced + misjudged).mean(), None
