"""Reads the oldest entries of a patient's journal, and removes or condenses them.

This leaves the patient's revision as it is, so it never makes a chunk's commit fail.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from profiler.store.client.commits import Commands
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.keys import Part, key, shard_key, shard_of

DROPPED = "dropped"
"""The part of a shard's key that counts the samples which its journals have shed."""

# ARGV starts with the patient, the bytes that are freed, and two or more indexes of entries, each
# with the digest that the entry must have.
_UNCHANGED = """#!lua flags=allow-oom
local function unchanged(count)
  for at = 3, 1 + 2 * count, 2 do
    local entry = redis.call('LINDEX', KEYS[1], ARGV[at]) or ''
    if redis.sha1hex(entry) ~= ARGV[at + 1] then return false end
  end
  return true
end
"""
_REMOVE_OLDEST = Script(f"""{_UNCHANGED}
if not unchanged(2) then return 0 end
redis.call('LTRIM', KEYS[1], ARGV[5] + 1, -1)
if ARGV[7] ~= '' then redis.call('LPUSH', KEYS[1], ARGV[7]) end
if redis.call('LLEN', KEYS[1]) == 0 then
  redis.call('ZREM', KEYS[2], ARGV[1])
else
  redis.call('ZINCRBY', KEYS[2], -ARGV[2], ARGV[1])
end
return 1
""")
# A list can lose entries in its middle only by their value, so they are first made empty.
_CONDENSE = Script(f"""{_UNCHANGED}
if not unchanged(3) then return 0 end
local first, last = tonumber(ARGV[3]), tonumber(ARGV[5])
redis.call('LSET', KEYS[1], first, ARGV[10])
for index = first + 1, last do redis.call('LSET', KEYS[1], index, '') end
if last > first then redis.call('LREM', KEYS[1], last - first, '') end
if first == 0 then
  redis.call('LPUSH', KEYS[1], ARGV[9])
else
  redis.call('LSET', KEYS[1], 0, ARGV[9])
end
redis.call('ZINCRBY', KEYS[2], -ARGV[2], ARGV[1])
redis.call('INCRBY', KEYS[3], ARGV[11])
return 1
""")


def waiting(store: Store, patient: str) -> tuple[int, int]:
    """Return how many entries of a patient's journal wait for the archive, and their bytes."""
    commands = Commands(patient)
    commands.add("LLEN", Part.JOURNAL)
    commands.add("ZSCORE", Part.WAITING, patient)
    count, size = commands.read(store)
    return count, round(float(size or 0))


def oldest(store: Store, patient: str) -> bytes | None:
    """Return the first entry of a patient's journal, or None if it is empty."""
    commands = Commands(patient)
    commands.add("LRANGE", Part.JOURNAL, 0, 0)
    return next(iter(commands.read(store)[0]), None)


def remove_oldest(
    store: Store, patient: str, entries: Sequence[bytes], leaving: bytes = b""
) -> bool:
    """Remove the journal's oldest entries, and put the entry ``leaving`` in their place if given.

    Return False, and change nothing, if the journal no longer begins with ``entries``. Then
    someone else has archived or shed them, or the patient was erased.
    """
    keys = key(patient, Part.JOURNAL), key(patient, Part.WAITING)
    freed = sum(map(len, entries)) - len(leaving)
    call: Call = 2, *keys, patient, freed, *_ends(entries, 0), leaving
    return bool(store.run(_REMOVE_OLDEST, call))


class Condensing(NamedTuple):
    """The replacement of some ``entries`` of a journal, from index ``start`` on, ``by`` one."""

    start: int
    entries: Sequence[bytes]
    by: bytes
    dropped_samples: int
    oldest: bytes
    """The journal's first entry."""
    counter: bytes
    """The entry that replaces ``oldest``, or goes before all others if ``start`` is 0."""


def condense(store: Store, patient: str, change: Condensing) -> bool:
    """Apply a change to a journal. Return False if the entries are no longer where they were."""
    start, entries, by, dropped_samples, first, counter = change
    freed = sum(map(len, entries)) - len(by) - len(counter) + (len(first) if start else 0)
    keys = key(patient, Part.JOURNAL), key(patient, Part.WAITING)
    call: Call = (
        *(3, *keys, shard_key(shard_of(patient), DROPPED), patient, freed),
        *(*_ends(entries, start), 0, _digest(first), counter, by, dropped_samples),
    )
    return bool(store.run(_CONDENSE, call))


def _ends(entries: Sequence[bytes], start: int) -> Call:
    """Return the index and the digest of the first and the last of a run of entries."""
    return start, _digest(entries[0]), start + len(entries) - 1, _digest(entries[-1])


def _digest(entry: bytes) -> str:
    return hashlib.sha1(entry, usedforsecurity=False).hexdigest()
