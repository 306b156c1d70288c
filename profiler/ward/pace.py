"""How fast a stream's chunks arrive, compared with the time that their signal took to record."""

import math
from dataclasses import dataclass, replace
from typing import Self

LONGEST_LIVE_CHUNK_S = 35.0  # live devices send up to 30 s at a time
JITTER_S = 2.0  # how much the network may vary a chunk's time of arrival
CLOCKS_AGREE_S = 60.0  # two clocks may differ by this much, and both be right
_SLACK_S = 5.0  # a device may be this early or this late with a chunk
PROOF_S = 5.0  # a stream must keep pace for this long before it counts as live
_PROOF_WAITS = 2  # one pause in a backlog can look like a device's interval
_DRIFT = 0.25  # the share by which a sender's clock may run fast or slow


@dataclass
class Pace:
    """How a stream's chunks have been arriving, which tells a live device from a backlog.

    A stream keeps pace with real time, or rushes ahead of it, or has yet to show which.
    """

    heard_at: float
    """When the stream's latest chunk arrived, in seconds since 1970."""
    chunk_s: float
    """The duration of the longest of the stream's recent chunks."""
    ahead_s: float = 0.0
    """Seconds of signal received, less the time passed. Negative while chunks are held up."""
    steady_s: float = 0.0
    """The time since the stream began, last rushed, or resumed after a long silence."""
    waits: int = 0
    """How many chunks during ``steady_s`` came after a wait such as a live device would leave."""
    is_rushing: bool = False
    """Whether the latest chunk came sooner than it could have been recorded, as in a backlog."""
    is_kept: bool = False
    """The stream has shown that it arrives as fast as it is recorded, and no faster."""
    was_kept: bool = False
    """The stream has kept pace at some time."""
    has_rushed: bool = False
    """The stream has rushed at some time."""

    @classmethod
    def first(cls, chunk_s: float, now: float) -> Self:
        """Start tracking a stream's arrival rate from its first chunk, of ``chunk_s`` seconds.

        Only a very long first chunk marks the stream as arriving faster than real time.
        """
        is_long = chunk_s > LONGEST_LIVE_CHUNK_S
        return cls(now, chunk_s, waits=0 if is_long else 1, is_rushing=is_long, has_rushed=is_long)

    def after(self, chunk_s: float, now: float, skipped_s: float = 0.0) -> Self:
        """Return the pace after one more chunk, of ``chunk_s`` seconds, has arrived at ``now``.

        ``skipped_s`` is the length of the gap between the previous chunk and this one.
        """
        waited_s = max(0.0, now - self.heard_at)
        advance_s = chunk_s + min(skipped_s, max(0.0, self._unaccounted_s(chunk_s, now)))
        ahead_s = self.ahead_s + advance_s - waited_s
        ahead_s -= math.copysign(min(abs(ahead_s), _DRIFT * min(waited_s, advance_s)), ahead_s)
        has_waited = waited_s >= chunk_s / 2
        allowed_s = LONGEST_LIVE_CHUNK_S if self.is_kept else _SLACK_S
        if ahead_s > allowed_s or (self.is_rushing and not has_waited):
            return type(self)(
                now, chunk_s, is_rushing=True, was_kept=self.was_kept, has_rushed=True
            )
        if ahead_s < -LONGEST_LIVE_CHUNK_S:  # it may now send its buffer, so judge it afresh
            return replace(self.first(chunk_s, now), was_kept=self.was_kept)

        has_lost_chunk = advance_s >= 2 * chunk_s  # a lost chunk counts as a wait too
        steady_s, waits = self.steady_s + waited_s, self.waits + has_waited + has_lost_chunk
        is_proven = has_waited and waits >= _PROOF_WAITS and steady_s >= PROOF_S
        is_kept = self.is_kept or (is_proven and -steady_s / 2 <= ahead_s <= JITTER_S)
        longest_s = chunk_s if self.is_rushing else max(chunk_s, self.chunk_s)
        history = self.was_kept or is_kept, self.has_rushed
        return type(self)(now, longest_s, ahead_s, steady_s, waits, False, is_kept, *history)

    def explains(self, skipped_s: float, chunk_s: float, now: float) -> bool:
        """Whether enough time has passed for a device to record this gap and then this chunk.

        A gap of about one chunk is always allowed, since chunks may arrive out of order.
        """
        allowed_s = max(_SLACK_S, chunk_s + JITTER_S)
        return skipped_s <= max(0.0, self._unaccounted_s(chunk_s, now)) + allowed_s

    @property
    def interval_s(self) -> float | None:
        """The wait to expect for the next chunk, or None if the chunks are too long to be live."""
        return self.chunk_s if self.is_kept or self.chunk_s <= LONGEST_LIVE_CHUNK_S else None

    def is_overdue(self, now: float, by_s: float = _SLACK_S) -> bool:
        """Whether the stream's next chunk is at least this many seconds late."""
        return now - self.heard_at >= by_s + (self.interval_s or 0.0)

    def _unaccounted_s(self, chunk_s: float, now: float) -> float:
        """Return the time that has passed for which no signal has come, even with this chunk."""
        return now - self.heard_at - chunk_s - min(0.0, self.ahead_s)
