"""Cuts strips of ECG for display from the trace.

One sort shows an abnormal beat. The other is the whole stream, in pieces of ``PIECE_S``.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, takewhile

import msgspec
import numpy as np

from detector.kernels import Floats, get, kernel, put, subroutine
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LAG_S, TRACE_LENGTH
from profiler.analysis.state import State
from profiler.analysis.terms import PIECE_S, Strip
from profiler.figures import rounded

_BEAT_STRIP_S = 5.0
STRIP_HZ = TRACE_HZ / 2
_PIECE_POINTS = round(PIECE_S * STRIP_HZ)
_REMEMBERED_BEATS = 64  # enough for a strip and a step at 300 bpm


class _Mark(msgspec.Struct, frozen=True):
    r: int
    known_at: int
    piece: float
    """The index of the piece that was under way one sample before the beat was classified."""
    shown: tuple[float, int, int]


class StripCutter:
    """Cuts ECG strips for display from the buffer of recent signal, with their beats labelled.

    ``origin_s`` is the time of the first sample that the buffer took, and is added to every time on
    a strip.
    """

    def __init__(self, fs: float, ring: Floats, origin_s: float) -> None:
        self._fs, self._ring, self._origin_s = fs, ring, origin_s
        self._rows = np.full((_REMEMBERED_BEATS, 4), -1, np.int64)  # R, known at, class, reason
        self._count = np.zeros(1, np.int64)
        self.state: State = {"marks": self._rows, "count": self._count}
        """The recent beats in the form that is stored, as of the latest ``save``."""
        self._unsaved = 0

    @cached_property
    def _marks(self) -> deque[_Mark]:
        """The recent beats, newest first.

        They are read from ``state`` on first use, by which time that has been restored.
        """
        rows = (get(self._rows, self._count.item() - 1 - age) for age in range(_REMEMBERED_BEATS))
        return deque((self._mark(*row.tolist()) for row in rows if row[0] >= 0), _REMEMBERED_BEATS)

    def note(self, r: int, known_at: int, beat_class: int, reason: int) -> None:
        """Remember a classified beat, so that it is marked on the strips that are cut later."""
        self._marks.appendleft(self._mark(r, known_at, beat_class, reason))
        self._unsaved += 1

    def save(self) -> None:
        """Write the beats that were noted since the last call into ``state``."""
        self._count += self._unsaved
        newest = self._count.item() - 1
        for age, mark in enumerate(islice(self._marks, self._unsaved)):
            put(self._rows, newest - age, (mark.r, mark.known_at, *mark.shown[1:]))
        self._unsaved = 0

    def around_beat(self, known_at: int) -> Strip:
        """Return the last few seconds of ECG that a live stream showed at ``known_at`` samples."""
        end = max(1, self._points_by(known_at))
        start = max(0, end - round(_BEAT_STRIP_S * STRIP_HZ))
        first_r = start / STRIP_HZ * self._fs
        marks = takewhile(lambda mark: mark.r >= first_r, self._marks)
        return self._cut(start, end, [mark.shown for mark in marks if mark.known_at <= known_at])

    def whole_pieces(self, samples: int) -> int:
        """Return how many whole 5 s pieces of ECG for display a stream of this many samples has."""
        return max(0, self._points_by(samples)) // _PIECE_POINTS

    def piece(self, index: int) -> Strip:
        """Return piece number ``index`` of the stream, which is cut into 5 s pieces for display.

        It carries the beats that were classified in its time, so its last beats may come with the
        next.
        """
        beats = [mark.shown for mark in self._marks_from(index) if mark.piece == index]
        return self._cut(index * _PIECE_POINTS, (index + 1) * _PIECE_POINTS, beats)

    def rest(self, samples: int, *, final: bool) -> Strip | None:
        """Return the signal after the last whole 5 s piece as a strip, or None if there is none."""
        points = self._points_by(samples)
        index = max(0, points) // _PIECE_POINTS
        end = int(samples / self._fs * STRIP_HZ) if final else points
        beats = [mark.shown for mark in self._marks_from(index)]
        return self._cut(index * _PIECE_POINTS, end, beats) if end > index * _PIECE_POINTS else None

    def _marks_from(self, piece: int) -> Iterator[_Mark]:
        for mark in self._marks:
            if mark.piece < piece:
                return
            yield mark

    def _mark(self, r: int, known_at: int, beat_class: int, reason: int) -> _Mark:
        piece = ((known_at - 1) / self._fs - TRACE_LAG_S) * STRIP_HZ // _PIECE_POINTS
        shown = rounded(self._origin_s + r / self._fs, 3), beat_class, reason
        return _Mark(r, known_at, piece, shown)

    def _points_by(self, samples: int) -> int:
        return int((samples / self._fs - TRACE_LAG_S) * STRIP_HZ)

    def _cut(self, start: int, end: int, newest_first: list[tuple[float, int, int]]) -> Strip:
        signal = np.empty((len(self._ring), end - start), np.float32)
        _halve_rate(self._ring, 2 * start, signal)
        start_s = rounded(self._origin_s + (2 * start + 0.5) / TRACE_HZ, 3)
        return Strip(start_s, STRIP_HZ, signal, newest_first[::-1])


@kernel
def _halve_rate(ring: Floats, first: int, signal: Floats) -> None:
    """Fill ``signal`` with the means of pairs of trace points, starting at point ``first``.

    ``first`` is even, so no pair lies across the ring's end.
    """
    start = first % TRACE_LENGTH
    before_the_end = min(signal.shape[1], (TRACE_LENGTH - start) // 2)
    for lead in range(len(signal)):
        _mean_pairs(ring[lead, start:], signal[lead, :before_the_end])
        _mean_pairs(ring[lead], signal[lead, before_the_end:])


@subroutine
def _mean_pairs(points: Floats, means: Floats) -> None:
    for i in range(len(means)):
        means[i] = (points[np.uint64(2 * i)] + points[np.uint64(2 * i + 1)]) / np.float32(2)
