"""A record as a stream, whether its chunks go to a store or to a server."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Self

from profiler.errors import ConflictError
from profiler.formats.record import Record
from profiler.monitor.chunks import Chunk, record_chunks
from profiler.monitor.updates import Update
from profiler.store.keys import check_patient_id

Send = Callable[[Chunk], Update]

_WAIT_FOR_OTHER_RECORD_S = 120.0


class Receiver(ABC):
    """Takes patients' chunks: a ``Monitor`` here, or a ``Client`` of a server."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def ingest(self, patient: str, chunk: Chunk, *, scheme: str | None = None) -> Update: ...

    def replay(
        self,
        patient: str,
        record: Record,
        *,
        scheme: str | None = None,
        chunk_s: float = 60.0,
        speed: float | None = None,
        start: str | datetime | None = None,
    ) -> Iterator[Update]:
        """Stream a record, with an update for its first sample and then for each chunk.

        What was counted before gives no findings. ``start`` overrides the record's own.
        """
        send = partial(self._send_in_turn, check_patient_id(patient), scheme)
        chunks = record_chunks(record, min(chunk_s, self._longest_chunk_s(record)), start)
        return _paced(_led_by_one_sample(chunks), send, speed)

    def _longest_chunk_s(self, record: Record) -> float:
        return math.inf

    def _send_in_turn(self, patient: str, scheme: str | None, chunk: Chunk) -> Update:
        deadline = time.monotonic() + _WAIT_FOR_OTHER_RECORD_S
        while True:
            try:
                update = self.ingest(patient, chunk, scheme=scheme)
            except ConflictError as conflict:
                if conflict.reason != "patient-busy" or time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
            else:
                return update.without_findings() if update.duplicate else update


def _led_by_one_sample(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Its answer tells how far an earlier attempt came, even if that was less than a chunk."""
    first = next(chunks)
    if len(first.samples) > 1:
        yield replace(first, samples=first.samples[:1], final=False)
    yield first
    yield from chunks


def _paced(chunks: Iterator[Chunk], send: Send, speed: float | None) -> Iterator[Update]:
    """Send chunks at ``speed`` times real time, or at once. What was counted is not paced."""
    due, pacing = 0.0, False
    for chunk in chunks:
        if speed and pacing:
            due += len(chunk.samples) / chunk.fs / speed
            time.sleep(min(max(0.0, due - time.monotonic()), threading.TIMEOUT_MAX / 2))
        update = send(chunk)
        if not pacing:
            due, pacing = time.monotonic(), not update.duplicate
        yield update
