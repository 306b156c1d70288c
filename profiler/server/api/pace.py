"""The least rate at which a body must arrive."""

import time

from profiler.server.settings import BODY_PATIENCE_S, LEAST_BODY_RATE


class Pace:
    """The deadline for the next bytes of a request's body.

    Each byte that arrives moves the deadline on, but never to more than ``BODY_PATIENCE_S`` from
    now. So a fast start does not allow a trickle later.
    """

    def __init__(self) -> None:
        self._due = time.monotonic() + BODY_PATIENCE_S

    def note(self, size: int) -> None:
        """Move the deadline on for ``size`` bytes that have just arrived."""
        self._due = min(self._due + size / LEAST_BODY_RATE, time.monotonic() + BODY_PATIENCE_S)

    def left_s(self) -> float:
        """Return how many seconds are left until the deadline."""
        return max(self._due - time.monotonic(), 0.0)
