"""The connection to Redis: one server, a cluster or the embedded server, with the same errors."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import platformdirs
import redis
from redis import exceptions

from profiler.errors import InputError, StoreError
from profiler.store.client import diagnosis, urls
from profiler.store.client.cluster import Cluster
from profiler.store.client.endpoint import BRIEF_TIMEOUT_S, Endpoint, client_options
from profiler.store.client.scripts import Call, Script
from profiler.store.embedded import disk

_MISTYPED_URL = re.compile(r"(rediss?|unix):.*|([^/\\]*@)?[\w.-]+:\d+(/\d*)?")
_REDIS_ERRORS = (redis.RedisError, exceptions.RedisClusterException)
_SLOT_MOVE_PATIENCE_S, _SLOT_MOVE_POLL_S = 2.0, 0.02
_SLOT_IS_MOVING = (exceptions.TryAgainError, exceptions.AskError, exceptions.ClusterError)


# A server refuses a script that may write, as it would a commit, when it is full or a replica.
_PROBE = Script("#!lua\nreturn 1")
# This probe also reaches the disk as a commit does, and leaves no key behind.
_WRITING_PROBE = Script(f"""#!lua
redis.call('SET', KEYS[1], string.rep('.', {disk.PROBE_BYTES}))
return redis.call('DEL', KEYS[1])
""")


class Store:
    """A connection to the Redis that holds all patients. Threads may share it.

    It connects on first use, and again after a failure.
    """

    def __init__(self, location: str | Path | None = None) -> None:
        """``location`` is a Redis URL or a folder for the embedded server.

        It defaults to ``ECG_PROFILER_STORE``, then to the user's data folder.
        """
        self.location = str(
            location
            or os.environ.get("ECG_PROFILER_STORE")
            or platformdirs.user_data_dir("ecg-profiler")
        )
        self._way: Endpoint | Cluster | None = None
        self._may_have_stopped = True
        self._has_failed = False  # since it last proved that it takes a write
        self.before_write: Callable[[], None] | None = None
        """If set, it is called before scripts that write are sent, and may raise to stop them."""
        self.archive: object = None
        """Where ``archives.archive_of`` keeps its result."""
        self._connecting = threading.Lock()
        self._embedded = None
        if "://" in self.location:
            self.name = urls.without_secrets(self.location)
        elif _MISTYPED_URL.fullmatch(self.location):
            raise InputError(
                "The store looks like an address, but is not a URL. One looks like "
                "redis://localhost:6379/0. Start a folder's name with ./"
            )
        elif sys.platform == "win32":
            raise InputError("Windows has no embedded store. Pass a Redis URL as --store.")
        else:
            from profiler.store.embedded.server import EmbeddedServer

            self._embedded = EmbeddedServer(Path(self.location))
            self.name = str(self._embedded.folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._way is not None:
            self._way.close()
            self._way, self._may_have_stopped = None, True
        if self._embedded:
            self._embedded.close()
            self._embedded = None

    @contextmanager
    def client(self) -> Iterator[Any]:
        """Yield a redis-py client, plain or cluster, and raise its failures as ``StoreError``."""
        with self._connected() as way:
            yield way.client

    @property
    def is_cluster(self) -> bool:
        """Whether the store is a Redis Cluster. It is False until the first connection."""
        return isinstance(self._way, Cluster)

    @property
    def folder(self) -> Path | None:
        """The embedded server's folder, or None for any other store."""
        return self._embedded.folder if self._embedded else None

    @property
    def lasting_location(self) -> str:
        """The location to give to other processes.

        For a cluster it names every node that is known now, so it still works if one is lost.
        """
        way = self._way
        if isinstance(way, Cluster):
            return urls.with_nodes(self.location, way.addresses)
        return self.location

    def primary_of(self, key: str) -> str | None:
        """Return the last known address of the cluster node that has a key, without asking.

        It is None if the store is not a cluster, or if no node serves the key's slot.
        """
        way = self._way
        return way.primary_of(key) if isinstance(way, Cluster) else None

    def run(self, script: Script, call: Call) -> Any:
        """Run one idempotent call of a script, and return its result or raise ``StoreError``."""
        return self.run_all(script, [call])[0]

    def run_all(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """Do as ``run_many`` does, but raise the first ``StoreError`` among the results."""
        results = self.run_many(script, calls)
        for each in results:
            if isinstance(each, StoreError):
                raise each
        return results

    def run_many(self, script: Script, calls: Sequence[Call]) -> list[Any]:
        """Run idempotent calls in one round trip, so that they share one disk flush.

        A call that fails gives its ``StoreError`` in place of a result. On a cluster, the
        calls for other nodes succeed.
        """
        if self.before_write and script.writes and calls:
            self.before_write()
        results: dict[int, Any] = {}
        waiting, deadline = list(range(len(calls))), time.monotonic() + _SLOT_MOVE_PATIENCE_S
        try:
            while waiting:
                with self._connected() as way:
                    replies = way.call_many(script, [calls[index] for index in waiting])
                results.update(zip(waiting, replies, strict=True))
                waiting = [i for i in waiting if isinstance(results[i], _SLOT_IS_MOVING)]
                if not waiting or time.monotonic() > deadline:
                    break
                time.sleep(_SLOT_MOVE_POLL_S)
        except StoreError as error:
            results.update(dict.fromkeys(waiting, error))
        return [
            self._explain(result) if isinstance(result, _REDIS_ERRORS) else result
            for _, result in sorted(results.items())
        ]

    def check_writable(self) -> None:
        """Raise the ``StoreError`` that a commit would get now, if any.

        A server whose disk fails may restart, and answer as usual until the next commit. So after
        any failure it must take a write of a commit's size. On a cluster one primary is enough,
        since its patients can be served.
        """
        self.check_room()
        self._run_on_any_primary(_WRITING_PROBE if self._has_failed else _PROBE)
        self._has_failed = False

    def check_room(self) -> None:
        """Raise ``StoreFullError`` if this is the embedded server, and its disk is full."""
        if self._embedded:
            disk.check_room(self._embedded.folder)

    def _run_on_any_primary(self, probe: Script) -> None:
        with self._connected() as way:
            *others, last = way.key_on_each_primary() if isinstance(way, Cluster) else ["ecg:probe"]
        for key in others:
            with suppress(StoreError):
                self.run(probe, [1, key])
                return
        self.run(probe, [1, last])

    def durability_warnings(self) -> list[str]:
        """Return a warning for each Redis setting that can lose chunks or stop commits.

        A server that is down, or that does not reveal its settings, is skipped.
        """
        found: list[str] = []
        with self._connected() as way:
            for client in way.node_clients() if isinstance(way, Cluster) else [way.client]:
                with suppress(redis.RedisError):  # it is down, or a service that withholds CONFIG
                    found += diagnosis.weaknesses(client.config_get(*diagnosis.SETTINGS))
        return list(dict.fromkeys(found))

    def compact(self) -> None:
        """Rewrite the embedded server's log, so that erased data leaves the disk.

        It does nothing on other servers, which rewrite their logs on their own schedule.
        """
        if self._embedded:
            self._embedded.compact()

    @contextmanager
    def _connected(self) -> Iterator[Endpoint | Cluster]:
        try:
            yield self._connect() if self._may_have_stopped or not self._way else self._way
        except _REDIS_ERRORS as error:
            if self._embedded and isinstance(error, redis.ConnectionError):
                self._may_have_stopped = self._has_failed = True
                disk.check_disk(self._embedded.folder)
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> StoreError:
        self._has_failed = True
        return diagnosis.explain(error, self.name)

    def _connect(self) -> Endpoint | Cluster:
        with self._connecting:
            if self._may_have_stopped and self._embedded:
                self._embedded.ensure_running()
            self._way = self._way or self._find_way()
            self._may_have_stopped = False
            return self._way

    def _find_way(self) -> Endpoint | Cluster:
        if self._embedded:
            return Endpoint("unix://", path=str(self._embedded.socket_path))
        try:
            own, *others = urls.entrances(self.location)
            for url in [own, *others] if others else []:
                with suppress(redis.ConnectionError, redis.TimeoutError):
                    return self._enter(url, client_options(BRIEF_TIMEOUT_S, retries=0))
            return self._enter(own, client_options())
        except (ValueError, TypeError):
            raise InputError(
                f"{self.name} is not a Redis URL. One looks like redis://localhost:6379/0."
            ) from None

    def _enter(self, url: str, options: dict[str, Any]) -> Endpoint | Cluster:
        """Connect to the Redis at ``url``, and return a cluster client or a single-server client.

        The server's reply to HELLO says which is needed. ``options`` are redis-py's, for that one
        request. A Redis older than 7.0 raises ``StoreError``.
        """
        with redis.Redis.from_url(url, **options) as probe:
            reply = probe.execute_command("HELLO", 2)
        server = dict(zip(reply[::2], reply[1::2], strict=True))
        if int(server[b"version"].split(b".")[0]) < 7:
            raise StoreError(f"{self.name} runs Redis {server[b'version'].decode()}. Use 7.0+.")
        if server[b"mode"] == b"cluster":
            return Cluster(url)
        return Endpoint(url)
