"""Runs scripts on a Redis Cluster, so that one node's failure does not affect the others.

redis-py's pipeline fails or waits as a whole, and may ask a hung node for the new slot map.
"""

import random
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import redis
from redis import exceptions
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from profiler.store.client.endpoint import BRIEF_TIMEOUT_S, Endpoint, client_options
from profiler.store.client.scripts import Argument, Call, Script
from profiler.store.client.urls import at_address

_MAP_FRESH_S = 0.1
_PING_EVERY_S = 0.25
_PROBE_TAGS = 2**17  # enough to reach every slot


class _Node:
    """The connections to one node of a cluster.

    After a timeout the node counts as silent, and its calls fail at once until it answers a ping.
    """

    def __init__(self, url: str, closed: threading.Event) -> None:
        self.url = url
        self.endpoint = Endpoint(url, sharded=True, retries=0)
        self.brief = redis.Redis.from_url(url, **client_options(BRIEF_TIMEOUT_S, retries=0))
        self.is_silent = False
        self._closed = closed

    def close(self) -> None:
        self.endpoint.close()
        self.brief.close()

    def note_silence(self) -> None:
        if not self.is_silent:
            self.is_silent = True
            threading.Thread(target=self._await_sign_of_life, daemon=True).start()

    def _await_sign_of_life(self) -> None:
        with redis.Redis.from_url(self.url, **client_options(retries=0)) as client:
            while self.is_silent and not self._closed.wait(_PING_EVERY_S):
                try:
                    client.ping()
                except exceptions.TimeoutError:
                    continue
                except redis.RedisError:
                    pass  # a prompt refusal holds nobody up
                self.is_silent = False


class Cluster:
    """A cluster client that sends each call to the primary of its key's slot.

    It keeps a map of the slots, and reads that again from the other nodes when one fails.
    """

    def __init__(self, url: str) -> None:
        """Read the slot map from the node at ``url``, which must be up."""
        self._url = url
        self._closed = threading.Event()
        self._entrance = _Node(url, self._closed)
        self._nodes: dict[str, _Node] = {}
        self._client: Any = None
        self._making_client, self._mapping = threading.Lock(), threading.Lock()
        try:
            self._read_map(self._entrance, self._entrance.endpoint.client)
        except BaseException:
            self.close()
            raise
        self._mapped_at = time.monotonic()

    def close(self) -> None:
        self._closed.set()
        for node in (self._entrance, *self._nodes.values()):
            node.close()
        if self._client is not None:
            self._client.close()

    @property
    def client(self) -> Any:
        """redis-py's cluster client, for plain commands. It keeps a slot map of its own."""
        with self._making_client:
            if self._client is None:
                self._refresh_map()  # to start from a node that answers now
                self._client = redis.RedisCluster.from_url(
                    self._informant.url, require_full_coverage=False, **client_options()
                )
            return self._client

    def node_clients(self) -> list[Any]:
        return [self._node(address).brief for address in self.addresses]

    def primary_of(self, key: Argument) -> str | None:
        """Return the last known address of a key's primary, or None if its slot has no node."""
        return self._primaries[key_slot(key if isinstance(key, bytes) else str(key).encode())]

    def key_on_each_primary(self) -> list[str]:
        """Return one probe key for each primary, in a slot that this primary serves.

        A trial write to these keys shows whether the primaries accept writes.
        """
        keys: dict[str | None, str] = {}
        wanted = len(set(self._primaries))
        for tag in range(_PROBE_TAGS):
            keys.setdefault(self.primary_of(key := f"ecg:{{{tag}}}:probe"), key)
            if len(keys) == wanted:
                break
        return list(keys.values())

    def call_many(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """Run a script's calls in one round trip to each node. A failed one gives its exception."""
        shares: dict[str | None, list[int]] = defaultdict(list)
        for index, call in enumerate(calls):
            shares[self._primary_for(call)].append(index)
        results: list[Any] = [None] * len(calls)
        for address, share in shares.items():
            replies = self._call_on(address, script, [calls[index] for index in share])
            for index, reply in zip(share, replies, strict=True):
                results[index] = reply
        return results

    def _call_on(self, address: str | None, script: Script, calls: Sequence[Call]) -> list[Any]:
        node = self._node(address) if address else None
        try:
            if node is None:
                raise exceptions.ConnectionError("No node serves the slot")
            if node.is_silent:
                raise exceptions.TimeoutError(f"{address} does not answer")
            replies = node.endpoint.call_many(script, calls)
        except redis.RedisError as error:
            if node and isinstance(error, exceptions.TimeoutError):
                node.note_silence()
            self._refresh_map(failed=node)
            moved = exceptions.TryAgainError(f"{address} was replaced")
            return [error if self._primary_for(call) == address else moved for call in calls]
        if any(isinstance(reply, exceptions.MovedError) for reply in replies):
            self._refresh_map(first=node)
        return [
            self._follow(node, reply, script, call) if type(reply) is exceptions.AskError else reply
            for call, reply in zip(calls, replies, strict=True)
        ]

    def _primary_for(self, call: Call) -> str | None:
        return self.primary_of(call[1] if call[0] else "")

    def _follow(self, source: _Node, ask: exceptions.AskError, script: Script, call: Call) -> Any:
        """Follow an ASK redirection: repeat a call on the node that its slot is moving to."""
        try:
            target = self._node(_address(ask.host, ask.port, source))
            return target.endpoint.call_as_asked(script, call)
        except redis.RedisError as error:
            return error

    def _refresh_map(self, first: _Node | None = None, failed: _Node | None = None) -> None:
        """Read the slot map again from any node that answers, unless it was read just now.

        ``first`` is asked first, and ``failed`` is not asked. Successful calls never wait for this.
        """
        with self._mapping:
            if time.monotonic() - self._mapped_at < _MAP_FRESH_S:
                return
            others = [
                self._node(each) for each in random.sample(self.addresses, len(self.addresses))
            ]
            for node in dict.fromkeys([first, *others, self._entrance]):
                if node and node is not failed and not node.is_silent:
                    with suppress(redis.RedisError):
                        self._read_map(node, node.brief)
                        break
            self._mapped_at = time.monotonic()

    def _read_map(self, informant: _Node, client: Any) -> None:
        try:
            ranges = client.execute_command("CLUSTER", "SLOTS")
        except exceptions.TimeoutError:
            informant.note_silence()
            raise
        primaries: list[str | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        addresses = set()
        for first, last, *members in ranges:
            serving = [
                _address((host or b"").decode(), port, informant) for host, port, *_ in members
            ]
            primaries[first : last + 1] = [serving[0]] * (last + 1 - first)
            addresses.update(serving)
        self._primaries, self.addresses, self._informant = primaries, sorted(addresses), informant

    def _node(self, address: str) -> _Node:
        return self._nodes.get(address) or self._nodes.setdefault(
            address, _Node(at_address(self._url, address), self._closed)
        )


def _address(host: str, port: int, informant: _Node) -> str:
    """Format a node's address. An empty host means the host of the node that reported it."""
    host = host or urlsplit(informant.url).hostname or ""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
