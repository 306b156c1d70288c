"""The archive's objects held in Redis itself, for a Redis URL that has been given no archive."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from profiler.archive.objects import MissingObjectError, checked_name
from profiler.errors import ArchiveError, StoreUnavailableError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.keys import SHARDS, shard_of

_GROUP_DEPTH = 2  # patients/SLUG-HASH/
_NAMES_PER_CALL = 1000

# A group is one patient's objects. KEYS are its hash of contents by name, its sorted set of names,
# and its shard's set of groups. ARGV[1] is the group.
_PUT = Script("""#!lua
redis.call('HSET', KEYS[1], ARGV[2], ARGV[3])
redis.call('ZADD', KEYS[2], 0, ARGV[2])
redis.call('SADD', KEYS[3], ARGV[1])
""")
_GET = Script("#!lua flags=no-writes\nreturn redis.call('HGET', KEYS[1], ARGV[2])")
_LIST = Script(r"""#!lua flags=no-writes
local names = redis.call('ZRANGEBYLEX', KEYS[2], '[' .. ARGV[2], '(' .. ARGV[2] .. '\255')
local sizes = {}
for at, name in ipairs(names) do sizes[at] = redis.call('HSTRLEN', KEYS[1], name) end
return {names, sizes}
""")
_DELETE = Script("""#!lua flags=allow-oom
redis.call('HDEL', KEYS[1], unpack(ARGV, 2))
redis.call('ZREM', KEYS[2], unpack(ARGV, 2))
if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('SREM', KEYS[3], ARGV[1]) end
""")
_GROUPS = Script("#!lua flags=no-writes\nreturn redis.call('SMEMBERS', KEYS[1])")


class InRedis:
    """Objects in the store's own Redis, grouped by patient so that listing one is quick."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def put(self, name: str, content: bytes) -> None:
        self._run(_PUT, [_call(_group_of(checked_name(name)), name, content)])

    def get(self, name: str) -> bytes:
        [content] = self._run(_GET, [_call(_group_of(checked_name(name)), name)])
        if content is None:
            raise MissingObjectError(name)
        return bytes(content)

    def list(self, prefix: str) -> dict[str, int]:
        groups = [_group_of(prefix)] if _group_of(prefix) else self._groups()
        listed = self._run(_LIST, [_call(group, prefix) for group in groups])
        return {name.decode(): size for each in listed for name, size in zip(*each, strict=True)}

    def delete(self, names: Iterable[str]) -> None:
        by_group = defaultdict(list)
        for name in names:
            by_group[_group_of(checked_name(name))].append(name)
        calls = [
            _call(group, *its_names[at : at + _NAMES_PER_CALL])
            for group, its_names in by_group.items()
            for at in range(0, len(its_names), _NAMES_PER_CALL)
        ]
        self._run(_DELETE, calls)

    def _groups(self) -> Sequence[str]:
        by_shard = self._run(_GROUPS, [[1, _groups_key(shard)] for shard in range(SHARDS)])
        return [group.decode() for groups in by_shard for group in groups]

    def _run(self, script: Script, calls: Sequence[Call]) -> Sequence[Any]:
        with outage_as_archive_error():
            return self._store.run_all(script, calls)


@contextmanager
def outage_as_archive_error() -> Iterator[None]:
    """Raise an outage of Redis as the ``ArchiveError`` that callers of ``Objects`` expect."""
    try:
        yield
    except StoreUnavailableError as error:
        raise ArchiveError(str(error)) from None


def _group_of(name: str) -> str:
    """Return the patient's prefix in a name or a prefix, or "" if it is too short to have one."""
    *folders, _ = name.split("/", _GROUP_DEPTH)
    return "/".join(folders) + "/" if len(folders) == _GROUP_DEPTH else ""


def _groups_key(shard: int) -> str:
    return f"ecg:{{{shard}}}:objects"


def _call(group: str, *arguments: str | bytes) -> Call:
    groups = _groups_key(shard_of(group))
    return [3, f"{groups}/{group}contents", f"{groups}/{group}names", groups, group, *arguments]
