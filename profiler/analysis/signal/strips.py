"""Cuts strips of the trace: one for an abnormal beat, and the whole stream in pieces."""

import math

import numpy as np
from numpy.typing import NDArray

from detector.rings import put
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LAG_S, TRACE_LENGTH
from profiler.analysis.state import State
from profiler.analysis.terms import PIECE_S, Strip

_BEAT_STRIP_S = 5.0
STRIP_HZ = TRACE_HZ / 2
_PIECE_POINTS = round(PIECE_S * STRIP_HZ)
_REMEMBERED_BEATS = 64  # a strip and a step at 300 bpm


class StripCutter:
    """Remembers recent verdicts, to mark them on strips of the trace."""

    def __init__(self, fs: float, ring: NDArray[np.float32]) -> None:
        self._fs = fs
        self._ring = ring
        self._marks = np.full((_REMEMBERED_BEATS, 4), -1, np.int64)  # R, known at, class, reason
        self._count = np.zeros(1, np.int64)
        self.state: State = {"marks": self._marks, "count": self._count}

    def note(self, r: int, known_at: int, beat_class: int, reason: int) -> None:
        put(self._marks, self._count.item(), (r, known_at, beat_class, reason))
        self._count[0] += 1

    def around_beat(self, known_at: int, origin_s: float) -> Strip:
        """What a live stream showed once it had ``known_at`` samples, timed from ``origin_s``."""
        end = max(1, self._points_by(known_at))
        start, marks = max(0, end - round(_BEAT_STRIP_S * STRIP_HZ)), self._marks
        is_shown = (marks[:, 0] >= start / STRIP_HZ * self._fs) & (marks[:, 1] <= known_at)
        return self._cut(start, end, marks[is_shown], origin_s)

    def whole_pieces(self, samples: int) -> int:
        """How many pieces a stream of this length has completed."""
        return max(0, self._points_by(samples)) // _PIECE_POINTS

    def piece(self, index: int, origin_s: float) -> Strip:
        """A piece has the beats that were judged in its time, so the last may come in the next."""
        start, end = index * _PIECE_POINTS, (index + 1) * _PIECE_POINTS
        return self._cut(start, end, self._judged(start, end), origin_s)

    def rest(self, samples: int, origin_s: float, *, final: bool) -> Strip:
        """What follows the last whole piece."""
        start = self.whole_pieces(samples) * _PIECE_POINTS
        end = int(samples / self._fs * STRIP_HZ) if final else self._points_by(samples)
        return self._cut(start, max(start, end), self._judged(start, math.inf), origin_s)

    def _points_by(self, samples: int) -> int:
        return int((samples / self._fs - TRACE_LAG_S) * STRIP_HZ)

    def _judged(self, start: int, end: float) -> NDArray[np.int64]:
        """A verdict belongs to the piece that was under way one sample before it."""
        at = ((self._marks[:, 1] - 1) / self._fs - TRACE_LAG_S) * STRIP_HZ
        return self._marks[(self._marks[:, 0] >= 0) & (at >= start) & (at < end)]

    def _cut(self, start: int, end: int, marks: NDArray[np.int64], origin_s: float) -> Strip:
        points = self._ring.take(np.arange(2 * start, 2 * end) % TRACE_LENGTH, axis=1)
        return Strip(
            round(origin_s + (2 * start + 0.5) / TRACE_HZ, 3),
            STRIP_HZ,
            (points[:, ::2] + points[:, 1::2]) / 2,
            [
                (round(origin_s + r / self._fs, 3), beat_class, reason)
                for r, _, beat_class, reason in sorted(marks.tolist())
            ],
        )
