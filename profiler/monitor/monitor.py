"""Chunks in, committed findings out, for any number of patients."""

from pathlib import Path
from typing import Any

from profiler.analysis.terms import Scheme
from profiler.errors import ProfilerError
from profiler.monitor.chunks import Chunk
from profiler.monitor.records.replaying import Receiver
from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Worker
from profiler.store.client.connection import Store
from profiler.store.codecs.history import Retention
from profiler.store.feed import Feed
from profiler.store.profiles import Profiles


class Monitor(Receiver):
    """Profiles patients in a store. Any number of threads and processes may do so at once."""

    def __init__(
        self, store: str | Path | None = None, *, retention: Retention | None = None
    ) -> None:
        """``store`` is a Redis URL or a folder for the embedded server, as ``--store`` is."""
        retention = retention or Retention.from_environment()
        self._store = Store(store)
        self._worker = Worker(self._store, retention)

    def close(self) -> None:
        self._store.close()

    def summary(self, patient: str) -> dict[str, Any]:
        """The patient as ``profile show --json`` gives them."""
        return dict(Profiles(self._store).summary(patient))

    def ingest(self, patient: str, chunk: Chunk, *, scheme: str | None = None) -> Update:
        """Analyse and commit a chunk. After any failure it is safe to send it again."""
        return self._deliver(Delivery(patient, chunk, Scheme(scheme) if scheme else None))

    def _deliver(self, delivery: Delivery) -> Update:
        [result] = self._worker.ingest([delivery])
        if isinstance(result, ProfilerError):
            raise result
        Feed(self._store).collect(self._worker.take_shards_with_events())
        return result
