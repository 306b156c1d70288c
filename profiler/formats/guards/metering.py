"""Limits how much of a file a library may read, for libraries that keep all of it in memory."""

import io
from pathlib import Path

from profiler.errors import LimitError
from profiler.formats.guards.limits import MIB

_MOST_BYTES = 16 * MIB


class Metered(io.BufferedReader):
    """A file that raises ``LimitError`` with the message ``refusal`` once too much was read."""

    def __init__(self, path: Path, most_reads: int, refusal: str) -> None:
        super().__init__(io.FileIO(path))
        self._reads_left, self._bytes_left, self._refusal = most_reads, _MOST_BYTES, refusal

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads_left -= 1
        content = super().read(
            size if size is not None and 0 <= size < _MOST_BYTES else _MOST_BYTES + 1
        )
        self._bytes_left -= len(content)
        self.check()
        return content

    def check(self) -> None:
        """Raise the ``LimitError`` if the limit is passed. The library may have swallowed it."""
        if self._reads_left < 0 or self._bytes_left < 0:
            raise LimitError(self._refusal)
