"""Fits the watch's networks."""

import warnings

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.watch.network import WEIGHTS, Network


def fit_network(
    features: NDArray[np.float64], classes: NDArray[np.int64], *, units: int, decay: float
) -> Network:
    """Fit on standardised features, and fold the standardisation into the first layer."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    model = MLPClassifier(
        (units,), alpha=decay, batch_size=512, learning_rate_init=0.003, max_iter=40, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit((features - mean) / spread, classes)
    first = model.coefs_[0] / spread[:, None]
    hidden = np.vstack([first, model.intercepts_[0] - mean @ first])
    output = np.vstack([model.coefs_[1], model.intercepts_[1]])
    if output.shape[1] == 1:  # two classes come as one logit
        output = np.hstack([np.zeros_like(output), output])
    return Network(np.ascontiguousarray(hidden), np.ascontiguousarray(output))


def save_network(name: str, network: Network) -> None:
    WEIGHTS.mkdir(exist_ok=True)
    hidden, output = (layer.astype(np.float32) for layer in network)
    np.savez(WEIGHTS / f"{name}.npz", hidden=hidden, output=output)
