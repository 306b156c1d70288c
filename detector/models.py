"""Loads and saves trained models.

Each file names the features it was fitted on, and its version.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Features: TypeAlias = np.dtype[np.void]
Weights: TypeAlias = Mapping[str, NDArray[Any]]


class ModelError(OSError):
    """A model's file is damaged, or was fitted on other features than this code computes."""


def feature_set(*parts: str | tuple[str, Features]) -> Features:
    """Build the structured dtype that names a model's float32 input features, in order.

    Each part is a string of names, such as ``"gain wave[32]"``, or a (name, feature set) pair.

    Give a feature a new name when its meaning changes: the old weights then refuse to load.
    """
    fields: list[Any] = []
    for part in parts:
        if isinstance(part, str):
            names = (word.rstrip("]").split("[") for word in part.split())
            fields += [(name, "<f4", tuple(map(int, shape))) for name, *shape in names]
        else:
            fields.append(part)
    return np.dtype(fields)


def feature_names(features: np.dtype[Any], name: str = "") -> list[str]:
    """List the name of every single number in a feature set, such as ``lead.wave[3]``."""
    if features.names:
        prefix = f"{name}." if name else ""
        return [
            n for field in features.names for n in feature_names(features[field], prefix + field)
        ]
    return [f"{name}[{i}]" for i in range(features.shape[0])] if features.shape else [name]


@dataclass(frozen=True)
class Model:
    """A trained model's file, and the features that this code computes as the model's input."""

    path: Path
    features: Features

    @cached_property
    def weights(self) -> Weights:
        """The file's arrays by name. Raises ``ModelError`` if its features or version are wrong."""
        with np.load(self.path) as file:
            arrays = dict(file)
        fitted_on, version = arrays.pop("features", ()), str(arrays.pop("version", ""))
        for fitted, given in zip_longest(fitted_on, feature_names(self.features)):
            if fitted != given:
                raise ModelError(
                    f"{self.path} was fitted on the feature {fitted} where the code gives "
                    f"{given}. Install ecg-profiler again, or retrain the model."
                )
        if version != _version_of(arrays):
            raise ModelError(f"{self.path} is not the version that it claims. Install it again.")
        return arrays

    @cached_property
    def version(self) -> str:
        """The model's version. It is a digest of the weights, so retraining always changes it."""
        return _version_of(self.weights)

    def save(self, weights: Weights) -> None:
        """Replace the file atomically with these weights, their version and the feature names."""
        labels = {"features": feature_names(self.features), "version": _version_of(weights)}
        unfinished = self.path.with_suffix(".part.npz")
        np.savez_compressed(unfinished, allow_pickle=False, **weights, **labels)
        unfinished.replace(self.path)


def _version_of(weights: Weights) -> str:
    return sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()[:8]
