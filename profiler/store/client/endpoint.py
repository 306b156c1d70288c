"""One address that speaks Redis, and sending it many calls of a script at once."""

from collections.abc import Sequence
from typing import Any

import hiredis
import redis
from redis import exceptions
from redis.backoff import ConstantBackoff
from redis.retry import Retry

from profiler.store.client.scripts import Argument, Call, Script

TIMEOUT_S = 5.0
BRIEF_TIMEOUT_S = 1.0
"""For a question that another node could answer as well."""

_Command = tuple[Argument, ...]


def client_options(timeout_s: float = TIMEOUT_S, *, retries: int = 1) -> dict[str, Any]:
    """By default, one more try replaces a connection that a restart left dead."""
    return {
        "protocol": 2,
        "socket_timeout": timeout_s,
        "socket_connect_timeout": timeout_s,
        "retry": Retry(ConstantBackoff(0.05), retries, (redis.ConnectionError,)),
    }


class Endpoint:
    """A server, a node of a cluster, or a proxy in front of shards."""

    def __init__(self, url: str, *, sharded: bool = False, retries: int = 1, **place: str) -> None:
        """``place`` is what the URL does not say of where the server is."""
        self._sharded = sharded
        self.client: Any = redis.Redis.from_url(url, **place, **client_options(retries=retries))

    def close(self) -> None:
        self.client.close()

    def call_many(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """In one round trip. A call that is refused gives its exception in place of a result."""
        results = self._send(script, [("EVALSHA", script.digest, *call) for call in calls])
        unknown = [
            i for i, each in enumerate(results) if isinstance(each, exceptions.NoScriptError)
        ]
        if unknown:
            again = self._send(script, [("EVAL", script.source, *calls[i]) for i in unknown])
            for index, result in zip(unknown, again, strict=True):
                results[index] = result
        return results

    def call_as_asked(self, script: Script, call: Call) -> Any:
        """On the node that a slot is moving to, which takes only what was redirected to it."""
        return self._exchange([("ASKING",), ("EVAL", script.source, *call)])[-1]

    def _send(self, script: Script, commands: Sequence[_Command]) -> list[Any]:
        """Send the commands, in one transaction if they write and the server allows it.

        The transaction is not for atomicity. Redis flushes its log to disk after every 16 KB that
        it reads, but only once for a transaction.
        """
        if not script.writes or len(commands) < 2 or self._sharded:
            return self._exchange(commands)
        opened, *queued, results = self._exchange([("MULTI",), *commands, ("EXEC",)])
        if isinstance(opened, Exception):
            return queued  # with no transaction to wait in, they ran
        if not isinstance(results, Exception):
            return list(results)
        if any(map(_crosses_slots, [*queued, results])):
            self._sharded = True
        return self._exchange(commands)  # none ran, and one's refusal is not the others'

    def _exchange(self, commands: Sequence[_Command]) -> list[Any]:
        """One write. redis-py's pipeline takes five times the CPU, and writes every 6 KB."""
        packed = b"".join(map(hiredis.pack_command, commands))  # type: ignore[arg-type]
        connection = self.client.connection_pool.get_connection()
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
            self.client.connection_pool.release(connection)


def _reply(connection: Any) -> Any:
    try:
        return connection.read_response()
    except exceptions.ResponseError as error:
        return error


def _crosses_slots(reply: Any) -> bool:
    if isinstance(reply, exceptions.ClusterCrossSlotError):
        return True
    return isinstance(reply, exceptions.ResponseError) and "CROSSSLOT" in str(reply)
