"""Finds the patients whose journals wait for the archive, and shares them among archivers.

The leases here only keep two processes from doing the same work. Archiving is safe without them.
"""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from profiler.errors import StoreError, StoreFullError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.codecs.journal import TIME_BYTES, time_of
from profiler.store.journal import DROPPED
from profiler.store.keys import SHARDS, Part, key, shard_key, shard_of

_WAITING = Script("#!lua flags=no-writes\nreturn redis.call('ZRANGE', KEYS[1], 0, -1)")
_CLAIM = Script("""#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[1]) == 0 then return {} end
if not redis.call('SET', KEYS[2], '', 'NX', 'PX', ARGV[1]) then return {} end
return redis.call('ZRANGE', KEYS[1], 0, -1)
""")
_BACKLOG = Script(f"""#!lua flags=no-writes
local oldest, newest = redis.call('LINDEX', KEYS[1], 0), redis.call('LINDEX', KEYS[1], -1)
if not oldest then return nil end
local size = redis.call('ZSCORE', KEYS[2], ARGV[1]) or '0'
return {{size, oldest:sub(1, {TIME_BYTES}), newest:sub(1, {TIME_BYTES})}}
""")
_LEASE = Script("""#!lua flags=allow-oom
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then return redis.call('DEL', KEYS[1]) end
return redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) and 1
""")
_RENEW = Script("""#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
""")
_COUNT = Script("#!lua flags=no-writes\nreturn redis.call('GET', KEYS[1])")
# It writes nothing, but a full server refuses it as it would a commit.
_MEMORY = Script("""#!lua
local info = redis.pcall('INFO', 'memory')
if type(info) ~= 'string' then return {0, 0} end
return {info:match('used_memory:(%d+)') or 0, info:match('maxmemory:(%d+)') or 0}
""")


class Backlog(NamedTuple):
    """What waits in a patient's journal: its bytes, and when its two ends were committed."""

    patient: str
    size: int
    oldest_at: float
    newest_at: float


def backlogs_in(store: Store, shards: Iterable[int], claim_s: float = 0) -> list[Backlog]:
    """Return the backlogs in these shards, leaving out any that cannot be read.

    With ``claim_s``, a shard is also left out if someone has claimed it, and is otherwise claimed
    for that long. Nothing is written for a shard in which nothing waits.
    """
    claim_ms = round(1000 * claim_s)
    calls = [(2, shard_key(it, Part.WAITING), shard_key(it, "swept"), claim_ms) for it in shards]
    replies = store.run_many(_CLAIM if claim_ms else _WAITING, calls)
    names = (name for reply in replies if not isinstance(reply, StoreError) for name in reply)
    return backlogs_of(store, [name.decode(errors="replace") for name in names])


def backlogs_of(store: Store, patients: Sequence[str]) -> list[Backlog]:
    """Return the backlogs of those of these patients who have one that can be read."""
    calls = [(2, key(each, Part.JOURNAL), key(each, Part.WAITING), each) for each in patients]
    return [
        Backlog(patient, round(float(reply[0])), time_of(reply[1]), time_of(reply[2]))
        for patient, reply in zip(patients, store.run_many(_BACKLOG, calls), strict=True)
        if reply and not isinstance(reply, StoreError)
    ]


def dropped_samples(store: Store) -> int:
    """Return how many samples all journals have ever shed. Raise if a shard cannot be read."""
    counts = store.run_all(_COUNT, [(1, shard_key(shard, DROPPED)) for shard in range(SHARDS)])
    return sum(int(each or 0) for each in counts)


def memory_share(store: Store, patient: str) -> float:
    """Return how much of its ``maxmemory`` a patient's Redis uses, or 0 if it has no such limit.

    If our user may not run INFO, that is 0 until it is full.
    """
    try:
        used, most = map(int, store.run(_MEMORY, [1, key(patient, Part.JOURNAL)]))
    except StoreFullError:
        return 1.0
    return used / most if most else 0.0


def lease(store: Store, patient: str, holder: str, seconds: float) -> bool:
    """Take the lease on archiving a patient, or with 0 seconds give it up.

    Return False if another holder has it.
    """
    return bool(store.run(_LEASE, [1, _lease_key(patient), holder, round(1000 * seconds)]))


def renew_leases(store: Store, patients: Iterable[str], holder: str, seconds: float) -> None:
    """Extend those of the patients' leases that ``holder`` has. A failure is ignored."""
    store.run_many(_RENEW, [[1, _lease_key(it), holder, round(1000 * seconds)] for it in patients])


def _lease_key(patient: str) -> str:
    """Return the key of a lease. It may outlast the patient's erasure, so it does not name them."""
    digest = hashlib.sha256(patient.encode()).hexdigest()[:16]
    return shard_key(shard_of(patient), f"lease/{digest}")
