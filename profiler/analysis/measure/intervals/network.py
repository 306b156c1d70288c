"""A small convolutional network that places the boundaries on one lead of an average beat."""

from pathlib import Path
from typing import Any

import numpy as np

from detector.kernels import Floats
from detector.models import Model, Weights, feature_set
from profiler.analysis.measure.intervals.averager import Average
from profiler.analysis.measure.intervals.averaging import BLOCK, BLOCKS, POINTS, QRS_REACH, R_POINT

FEATURES = feature_set(f"slopes[{BLOCK}] levels[{BLOCK}] is_seen scatter beats rr_change")
"""The network's inputs for each block of points."""
MODEL = Model(Path(__file__).with_name("boundaries.npz"), FEATURES)
P_ONSET, QRS_ONSET, QRS_END, T_END = range(BOUNDARIES := 4)
DILATIONS = 1, 2, 4, 8, 16, 4, 1

_ENOUGH_BEATS = 16


def qrs_sizes(signal: Floats) -> Floats:
    """Return each lead's peak-to-peak QRS size.

    It is measured on means of ``BLOCK`` samples, so a pacing spike hardly counts.
    """
    qrs = signal[:, R_POINT - QRS_REACH : R_POINT + QRS_REACH]
    return np.ptp(qrs.reshape(len(signal), -1, BLOCK).mean(axis=2), axis=1, keepdims=True)  # type: ignore[no-any-return]


def describe(average: Average) -> Floats:
    """Return the inputs of the network that finds the wave boundaries of an average beat.

    They are leads x blocks of ``BLOCK`` samples x features. Sizes are shares of the QRS, so the
    signal's unit does not matter.
    """
    sizes, is_seen = qrs_sizes(average.signal) + np.float32(1e-30), average.weights > 0
    signal, seen = average.signal / sizes, is_seen.repeat(BLOCK, axis=1)
    slopes = np.zeros_like(signal)
    slopes[:, 1:] = (signal[:, 1:] - signal[:, :-1]) * (seen[:, 1:] & seen[:, :-1])
    levels = slopes.cumsum(axis=1)
    levels -= (levels * seen).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    out = np.empty(is_seen.shape, FEATURES)
    # Compressed, so that a small P wave shows beside the QRS.
    out["slopes"] = np.arcsinh(100 * slopes).reshape(-1, BLOCKS, BLOCK)
    out["levels"] = np.arcsinh(8 * levels * seen).reshape(-1, BLOCKS, BLOCK)
    out["is_seen"] = is_seen
    out["scatter"] = np.arcsinh(60 * average.scatter / sizes) * is_seen
    out["beats"] = np.sqrt(np.minimum(average.weights / _ENOUGH_BEATS, 1))
    out["rr_change"] = 8 * average.rr_change
    return out.view(np.float32).reshape(*is_seen.shape, -1)


def scores(weights: Weights, features: Any, xp: Any = np) -> tuple[Any, Any]:
    """Run the network that locates P onset, QRS onset, QRS end and T end, and return its logits.

    The first array, leads x boundaries x points, says where each boundary is. The second, leads x
    boundaries, says whether it exists. Training passes JAX's NumPy as ``xp``.
    """

    def convolve(name: str, inputs: Any, dilation: int) -> Any:
        edge = xp.zeros_like(inputs[:, :dilation])
        padded = xp.concatenate([edge, inputs, edge], 1)
        taps = xp.concatenate([padded[:, :BLOCKS], inputs, padded[:, -BLOCKS:]], 2)
        return dense(name, taps)

    def dense(name: str, inputs: Any) -> Any:
        return inputs @ weights[name][:-1] + weights[name][-1]

    hidden = convolve("input", features, 1) + weights["position"]
    for depth, dilation in enumerate(DILATIONS):
        hidden = hidden + convolve(f"layer_{depth}", xp.maximum(hidden, 0), dilation)
    hidden = xp.maximum(hidden, 0)
    places = dense("places", hidden).reshape(-1, POINTS, BOUNDARIES).transpose(0, 2, 1)
    return places, dense("presence", xp.concatenate([hidden.max(1), hidden.mean(1)], 1))
