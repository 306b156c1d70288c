"""Chunks with the times at which they arrive, and a clock that plays them without waiting."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

from profiler import Chunk
from tests.streams import FS, chunk_of

BEGIN_AT = datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp()
HOUR_S, YEAR_S = 3600, 365 * 86_400
BOOT_ERROR_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp() - BEGIN_AT


class Arrival(NamedTuple):
    at_s: float
    """Seconds after ``BEGIN_AT``."""
    chunk: Chunk


class Clock:
    """Stands in for the time of day."""

    def __init__(self, monkeypatch):
        self.now_s = 0.0
        monkeypatch.setattr(time, "time", lambda: BEGIN_AT + self.now_s)

    def play(self, monitor, *senders, patient="p"):
        """Send the chunks in the order of their arrival, and yield each arrival and its answer."""
        for arrival in in_order(*senders):
            self.now_s = arrival.at_s
            yield arrival, monitor.ingest(patient, arrival.chunk)

    def send(self, monitor, *senders, patient="p"):
        return [update for _, update in self.play(monitor, *senders, patient=patient)]

    def paged_s(self, monitor, *senders, patient="p"):
        """When each kind of warning was first open as a live one."""
        paged = {}
        for arrival, _ in self.play(monitor, *senders, patient=patient):
            for kind in live_kinds(monitor.summary(patient)):
                paged.setdefault(kind, arrival.at_s)
        return paged


def in_order(*senders):
    return sorted((each for sender in senders for each in sender), key=lambda each: each.at_s)


def live_kinds(summary):
    return {each["kind"] for each in summary["open_warnings"] if not each["recorded"]}


def start_of(first_s, clock_error_s):
    if clock_error_s is None:
        return None
    return datetime.fromtimestamp(BEGIN_AT + first_s + clock_error_s, UTC)


def device(stream, heart, first_s, end_s, chunk_s=1, clock_error_s=0):
    """A device records these seconds of the heart, and sends each chunk as soon as it has it.

    With a ``clock_error_s`` of None, it sends no ``start``.
    """
    signal, start = heart[first_s * FS :], start_of(first_s, clock_error_s)
    return [
        Arrival(
            first_s + second + chunk_s,
            chunk_of(signal, second * FS, (second + chunk_s) * FS, stream=stream, start=start),
        )
        for second in range(0, end_s - first_s - chunk_s + 1, chunk_s)
    ]


def backlog(stream, signal, at_s, start_s, chunk_s=10, pauses_s=(), final=False):
    """A signal that is dated ``start_s``, sent as fast as it is taken from ``at_s`` on.

    ``pauses_s`` maps a chunk's index to the pause before it.
    """
    start, length, arrivals = start_of(0, start_s), chunk_s * FS, []
    for index, first in enumerate(range(0, len(signal), length)):
        at_s += dict(pauses_s).get(index, 0.02)
        is_last = final and first + length >= len(signal)
        chunk = chunk_of(signal, first, first + length, stream=stream, start=start, final=is_last)
        arrivals.append(Arrival(at_s, chunk))
    return arrivals


def moved(arrival, by_s):
    """The same chunk, with an offset that is wrong by so many seconds."""
    chunk = arrival.chunk
    fields = {"stream": chunk.stream, "start": chunk.start, "offset": chunk.offset + by_s * FS}
    return arrival._replace(chunk=chunk_of(chunk.samples, 0, None, **fields))
