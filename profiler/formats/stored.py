"""Describes where a signal's samples lie in a file, so that any range can be read on demand."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from profiler.errors import InputError
from profiler.formats.guards.limits import MIB
from profiler.formats.request import Request, Samples

FLOAT = np.dtype(np.float64)
_BYTES_PER_READ = 4 * MIB


class Readable(Protocol):
    """One signal's samples, of which any range can be read. ``Stored`` is the usual kind."""

    @property
    def length(self) -> int: ...

    def read(self, start: int, stop: int) -> Samples: ...


class Stored(NamedTuple):
    """The position, number type and calibration of one signal's samples in a file on disk."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    length: int
    stride: int = 0
    """The bytes from one sample to the next in an interleaved file. 0 means contiguous."""
    gain: float = 1.0
    zero: float = 0.0
    missing: int | None = None
    """The number that stands for a missing sample."""

    def read(self, start: int, stop: int) -> Samples:
        """Return samples ``start`` to ``stop``, calibrated, with NaN for any that is missing."""
        stride = self.stride or self.dtype.itemsize
        samples = np.empty(max(0, min(stop, self.length) - start))
        at_once = max(1, _BYTES_PER_READ // stride)
        # Arbitrary bytes, read as floats, may be invalid or overflow.
        with self.path.open("rb") as file, np.errstate(all="ignore"):
            for done in range(0, len(samples), at_once):
                count = min(at_once, len(samples) - done)
                file.seek(self.offset + (start + done) * stride)
                size = (count - 1) * stride + self.dtype.itemsize
                if len(content := file.read(size)) < size:
                    raise InputError("the file ends within its samples. Get a complete copy.")
                samples[done : done + count] = np.ndarray(count, self.dtype, content, 0, (stride,))
            if self.missing is not None:
                samples[samples == self.missing] = np.nan
            samples *= self.gain
            samples += self.zero
        samples[np.isinf(samples)] = np.nan
        return samples

    def after(self, count: int) -> "Stored":
        """Return the same signal without its first ``count`` samples."""
        skipped = count * (self.stride or self.dtype.itemsize)
        return self._replace(offset=self.offset + skipped, length=self.length - count)


def interleaved(
    path: Path, offset: int, dtype: np.dtype[Any], length: int, count: int
) -> list[Stored]:
    """Describe ``count`` signals that are stored in frames, with one sample of each in a frame."""
    size = dtype.itemsize
    return [Stored(path, offset + at * size, dtype, length, count * size) for at in range(count)]


class Spill:
    """A temporary file that holds parsed numbers, so that they need not stay in memory."""

    def __init__(self, request: Request) -> None:
        self._path = request.scratch_folder() / "numbers"
        self._path.touch()
        self._request = request
        self.count = 0

    def add(self, numbers: Samples) -> Stored:
        """Append numbers to the file, and return a ``Stored`` that reads them back."""
        self._request.check_samples(self.count + numbers.size)
        with self._path.open("ab") as file:
            file.write(numbers.tobytes())
        self.count += numbers.size
        return self.since(self.count - numbers.size)

    def since(self, first: int) -> Stored:
        """Return a ``Stored`` for all the numbers that were added from index ``first`` on."""
        return Stored(self._path, first * FLOAT.itemsize, FLOAT, self.count - first)
