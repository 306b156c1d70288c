"""Cuts the strips that show why a beat was abnormal or a warning was raised."""

import numpy as np
from numpy.typing import NDArray

from detector.rings import put
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_LAG_S, TRACE_LENGTH
from profiler.analysis.state import State
from profiler.analysis.terms import Strip

BEAT_STRIP_S = 5.0
WARNING_STRIP_S = 8.0
_STRIP_HZ = TRACE_HZ / 2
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

    def cut(self, known_at: int, seconds: float, origin_s: float) -> Strip:
        """What a live stream showed once it had ``known_at`` samples, timed from ``origin_s``."""
        end = max(1, int((known_at / self._fs - TRACE_LAG_S) * _STRIP_HZ))
        start = max(0, end - round(seconds * _STRIP_HZ))
        points = self._ring.take(np.arange(2 * start, 2 * end) % TRACE_LENGTH, axis=1)
        first_sample = start / _STRIP_HZ * self._fs
        marks = self._marks[(self._marks[:, 0] >= first_sample) & (self._marks[:, 1] <= known_at)]
        return Strip(
            round(origin_s + (2 * start + 0.5) / TRACE_HZ, 3),
            _STRIP_HZ,
            (points[:, ::2] + points[:, 1::2]) / 2,
            [
                (round(origin_s + r / self._fs, 3), beat_class, reason)
                for r, _, beat_class, reason in sorted(marks.tolist())
            ],
        )
