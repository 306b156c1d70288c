"""Group commit: chunks that arrive while one batch is in hand make up the next."""

import asyncio
import logging
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate

from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery, Draft, Worker
from profiler.server.problems import RefusalError
from profiler.server.settings import MAX_WAITING_BYTES, MAX_WAITING_CHUNKS

_MAX_BATCH = 64  # larger ones save nothing more, and keep their first chunk waiting
_MAX_THREADS = 256  # each is started only when all the others are busy
_MOST_BYTES_ON_THE_LOOP = 2**18  # of a batch's samples. More would hold up other requests

_Results = list[Update | Exception]


class IngestQueue:
    """Threads talk to the store, so that one that hangs never holds up the event loop.

    ``lane_of`` gives a patient's node. Each node has a lane and batches of its own, so that no
    chunk waits for another node.
    """

    def __init__(
        self, worker: Worker, name: str, lane_of: Callable[[str], Hashable] = lambda _: None
    ) -> None:
        self._worker = worker
        self._lane_of = lane_of
        self._threads = ThreadPoolExecutor(_MAX_THREADS, name)
        self._lanes: dict[Hashable, deque[tuple[Delivery, asyncio.Future[Update]]]] = {}
        self._draining: dict[Hashable, asyncio.Task[None]] = {}
        self._waiting = self._waiting_bytes = 0
        self._preparing: asyncio.Future[None] | None = None

    def prepare(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Do this before any chunk."""
        self._preparing = asyncio.get_running_loop().run_in_executor(self._threads, work)
        return self._preparing

    def ingest(self, delivery: Delivery) -> asyncio.Future[Update]:
        """Done once the chunk is committed."""
        if self._waiting >= MAX_WAITING_CHUNKS or self._waiting_bytes >= MAX_WAITING_BYTES:
            raise RefusalError("overloaded", "Too many chunks are waiting. Send it again shortly.")
        loop = asyncio.get_running_loop()
        reply = loop.create_future()
        lane = self._lane_of(delivery.patient)
        if lane not in self._lanes:
            self._lanes[lane] = deque()
            self._draining[lane] = loop.create_task(self._drain(lane))
        self._lanes[lane].append((delivery, reply))
        self._waiting += 1
        self._waiting_bytes += delivery.chunk.samples.nbytes
        return reply

    def close(self) -> None:
        for task in self._draining.values():
            task.cancel()
        self._threads.shutdown(cancel_futures=True)

    async def _drain(self, lane: Hashable) -> None:
        """While the store has one batch, the next is analysed."""
        loop, waiting = asyncio.get_running_loop(), self._lanes[lane]
        if self._preparing and not self._preparing.done():
            await asyncio.wait([self._preparing])
        committing: asyncio.Future[_Results] | None = None
        while waiting or committing:
            batch = [waiting.popleft() for _ in range(min(len(waiting), _MAX_BATCH))]
            deliveries = [delivery for delivery, _ in batch]
            sizes = [delivery.chunk.samples.nbytes for delivery in deliveries]
            self._waiting -= len(batch)
            self._waiting_bytes -= sum(sizes)
            drafts = self._draft(deliveries, sizes)
            if committing:
                await committing
            committing = None
            if batch:
                committing = loop.run_in_executor(self._threads, self._commit, deliveries, drafts)
                committing.add_done_callback(partial(_answer, [reply for _, reply in batch]))
        del self._lanes[lane], self._draining[lane]

    def _draft(self, deliveries: list[Delivery], sizes: list[int]) -> dict[int, Draft]:
        """On the event loop, since two busy threads lose a seventh to handing over the GIL."""
        count = bisect_right(list(accumulate(sizes)), _MOST_BYTES_ON_THE_LOOP)
        try:
            return self._worker.draft_from_cache(dict(enumerate(deliveries[:count])))
        except Exception:
            logging.getLogger("profiler.server").exception("A batch is analysed again.")
            return {}

    def _commit(self, deliveries: list[Delivery], drafts: dict[int, Draft]) -> _Results:
        try:
            return list(self._worker.ingest(deliveries, drafts))
        except Exception as error:  # noqa: BLE001 (one patient's bug must not fail the others)
            if len(deliveries) == 1:
                return [error]
            return [self._commit([delivery], {})[0] for delivery in deliveries]


def _answer(replies: list[asyncio.Future[Update]], committed: asyncio.Future[_Results]) -> None:
    if committed.cancelled():
        return
    for reply, result in zip(replies, committed.result(), strict=True):
        if reply.cancelled():
            continue
        if isinstance(result, Exception):
            reply.set_exception(result)
        else:
            reply.set_result(result)
