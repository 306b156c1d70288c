"""Encodes samples without loss, as the content of one archived object."""

import io

import numpy as np
from numpy.typing import NDArray


def encode_samples(values: NDArray[np.float32], fs: float) -> tuple[str, bytes]:
    """Encode samples x leads, and return the suffix of the object's name and its content."""
    np.savez_compressed(file := io.BytesIO(), samples=values)
    return ".npz", file.getvalue()


def decode_samples(suffix: str, content: bytes, first: int, end: int) -> NDArray[np.float32]:
    """Return rows ``first`` to ``end`` of an object. Raise ``ValueError`` if it is damaged."""
    with np.load(io.BytesIO(content)) as arrays:
        return np.asarray(arrays["samples"][first:end])
