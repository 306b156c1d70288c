"""Moves objects from Redis to a store's first archive, while other processes go on using them."""

from collections.abc import Iterable
from contextlib import suppress

from profiler.archive.objects import MissingObjectError, Objects
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.objects import InRedis

# The names that were deleted during the move. A copy that was under way must not bring one back.
_DELETED_KEY = "ecg:{archive}:deleted"
_NOTE_DELETED = Script("""#!lua flags=allow-oom
for _, name in ipairs(ARGV) do redis.call('SADD', KEYS[1], redis.sha1hex(name)) end
redis.call('EXPIRE', KEYS[1], 600)  -- far longer than it takes to copy one object
""")
_NOTE_WRITTEN = Script("#!lua flags=allow-oom\nredis.call('SREM', KEYS[1], redis.sha1hex(ARGV[1]))")
_WAS_DELETED = Script(
    "#!lua flags=no-writes\nreturn redis.call('SISMEMBER', KEYS[1], redis.sha1hex(ARGV[1]))"
)


class Moving:
    """The objects of Redis and of an archive, as one place. New ones go to the archive.

    An object is copied before it leaves Redis, so a reader that asks Redis first cannot miss it.
    """

    def __init__(self, store: Store, archive: Objects) -> None:
        self._store, self._redis, self._archive = store, InRedis(store), archive

    def put(self, name: str, content: bytes) -> None:
        self._store.run(_NOTE_WRITTEN, [1, _DELETED_KEY, name])
        self._archive.put(name, content)

    def get(self, name: str) -> bytes:
        with suppress(MissingObjectError):
            return self._redis.get(name)
        return self._archive.get(name)

    def list(self, prefix: str) -> dict[str, int]:
        return self._redis.list(prefix) | self._archive.list(prefix)

    def delete(self, names: Iterable[str]) -> None:
        names = tuple(names)
        self._store.run(_NOTE_DELETED, [1, _DELETED_KEY, *names])
        self._redis.delete(names)
        self._archive.delete(names)

    def finish(self) -> None:
        """Move every object that Redis holds. It is safe to interrupt, or to run twice at once."""
        for name in self._redis.list(""):
            with suppress(MissingObjectError):
                self._archive.put(name, self._redis.get(name))
                if self._store.run(_WAS_DELETED, [1, _DELETED_KEY, name]):
                    self._archive.delete([name])
                self._redis.delete([name])
