"""The least rate at which a body must arrive."""

import time

from profiler.server.settings import BODY_PATIENCE_S, LEAST_BODY_RATE


class Pace:
    """Bytes buy time, but never more than the patience: a fast start does not pay for a trickle."""

    def __init__(self) -> None:
        self._due = time.monotonic() + BODY_PATIENCE_S

    def note(self, size: int) -> None:
        self._due = min(self._due + size / LEAST_BODY_RATE, time.monotonic() + BODY_PATIENCE_S)

    def left_s(self) -> float:
        """How long to wait for more."""
        return max(self._due - time.monotonic(), 0.0)
