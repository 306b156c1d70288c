"""Chunks in, committed findings out, for any number of patients."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

from profiler.analysis.terms import Scheme
from profiler.errors import ProfilerError
from profiler.formats.record import Record
from profiler.monitor.chunks import Chunk
from profiler.monitor.replaying import replay_through
from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Worker
from profiler.store.connection import Store
from profiler.store.history import Retention
from profiler.store.keys import check_patient_id
from profiler.store.profiles import Profiles


class Monitor:
    """Profiles patients in a store. Any number of threads and processes may do so at once."""

    def __init__(
        self, store: str | Path | None = None, *, retention: Retention | None = None
    ) -> None:
        """``store`` is a Redis URL or a folder for the embedded server, as ``--store`` is."""
        self._retention = retention or Retention.from_environment()
        self._store = Store(store)
        self._worker = Worker(self._store, self._retention)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    def summary(self, patient: str) -> dict[str, Any]:
        """The patient as ``profile show --json`` gives them."""
        return Profiles(self._store, self._retention).chart(patient).summary()

    def ingest(self, patient: str, chunk: Chunk, *, scheme: str | None = None) -> Update:
        """Analyse and commit a chunk. After any failure it is safe to send it again."""
        [result] = self._worker.ingest(
            [Delivery(patient, chunk, Scheme(scheme) if scheme else None)]
        )
        if isinstance(result, ProfilerError):
            raise result
        return result

    def replay(
        self,
        patient: str,
        record: Record,
        *,
        scheme: str | None = None,
        chunk_s: float = 60.0,
        speed: float | None = None,
    ) -> Iterator[Update]:
        """Stream a record, as an update for its first sample and one for each chunk.

        What was counted before gives no findings.
        """
        check_patient_id(patient)
        return replay_through(partial(self.ingest, patient, scheme=scheme), record, chunk_s, speed)
