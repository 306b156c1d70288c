"""Fits the network that weighs the rhythm of each cardiac cycle.

It learns from what the installed wave network sees, so fit that one first.
"""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from detector.models import feature_names
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.naming import network
from profiler.analysis.terms import Scheme, Thresholds
from training.command import run
from training.fitting import Weights, dense, fit
from training.naming.labels import FS, Labelled
from training.naming.sequences import convolve, random_cuts, starting_weights
from training.naming.supply import Supply
from training.records import Records

_EXAMPLES, _STEPS = 50_000, 16_000
_CUTS, _CUT_CYCLES, _RATE, _DECAY = 24, 160, 5e-3, 0.3
_INTERVAL = feature_names(network.MODEL.features).index("interval")
_WARM_UP = 24  # the cycles of a cut that lack those before them


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    examples = Supply(records).examples(_EXAMPLES, rng)
    return fit_cycles(map(describe_cycles, examples), _STEPS, rng)


def describe_cycles(example: Labelled) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the network's inputs at each step of an example, and the right rhythms."""
    analyzer = Analyzer(FS, example.signal.shape[1], Scheme.SHARED, Thresholds(), calibrated=False)
    steps = analyzer.detect(np.ascontiguousarray(example.signal, np.float32), final=True)
    cycles = np.concatenate(
        [analyzer.rhythms.push(it, analyzer.beats.push(it))[0].copy() for it in steps]
    )
    rows = example.ends_s.searchsorted(cycles["end_s"]).clip(max=len(example.ends_s) - 1)
    features = np.pad(cycles["features"], ((0, network.DELAY), (0, 0)))
    allowed = np.pad(example.rhythms[rows], ((network.DELAY, 0), (0, 0)), constant_values=True)
    return features.astype(np.float16), allowed


def fit_cycles(examples: Iterable[tuple[NDArray[Any], ...]], steps: int, rng: Generator) -> Weights:
    batches = random_cuts(list(examples), _CUTS, _CUT_CYCLES, rng)
    return fit(_loss, starting_weights(network.SHAPES, rng), batches, steps, _RATE, _DECAY, None)


def scores(weights: Weights, features: Any, ages: Any) -> Any:
    """Return each rhythm's log chance, ``network.DELAY`` cycles late."""
    hidden = convolve(dense(weights["input"], features), network.LAYERS, weights["stack"], ages)
    return jax.nn.log_softmax(dense(weights["output"], jax.nn.relu(hidden)))


def _loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
    features, allowed, ages = batch
    errors = -jax.nn.logsumexp(scores(weights, features, ages), -1, where=allowed > 0)
    # A slow rhythm has few cycles, so each counts for its length.
    lengths = jnp.exp(jnp.roll(features[..., _INTERVAL], network.DELAY, 1).clip(-1.5, 1.5) / 2)
    return (errors * lengths)[:, _WARM_UP:].mean(), None


if __name__ == "__main__":
    run(__doc__, network.MODEL, train)
