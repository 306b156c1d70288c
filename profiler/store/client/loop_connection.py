"""A first try at a batch of calls, from an event loop itself.

A thread that waits for the store must take the GIL back several times a batch. Each time that the
loop lets go of it, the thread is woken, mostly in vain, and that costs a chunk a tenth more.
"""

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from redis import exceptions

from profiler.store.client.connection import Store
from profiler.store.client.endpoint import BRIEF_TIMEOUT_S, Endpoint, pack
from profiler.store.client.scripts import Call, Script

_REST_S = 10.0  # after any trouble


class LoopConnection:
    """To one node. It mends and explains nothing: ``Store.run_many`` does that, on a second try."""

    def __init__(self, store: Store, node: str | None) -> None:
        """``node`` is as ``Store.primary_of`` gives it."""
        self._store, self._node = store, node
        self._connection: Any = None
        self._rests_until = -math.inf

    async def try_many(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """Each idempotent call's result, or None if it may not have run. One batch at a time."""
        results: list[Any] = [None] * len(calls)
        endpoint = self._store.answering_endpoint(self._node)
        if endpoint is None or time.monotonic() < self._rests_until:
            return results
        try:
            async with asyncio.timeout(BRIEF_TIMEOUT_S):
                await self._exchange(endpoint, script, calls, results)
        except Exception:  # noqa: BLE001 (the second try meets the same trouble, and names it)
            self._rests_until = time.monotonic() + _REST_S
            await self._disconnect(nowait=True)
        return [None if isinstance(each, exceptions.ResponseError) else each for each in results]

    async def aclose(self) -> None:
        """It waits briefly, since TLS needs the loop for a round trip before its socket closes."""
        with suppress(TimeoutError):
            async with asyncio.timeout(BRIEF_TIMEOUT_S):
                await self._disconnect(nowait=False)

    async def _disconnect(self, *, nowait: bool) -> None:
        if connection := self._connection:
            self._connection = None
            await connection.disconnect(nowait=nowait)

    async def _exchange(
        self, endpoint: Endpoint, script: Script, calls: Sequence[Call], results: list[Any]
    ) -> None:
        self._connection = self._connection or endpoint.connection_for_a_loop()
        connection, commands = self._connection, [("EVALSHA", script.digest, *it) for it in calls]
        if endpoint.shares_a_flush(script, len(calls)):
            await connection.send_packed_command(pack([("MULTI",), *commands, ("EXEC",)]))
            for _ in range(1 + len(calls)):
                await connection.read_response()
            results[:] = await connection.read_response()
        else:
            await connection.send_packed_command(pack(commands))
            for index in range(len(calls)):
                results[index] = await connection.read_response()
