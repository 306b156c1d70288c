"""Decides when each detected beat is classified.

A beat waits until the signal after it is known, and if possible until the next beat is too.
"""

from detector.kernels import Struct, kernel, put, subroutine
from detector.state import GOOD

_OWN_WAIT_S = 1.01  # the T wave, the baseline's reach beyond it, and the trace's lag
_NEXT_QRS_WAIT_S = 0.3
_LONGEST_WAIT_S = 2.0
# Shorter, since a ventricular run must be warned of within 1.5 s of its fifth beat.
_WAIT_IN_A_RUN_S = 1.4
_RUN_INTERVAL_S = 0.65

NEXT_IS_LATE = -1
NEXT_IS_UNKNOWN = -2
"""Values of ``next_r`` for a classified beat whose next beat has no position.

The next beat is late if it did not come within the wait. It is unknown if it follows a gap, or if
the stream ended first.
"""


@kernel
def release_due(
    beats: Struct, spans: Struct, fs: float, now: int, final: bool, memories: Struct, ready: Struct
) -> int:
    """Queue newly detected beats, and move those that can now be classified into ``ready``.

    A beat waits for the signal after it, and if possible for the next beat. Return how many were
    moved. ``spans``, the new ratings of signal quality, are kept for ``quality_at``.
    """
    queue, waiting, recent_spans = memories[0].queue, memories[0].waiting, memories[0].spans
    for span in spans:
        put(recent_spans, queue.spans, span)
        queue.spans += 1

    held, total = queue.waiting, queue.waiting + len(beats)
    due = 0
    while due < total:
        beat = waiting[due] if due < held else beats[due - held]
        in_a_run = beat.r - queue.last_r < _RUN_INTERVAL_S * fs
        known_at = beat.r + int((_WAIT_IN_A_RUN_S if in_a_run else _LONGEST_WAIT_S) * fs)
        known_at = max(known_at, beat.known_at, queue.known_at)
        next_r = NEXT_IS_LATE
        if due + 1 < total:
            after = waiting[due + 1] if due + 1 < held else beats[due + 1 - held]
            both_at = max(after.known_at, after.r + int(_NEXT_QRS_WAIT_S * fs), queue.known_at)
            if both_at <= known_at:
                known_at = max(both_at, beat.r + int(_OWN_WAIT_S * fs))
                next_r = NEXT_IS_UNKNOWN if after.after_gap else after.r
        if known_at > now:
            if not final:
                break
            known_at = now
            next_r = NEXT_IS_UNKNOWN if next_r == NEXT_IS_LATE else next_r
        pending = ready[due]
        pending.r, pending.q, pending.s, pending.after_gap = beat.r, beat.q, beat.s, beat.after_gap
        pending.known_at, pending.next_r = known_at, next_r
        queue.last_r, queue.known_at = beat.r, known_at
        due += 1

    queue.waiting = min(total - due, len(waiting))
    for i in range(queue.waiting):
        beat = waiting[due + i] if due + i < held else beats[due + i - held]
        # Field by field, so that no stray padding gets into the stored state.
        waiting[i].r, waiting[i].q, waiting[i].s = beat.r, beat.q, beat.s
        waiting[i].known_at, waiting[i].after_gap = beat.known_at, beat.after_gap
    # Cleared, since what is left over would depend on the chunks.
    for i in range(queue.waiting, held):
        waiting[i].r = waiting[i].q = waiting[i].s = waiting[i].known_at = 0
        waiting[i].after_gap = False
    return due


@subroutine
def quality_at(memory: Struct, pending: Struct, lead: int) -> int:
    """Return a lead's signal quality at a beat, as known when the beat was due to be classified."""
    quality, start = GOOD, -1
    for i in range(len(memory.spans)):
        span = memory.spans[i]
        if start < span.start <= pending.r and 0 < span.known_at <= pending.known_at:
            quality, start = span.lead_quality[lead], span.start
    return quality
