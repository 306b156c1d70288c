"""Group commit: the chunks that arrive while one batch is being committed make up the next."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Draft, Worker
from profiler.server.api.problems import RefusalError
from profiler.server.settings import MAX_WAITING_BYTES, MAX_WAITING_CHUNKS

_MAX_BATCH = 64  # larger batches save nothing more, and keep their first chunk waiting
_MOST_AT_A_TURN = 50  # chunks analysed per turn of the event loop. Fewer cost more CPU each
_MAX_THREADS = 256  # a thread is started only when all the others are busy
_MOST_BYTES_ON_THE_LOOP = 2**18  # a batch's samples beyond this are analysed on a thread
_log = logging.getLogger("profiler.server")


@dataclass
class _Batch:
    """Chunks that are committed together. ``drafts`` has those already analysed, by index."""

    deliveries: list[Delivery] = field(default_factory=list)
    replies: list[asyncio.Future[Update]] = field(default_factory=list)
    drafts: dict[int, Draft] = field(default_factory=dict)
    sample_bytes: int = 0


@dataclass
class _NodeQueue:
    """The chunks that wait for one Redis node. A slow node then delays only its own patients."""

    waiting: deque[tuple[Delivery, asyncio.Future[Update]]] = field(default_factory=deque)
    has_news: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when a chunk arrives or a commit ends."""


class IngestQueue:
    """Gathers the chunks of concurrent requests into batches, for a ``Worker`` to ingest.

    Chunks of cached patients are analysed on the event loop. Every read and commit runs on a
    thread, so a store that hangs never holds up the loop.
    """

    def __init__(self, worker: Worker, name: str) -> None:
        self._worker = worker
        self._threads = ThreadPoolExecutor(_MAX_THREADS, name)
        self._queues: dict[str | None, _NodeQueue] = {}
        self._draining: list[asyncio.Task[None]] = []
        self._waiting = self._waiting_bytes = 0
        self._preparing: asyncio.Future[None] | None = None

    def prepare(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Start ``work`` on a thread, and hold back all chunks until it has ended."""
        self._preparing = asyncio.get_running_loop().run_in_executor(self._threads, work)
        return self._preparing

    def ingest(self, delivery: Delivery) -> asyncio.Future[Update]:
        """Queue a chunk, and return a future that has its update once the chunk is committed."""
        if self._waiting >= MAX_WAITING_CHUNKS or self._waiting_bytes >= MAX_WAITING_BYTES:
            raise RefusalError("overloaded", "Too many chunks are waiting. Send it again shortly.")
        node = self._worker.node_of(delivery.patient)
        if not (queue := self._queues.get(node)):
            queue = self._queues[node] = _NodeQueue()
            self._draining.append(asyncio.create_task(self._drain(queue)))
        reply = asyncio.get_running_loop().create_future()
        queue.waiting.append((delivery, reply))
        queue.has_news.set()
        self._waiting += 1
        self._waiting_bytes += delivery.chunk.samples.nbytes
        return reply

    async def aclose(self) -> None:
        for task in self._draining:
            task.cancel()
        await asyncio.gather(*self._draining, return_exceptions=True)
        self._threads.shutdown(cancel_futures=True)

    async def _drain(self, queue: _NodeQueue) -> None:
        """Commit a node's chunks one batch at a time, and analyse the next batch meanwhile."""
        if self._preparing:
            await asyncio.wait([self._preparing])
        batch, committing = _Batch(), None
        try:
            while True:
                queue.has_news.clear()
                is_store_free = committing is None or committing.done()
                if not is_store_free or len(batch.deliveries) < _MOST_AT_A_TURN:
                    self._add_some(batch, queue)
                if batch.deliveries and is_store_free:
                    committing = asyncio.create_task(self._commit(batch))
                    committing.add_done_callback(lambda _: queue.has_news.set())
                    self._waiting -= len(batch.deliveries)
                    self._waiting_bytes -= batch.sample_bytes
                    batch = _Batch()
                has_more = queue.waiting and len(batch.deliveries) < _MAX_BATCH
                await (asyncio.sleep(0) if has_more else queue.has_news.wait())
        finally:
            if committing:
                committing.cancel()

    def _add_some(self, batch: _Batch, queue: _NodeQueue) -> None:
        """Move some waiting chunks into the batch, and analyse those of cached patients.

        This runs on the event loop, because two busy threads lose a seventh of their time to
        handing over the GIL.
        """
        small = {}
        room = min(_MOST_AT_A_TURN, _MAX_BATCH - len(batch.deliveries))
        for _ in range(min(len(queue.waiting), room)):
            delivery, reply = queue.waiting.popleft()
            batch.sample_bytes += delivery.chunk.samples.nbytes
            if batch.sample_bytes <= _MOST_BYTES_ON_THE_LOOP:
                small[len(batch.deliveries)] = delivery
            batch.deliveries.append(delivery)
            batch.replies.append(reply)
        try:
            batch.drafts |= self._worker.draft_from_cache(small) if small else {}
        except Exception:  # noqa: BLE001 (it is logged, and the thread analyses them afresh)
            _log.exception("A batch is analysed again.")

    async def _commit(self, batch: _Batch) -> None:
        """Ingest the batch on a thread, and give each request its update or its error."""
        results = await asyncio.get_running_loop().run_in_executor(
            self._threads, self._ingest, batch.deliveries, batch.drafts
        )
        for reply, result in zip(batch.replies, results, strict=True):
            if reply.cancelled():
                continue
            if isinstance(result, Exception):
                reply.set_exception(result)
            else:
                reply.set_result(result)

    def _ingest(
        self, deliveries: list[Delivery], drafts: dict[int, Draft]
    ) -> list[Update | Exception]:
        try:
            return list(self._worker.ingest(deliveries, drafts))
        except Exception as error:  # noqa: BLE001 (one patient's bug must not fail the others)
            if len(deliveries) == 1:
                return [error]
            _log.exception("A batch failed. Its chunks are tried one at a time.")
            return [self._ingest([delivery], {})[0] for delivery in deliveries]
