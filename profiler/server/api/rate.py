"""A limit on the rate of requests."""

import math
import time
from collections.abc import Hashable

from profiler.server.api.problems import RefusalError

BURST_S = 5.0  # a device that was offline sends its backlog at once


class RateLimit:
    """Limits each caller's requests a second, and allows a burst. A rate of 0 is no limit.

    Each caller has a leaky bucket, kept as the time at which it will be empty.
    """

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._cost_s = 1 / per_second if per_second else 0.0
        self._empty_at: dict[Hashable, float] = {}

    def check(self, caller: Hashable) -> None:
        """Raise a ``RefusalError`` if the caller is over the limit."""
        wait_s = self._empty_at.get(caller, 0.0) - time.monotonic() - BURST_S
        if wait_s > 0:
            raise RefusalError(
                "rate-limited",
                f"The limit is {self._per_second:g} requests a second. Send fewer.",
                math.ceil(wait_s),
            )

    def charge(self, caller: Hashable) -> None:
        """Count one request against the caller."""
        start = max(self._empty_at.get(caller, 0.0), time.monotonic())
        self._empty_at[caller] = start + self._cost_s

    def forget_idle(self) -> None:
        """Drop the callers whose buckets are empty, to free their memory."""
        now = time.monotonic()
        self._empty_at = {caller: at for caller, at in self._empty_at.items() if at > now}
