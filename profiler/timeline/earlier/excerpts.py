"""Decodes excerpts, which are the strips that earlier releases kept for the report."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from profiler.analysis.terms import Intervals
from profiler.timeline.derived.totals import Mark, MarkType
from profiler.timeline.strips import Piece, unpack_pieces

ENTRY = np.dtype(
    [
        ("mark_type", "u1"),
        ("is_counted", "?"),
        ("size", "<i4"),
        ("stream_number", "<i4"),
        ("length_ms", "<i4"),
        ("start_ms", "<i8"),
        ("stream_start_ms", "<i8"),  # negative when undated
    ]
)
"""The layout of an entry in the index, which has one for each excerpt, in the same order."""


class Excerpt(NamedTuple):
    """A stored ECG strip for the report, which shows a moment such as a pause or the fastest rate.

    ``mark_type`` says what sort of moment it is, and ``mark`` when it was and how large.
    """

    mark_type: MarkType
    mark: Mark
    stored: bytes

    @classmethod
    def all(cls, index: bytes | None, stored: Sequence[bytes]) -> list[Self]:
        """Return a patient's excerpts, by pairing each stored one with its entry in the index."""
        found = []
        for entry, each in zip(read_index(index).tolist(), stored, strict=True):
            mark_type, _, size, stream, length_ms, start_ms, clock_ms = entry
            mark = Mark(size, start_ms, length_ms, 0, stream, None if clock_ms < 0 else clock_ms)
            found.append(cls(MarkType(mark_type), mark, each))
        return found

    @property
    def pieces(self) -> list[Piece]:
        """The decoded ECG: the strip, then its minute's average normal beat if that was stored."""
        return list(unpack_pieces(self.stored.partition(b"\n")[2]))

    @property
    def intervals_ms(self) -> Intervals | None:
        """The PR, QRS and QT intervals of the averaged beat stored with the strip, or None."""
        return Intervals(*self._measured[0]) if self._measured else None

    @property
    def boundaries_s(self) -> list[float | None]:
        """The P onset, QRS onset, QRS end and T end of the averaged beat, in seconds."""
        return self._measured[1]

    @property
    def _measured(self) -> list[list[float | None]]:
        return orjson.loads(self.stored.partition(b"\n")[0])  # type: ignore[no-any-return]


def read_index(index: bytes | None) -> NDArray[np.void]:
    """Decode the index of a patient's report strips, as an array with an ``ENTRY`` for each."""
    return np.frombuffer(index or b"", ENTRY)
