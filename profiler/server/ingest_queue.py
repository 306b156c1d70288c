"""Group commit: chunks that arrive while one batch is in hand make up the next."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Worker
from profiler.server.problems import RefusalError
from profiler.server.settings import MAX_WAITING_BYTES, MAX_WAITING_CHUNKS

_MAX_BATCH = 64  # larger ones save nothing more, and keep their first chunk waiting


class IngestQueue:
    """A queue and a thread, so that a store that hangs never holds up the event loop."""

    def __init__(self, worker: Worker, name: str) -> None:
        self._worker = worker
        self._thread = ThreadPoolExecutor(1, name)
        self._waiting: deque[tuple[Delivery, asyncio.Future[Update]]] = deque()
        self._waiting_bytes = 0
        self._draining: asyncio.Task[None] | None = None

    def prepare(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Do this before any chunk."""
        return asyncio.get_running_loop().run_in_executor(self._thread, work)

    def ingest(self, delivery: Delivery) -> asyncio.Future[Update]:
        """Done once the chunk is committed."""
        if len(self._waiting) >= MAX_WAITING_CHUNKS or self._waiting_bytes >= MAX_WAITING_BYTES:
            raise RefusalError("overloaded", "Too many chunks are waiting. Send it again shortly.")
        loop = asyncio.get_running_loop()
        reply = loop.create_future()
        self._waiting.append((delivery, reply))
        self._waiting_bytes += delivery.chunk.samples.nbytes
        if self._draining is None:
            self._draining = loop.create_task(self._drain())
        return reply

    def close(self) -> None:
        if self._draining:
            self._draining.cancel()
        self._thread.shutdown(cancel_futures=True)

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), _MAX_BATCH))]
            deliveries = [delivery for delivery, _ in batch]
            self._waiting_bytes -= sum(delivery.chunk.samples.nbytes for delivery in deliveries)
            results = await loop.run_in_executor(self._thread, self._commit, deliveries)
            for (_, reply), result in zip(batch, results, strict=True):
                if reply.cancelled():
                    continue
                if isinstance(result, Exception):
                    reply.set_exception(result)
                else:
                    reply.set_result(result)
        self._draining = None

    def _commit(self, deliveries: list[Delivery]) -> list[Update | Exception]:
        try:
            return list(self._worker.ingest(deliveries))
        except Exception as error:  # noqa: BLE001 (one patient's bug must not fail the others)
            if len(deliveries) == 1:
                return [error]
            return [self._commit([delivery])[0] for delivery in deliveries]
