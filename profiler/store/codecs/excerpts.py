"""Excerpts are the strips that a report shows. This module stores them and chooses which to keep.

Each window offers a typical strip, and one for each of its extremes. When there are too many, those
that have a better one of their kind close by in time are dropped. What counts as close grows with
age, so the last hour keeps a few of each kind, last month keeps a few a week, and the best of each
kind always stays.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from profiler.analysis.terms import Intervals
from profiler.analysis.totals import Mark, MarkType, is_counted
from profiler.store.codecs.strips import Piece, unpack_pieces

ROW_S = 7.5
"""The seconds of ECG that fit in one row across a sheet, at 25 mm/s."""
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

_DAY_MS = 86_400_000  # the assumed distance between streams that have no clock to compare
_RECENT_MS, _AGEING = 300_000, 0.75
_WEIGHTS = {
    MarkType.TYPICAL: (3, 3),
    MarkType.SLOWEST: (1, 1),
    MarkType.FASTEST: (1, 1),
    MarkType.LONG_INTERVAL: (1, 8),
    MarkType.V_RUN: (0.5, 8),
    MarkType.S_RUN: (0.25, 2),
}
"""Two weights for each type of mark: the first for most marks, the second for a pause or a run.

A mark that weighs twice as much is kept twice as often.
"""
_WEIGHT_TABLE = np.array([_WEIGHTS.get(mark_type, (0.25, 0.25)) for mark_type in MarkType])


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


def encode_excerpt(strips: bytes, *measured: Sequence[float | None]) -> bytes:
    """Return an excerpt as it is stored: a JSON array, a newline, and the encoded strips.

    If the second strip is a usual beat, ``measured`` is that beat's intervals and boundaries.
    """
    return orjson.dumps([list(each) for each in measured]) + b"\n" + strips


def read_index(index: bytes | None) -> NDArray[np.void]:
    """Decode the index of a patient's report strips, as an array with an ``ENTRY`` for each."""
    return np.frombuffer(index or b"", ENTRY)


def entry_of(mark_type: MarkType, mark: Mark) -> tuple[int, ...]:
    """Return the row that lists a report strip in the stored index, in ``ENTRY``'s order.

    ``mark`` is the moment that the strip shows, such as a pause or the fastest rate.
    """
    clock_ms = -1 if mark.stream_start_ms is None else mark.stream_start_ms
    place = mark.stream_number, mark.length_ms, mark.start_ms, clock_ms
    return mark_type, is_counted(mark_type, mark), mark.size, *place


def worth_keeping(entries: NDArray[np.void], most: int, hours: int) -> NDArray[np.bool_]:
    """Choose at most ``most`` report strips to keep, and return a mask over their index entries.

    When there are too many, those older than ``hours`` go first. Age counts back from the latest
    excerpt by the clock, or from the last one to arrive if that one is undated.
    """
    if len(entries) <= most:
        return np.ones(len(entries), bool)
    stream, start_ms, clock_ms = (
        entries[name][:, None] for name in ("stream_number", "start_ms", "stream_start_ms")
    )
    # Within a stream no clock is used, since the arrival of its chunks may have set it.
    at_ms = clock_ms + start_ms
    apart_ms = np.where((clock_ms >= 0) & (clock_ms.T >= 0), abs(at_ms - at_ms.T), _DAY_MS)
    apart_ms = np.where(stream == stream.T, abs(start_ms - start_ms.T), apart_ms)
    mark_type, rank = (
        entries["mark_type"][:, None],
        np.argsort(np.argsort(-entries["size"], stable=True)),
    )
    is_better = (mark_type == mark_type.T) & (rank < rank[:, None])
    alone_ms = np.where(is_better, apart_ms, np.inf).min(axis=1)
    age_ms = apart_ms[-1 if clock_ms[-1] < 0 else np.argmax(np.where(clock_ms < 0, 0, at_ms))]
    worth = alone_ms * _WEIGHT_TABLE[entries["mark_type"], entries["is_counted"].astype(int)]
    worth = np.where(age_ms > hours * 3_600_000, 0, worth / (age_ms + _RECENT_MS) ** _AGEING)
    kept = np.zeros(len(entries), bool)
    kept[np.argsort(worth, stable=True)[-most:]] = True
    return kept
