"""Lua scripts, and sending many calls of one at once."""

from collections.abc import Sequence
from hashlib import sha1
from typing import Any

import hiredis
import redis
from redis import exceptions

Argument = bytes | str | int | float
Call = Sequence[Argument]
"""The number of keys, the keys, then the arguments."""


class Script:
    """Sent by its digest once the server knows it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._writes = "no-writes" not in source.partition("\n")[0]
        self.digest = sha1(source.encode(), usedforsecurity=False).hexdigest()

    def call(self, client: Any, call: Call) -> Any:
        try:
            return client.execute_command("EVALSHA", self.digest, *call)
        except exceptions.NoScriptError:
            return client.execute_command("EVAL", self.source, *call)

    def call_many(self, client: Any, calls: Sequence[Call]) -> list[Any]:
        """In one round trip. A call that fails gives its exception in place of a result."""
        commands = [("EVALSHA", self.digest, *call) for call in calls]
        if isinstance(client, redis.RedisCluster):
            results = _through_pipeline(client, commands)
        elif self._writes and len(commands) > 1:
            results = _in_transaction(client, commands)
        else:
            results = _exchange(client, commands)
        for index, result in enumerate(results):
            if isinstance(result, exceptions.NoScriptError):
                try:
                    results[index] = self.call(client, calls[index])
                except redis.RedisError as error:
                    results[index] = error
        return results


def _through_pipeline(cluster: Any, commands: Sequence[tuple[Argument, ...]]) -> list[Any]:
    with cluster.pipeline(transaction=False) as pipeline:
        for command in commands:
            pipeline.execute_command(*command)
        return list(pipeline.execute(raise_on_error=False))


def _in_transaction(client: Any, commands: Sequence[tuple[Argument, ...]]) -> list[Any]:
    """Not for atomicity: Redis flushes its log after every 16 KB it reads, but once for these."""
    *queued, results = _exchange(client, [("MULTI",), *commands, ("EXEC",)])
    if isinstance(results, Exception):
        raise next((reply for reply in queued if isinstance(reply, Exception)), results)
    return list(results)


def _exchange(client: Any, commands: Sequence[tuple[Argument, ...]]) -> list[Any]:
    """One write. redis-py's pipeline takes five times the CPU, and writes every 6 KB."""
    packed = b"".join(map(hiredis.pack_command, commands))  # type: ignore[arg-type]
    connection = client.connection_pool.get_connection()
    try:
        connection.send_packed_command([packed])
        replies = [_reply(connection) for _ in commands]
        if any(isinstance(reply, exceptions.ReadOnlyError) for reply in replies):
            connection.disconnect()  # after a failover, its address may lead to the new primary
        return replies
    except BaseException:
        connection.disconnect()  # unread replies must not reach its next user
        raise
    finally:
        client.connection_pool.release(connection)


def _reply(connection: Any) -> Any:
    try:
        return connection.read_response()
    except exceptions.ResponseError as error:
        return error
