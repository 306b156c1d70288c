"""A connection to one Redis address, which sends many calls of a script at once."""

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
"""The timeout for a request that another node could answer as well."""

_Command = tuple[Argument, ...]


def client_options(timeout_s: float = TIMEOUT_S, *, retries: int = 1) -> dict[str, Any]:
    """Return redis-py's options. The default retry replaces a connection that a restart killed."""
    return {
        "protocol": 2,
        "socket_timeout": timeout_s,
        "socket_connect_timeout": timeout_s,
        "retry": Retry(ConstantBackoff(0.05), retries, (redis.ConnectionError,)),
    }


class Endpoint:
    """The client of one address: a server, a node of a cluster, or a proxy in front of shards."""

    def __init__(self, url: str, *, sharded: bool = False, retries: int = 1, **place: str) -> None:
        """Make a client for ``url``. ``place`` has what the URL lacks, such as a socket's path.

        ``sharded`` says that a transaction there cannot span the keys of several slots.
        """
        self._sharded = sharded
        self.client: Any = redis.Redis.from_url(url, **place, **client_options(retries=retries))

    def close(self) -> None:
        self.client.close()

    def call_many(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """Run a script's calls in one round trip. A refused call gives its exception as result."""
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
        """Run a call that an ASK redirection sent to this node, to which its slot is moving."""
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
            return queued  # MULTI was refused, so the commands ran one by one
        if not isinstance(results, Exception):
            return list(results)
        if any(map(_crosses_slots, [*queued, results])):
            self._sharded = True
        return self._exchange(commands)  # none ran, and one refusal must not fail the others

    def _exchange(self, commands: Sequence[_Command]) -> list[Any]:
        """Send the commands in one write, and return each one's reply or error.

        redis-py's pipeline takes five times the CPU, and writes after every 6 KB.
        """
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
