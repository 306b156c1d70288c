"""Group commit: chunks that arrive while one batch is with the store make up the next."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Draft, Worker
from profiler.server.api.problems import RefusalError
from profiler.server.settings import MAX_WAITING_BYTES, MAX_WAITING_CHUNKS
from profiler.store.client.loop_connection import LoopConnection

_MAX_BATCH = 64  # larger ones save nothing more, and keep their first chunk waiting
_MOST_AT_A_TURN = 24  # of the event loop. With more, it would end up waiting for the store
_MAX_THREADS = 256  # each is started only when all the others are busy
_MOST_BYTES_ON_THE_LOOP = 2**18  # of a batch's samples. More would hold up other requests

_Result = Update | Exception
_Finish = Callable[[_Result], None]


@dataclass
class _Batch:
    deliveries: list[Delivery] = field(default_factory=list)
    finishes: list[_Finish] = field(default_factory=list)
    drafts: dict[int, Draft] = field(default_factory=dict)
    sample_bytes: int = 0


@dataclass
class _Lane:
    """One node's chunks, so that none waits for another node."""

    connection: LoopConnection
    waiting: deque[tuple[Delivery, _Finish]] = field(default_factory=deque)
    has_news: asyncio.Event = field(default_factory=asyncio.Event)
    """A chunk has arrived, or a commit has ended."""
    draining: asyncio.Task[None] | None = None


class IngestQueue:
    """A store that hangs never holds up the event loop: whatever may block runs on a thread."""

    def __init__(self, worker: Worker, name: str) -> None:
        self._worker = worker
        self._threads = ThreadPoolExecutor(_MAX_THREADS, name)
        self._lanes: dict[str | None, _Lane] = {}
        self._waiting = self._waiting_bytes = 0
        self._preparing: asyncio.Future[None] | None = None

    def prepare(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Do this before any chunk."""
        self._preparing = asyncio.get_running_loop().run_in_executor(self._threads, work)
        return self._preparing

    def ingest(self, delivery: Delivery) -> asyncio.Future[Update]:
        """Done once the chunk is committed."""
        reply = asyncio.get_running_loop().create_future()
        self.submit(delivery, partial(_settle, reply))
        return reply

    def submit(self, delivery: Delivery, finish: _Finish) -> None:
        """``finish`` is called on the event loop, once the chunk is committed or has failed."""
        if self._waiting >= MAX_WAITING_CHUNKS or self._waiting_bytes >= MAX_WAITING_BYTES:
            raise RefusalError("overloaded", "Too many chunks are waiting. Send it again shortly.")
        node = self._worker.node_of(delivery.patient)
        if not (lane := self._lanes.get(node)):
            lane = self._lanes[node] = _Lane(LoopConnection(self._worker.store, node))
            lane.draining = asyncio.create_task(self._drain(lane))
        if not lane.waiting:
            lane.has_news.set()
        lane.waiting.append((delivery, finish))
        self._waiting += 1
        self._waiting_bytes += delivery.chunk.samples.nbytes

    async def aclose(self) -> None:
        tasks = [lane.draining for lane in self._lanes.values() if lane.draining]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._threads.shutdown(cancel_futures=True)

    async def _drain(self, lane: _Lane) -> None:
        """While the store has one batch, the next is analysed as it arrives."""
        if self._preparing:
            await asyncio.wait([self._preparing])
        batch, committing = _Batch(), None
        try:
            while True:
                lane.has_news.clear()
                is_store_free = committing is None or committing.done()
                if not is_store_free or len(batch.deliveries) < _MOST_AT_A_TURN:
                    self._add_some(batch, lane.waiting)
                if batch.deliveries and is_store_free:
                    committing = asyncio.create_task(self._commit(batch, lane.connection))
                    committing.add_done_callback(lambda _: lane.has_news.set())
                    self._waiting -= len(batch.deliveries)
                    self._waiting_bytes -= batch.sample_bytes
                    batch = _Batch()
                    await asyncio.sleep(0)  # or it would be written only after the next turn
                has_more = lane.waiting and len(batch.deliveries) < _MAX_BATCH
                await (asyncio.sleep(0) if has_more else lane.has_news.wait())
        finally:
            if committing:
                committing.cancel()
            await lane.connection.aclose()

    def _add_some(self, batch: _Batch, waiting: deque[tuple[Delivery, _Finish]]) -> None:
        """On the event loop, since two busy threads lose a seventh to handing over the GIL."""
        small = {}
        for _ in range(min(len(waiting), _MOST_AT_A_TURN, _MAX_BATCH - len(batch.deliveries))):
            delivery, finish = waiting.popleft()
            batch.sample_bytes += delivery.chunk.samples.nbytes
            if batch.sample_bytes <= _MOST_BYTES_ON_THE_LOOP:
                small[len(batch.deliveries)] = delivery
            batch.deliveries.append(delivery)
            batch.finishes.append(finish)
        try:
            batch.drafts |= self._worker.draft_from_cache(small) if small else {}
        except Exception:
            logging.getLogger("profiler.server").exception("A batch is analysed again.")

    async def _commit(self, batch: _Batch, connection: LoopConnection) -> None:
        deliveries, drafts = batch.deliveries, batch.drafts
        results: dict[int, _Result] = {}
        if len(drafts) == len(deliveries):
            results |= await self._worker.try_drafts(drafts, connection)
        if rest := [index for index in range(len(deliveries)) if index not in results]:
            left = {at: drafts[index] for at, index in enumerate(rest) if index in drafts}
            ingest = partial(self._ingest, [deliveries[index] for index in rest], left)
            outcomes = await asyncio.get_running_loop().run_in_executor(self._threads, ingest)
            results.update(zip(rest, outcomes, strict=True))
        for index, finish in enumerate(batch.finishes):
            try:
                finish(results[index])
            except Exception as error:  # noqa: BLE001 (it is answered, as are the batch's others)
                finish(error)

    def _ingest(self, deliveries: list[Delivery], drafts: dict[int, Draft]) -> list[_Result]:
        try:
            return list(self._worker.ingest(deliveries, drafts))
        except Exception as error:  # noqa: BLE001 (one patient's bug must not fail the others)
            if len(deliveries) == 1:
                return [error]
            return [self._ingest([delivery], {})[0] for delivery in deliveries]


def _settle(reply: asyncio.Future[Update], result: _Result) -> None:
    if reply.cancelled():
        return
    if isinstance(result, Exception):
        reply.set_exception(result)
    else:
        reply.set_result(result)
