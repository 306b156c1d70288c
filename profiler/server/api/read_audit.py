"""Audits what a worker's callers read, without letting the store's trouble stop the reading."""

import asyncio
import logging
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from profiler.errors import StoreError
from profiler.server.api.problems import log_store_trouble
from profiler.store.client.connection import Store
from profiler.store.read_log import Read, enter_reads

_PATIENCE_S = 1.0  # how long a reply waits for its entry
_MOST_REMEMBERED = _MOST_WAITING = 100_000
_BATCH = 1000
_log = logging.getLogger("profiler.server")


class ReadAudit:
    """Enters reads in the audit log, and remembers them so that a poll costs no round trip.

    The reads that the store refuses wait here, until ``catch_up`` has entered them.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._entered_until: dict[Read, float] = {}
        self._waiting: dict[Read, float] = {}
        """The time of each read that is not entered yet."""
        self._lost = 0
        self._entering: asyncio.Task[None] | None = None
        self._is_refused = False
        # Its own thread, or a store whose writes hang would take those that reading needs.
        self._thread = ThreadPoolExecutor(1, "read-audit")

    async def note(self, reads: Iterable[Read]) -> None:
        """Enter those of the reads that are due, and wait briefly for that. It never fails."""
        now, at, is_any_due = time.monotonic(), time.time(), False
        for read in reads:
            if self._entered_until.get(read, now) > now or read in self._waiting:
                continue
            if len(self._waiting) < _MOST_WAITING:
                self._waiting[read], is_any_due = at, True
            else:
                self._lost += 1
        if is_any_due and not self._is_refused:
            await asyncio.wait([self._start()], timeout=_PATIENCE_S)

    async def catch_up(self) -> None:
        """Try again to enter the reads that wait."""
        if self._waiting:
            await self._start()

    def close(self) -> None:
        self._lost += len(self._waiting)
        self._log_losses()
        self._thread.shutdown(wait=False)

    def _start(self) -> asyncio.Task[None]:
        if self._entering is None or self._entering.done():
            self._entering = asyncio.create_task(self._enter_waiting())
        return self._entering

    async def _enter_waiting(self) -> None:
        """Enter the waiting reads in batches, until none is left or one is refused."""
        while batch := list(islice(self._waiting.items(), _BATCH)):
            asked_at, refusal = time.monotonic(), None
            entering = self._thread.submit(enter_reads, self._store, batch)
            results = await asyncio.wrap_future(entering)
            if len(self._entered_until) > _MOST_REMEMBERED:
                self._entered_until.clear()  # the store still knows them
            for (read, at), result in zip(batch, results, strict=True):
                del self._waiting[read]
                if isinstance(result, StoreError):
                    # It goes to the back, since a cluster's other nodes may take the rest.
                    self._waiting[read], refusal = at, result
                else:
                    self._entered_until[read] = asked_at + result
            self._is_refused = refusal is not None
            if refusal:
                waiting = f"{len(self._waiting):,} read(s) wait to be audited."
                return log_store_trouble(StoreError(f"{waiting} {refusal}"))
        self._log_losses()

    def _log_losses(self) -> None:
        if self._lost:
            _log.error("%d read(s) were not audited, since the store took no writes.", self._lost)
            self._lost = 0
