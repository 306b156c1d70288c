"""Decides which analysis counts for each moment, so that each heartbeat is counted once.

Start with ``settled``. Within a stream, ``passes`` chooses among its analyses. Between streams,
``pairs`` finds those that may overlap, ``comparing`` and ``matching`` tell from their beats whether
they do, and ``choosing`` and ``episodes`` pick the one that counts.
"""

from profiler.timeline.overlaps.passes import beats_of_stream, marks_of_stream
from profiler.timeline.overlaps.settled import CONTEXT_S, Counted, Settled

__all__ = ["CONTEXT_S", "Counted", "Settled", "beats_of_stream", "marks_of_stream"]
