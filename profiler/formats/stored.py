"""One signal's numbers where they lie in a file, so that any part of them can be read."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.guards.limits import MIB
from profiler.formats.request import Request, Samples

FLOAT = np.dtype(np.float64)
_BYTES_PER_READ = 4 * MIB


class Stored(NamedTuple):
    path: Path
    offset: int
    dtype: np.dtype[Any]
    length: int
    stride: int = 0
    """Bytes from one sample to the next, where other signals lie between them."""
    gain: float = 1.0
    zero: float = 0.0
    missing: int | None = None
    """The number that stands for a missing sample."""

    def read(self, start: int, stop: int) -> Samples:
        stride = self.stride or self.dtype.itemsize
        samples = np.empty(max(0, min(stop, self.length) - start))
        at_once = max(1, _BYTES_PER_READ // stride)
        with self.path.open("rb") as file, np.errstate(all="ignore"):  # any bytes may be a float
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
        """Without its first samples."""
        skipped = count * (self.stride or self.dtype.itemsize)
        return self._replace(offset=self.offset + skipped, length=self.length - count)


def interleaved(
    path: Path, offset: int, dtype: np.dtype[Any], length: int, count: int
) -> list[Stored]:
    """The signals of frames that hold one sample of each."""
    size = dtype.itemsize
    return [Stored(path, offset + at * size, dtype, length, count * size) for at in range(count)]


class Spill:
    """A temporary file for numbers that were parsed, and must not stay in memory."""

    def __init__(self, request: Request) -> None:
        self._path = request.scratch_folder() / "numbers"
        self._path.touch()
        self._request = request
        self.count = 0

    def add(self, numbers: Samples) -> Stored:
        self._request.check_samples(self.count + numbers.size)
        with self._path.open("ab") as file:
            file.write(numbers.tobytes())
        self.count += numbers.size
        return self.since(self.count - numbers.size)

    def since(self, first: int) -> Stored:
        """All that was added after ``count`` was ``first``."""
        return Stored(self._path, first * FLOAT.itemsize, FLOAT, self.count - first)
