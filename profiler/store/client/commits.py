"""Atomic reads and conditional commits of one patient's keys."""

import os
import struct
from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import Any

from profiler.errors import StoreError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Argument, Script
from profiler.store.keys import Part, check_patient_id, key

_MAX_ARGUMENTS = 1000  # Lua's stack holds 8,000

_ENTRY = struct.Struct("<BI")  # a command's key, as an index, and how many arguments it has

# ARGV[1] is the plan: each command's entry and name. From ARGV[at] on come their arguments.
_RUN_COMMANDS = """
local function patch(key, slices)
  local at = 1
  while at <= #slices do
    local offset, bytes
    offset, bytes, at = struct.unpack('<I4I4c0', slices, at)
    redis.call('SETRANGE', key, offset, bytes)
  end
end

local function run_commands(at)
  local replies, plan, entry = {}, ARGV[1], 1
  while entry <= #plan do
    local index, count, name
    index, count, name, entry = struct.unpack('<BI4s', plan, entry)
    if name == 'PATCH' then
      patch(KEYS[index], ARGV[at])
    else
      replies[#replies + 1] = redis.call(name, KEYS[index], unpack(ARGV, at, at + count - 1))
    end
    at = at + count
  end
  return replies
end
"""
_COMMIT_IF_CURRENT = """
local revision = redis.call('HGET', KEYS[1], 'revision') or ''
if revision == ARGV[3] then return 1 end  -- done already: the first reply was lost
if revision ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], 'revision', ARGV[3])
run_commands(4)
return 1
"""
_READ = Script(f"#!lua flags=no-writes{_RUN_COMMANDS}return run_commands(2)")
# With a shebang, a full server refuses the script before it starts rather than halfway.
_COMMIT = Script(f"#!lua{_RUN_COMMANDS}{_COMMIT_IF_CURRENT}")
_COMMIT_EVEN_IF_FULL = Script(f"#!lua flags=allow-oom{_RUN_COMMANDS}{_COMMIT_IF_CURRENT}")


class _Keys(dict[str, bytes]):
    """One patient's Redis key names, by the ``Part`` that each holds, built on first use."""

    def __init__(self, patient: str) -> None:
        self._patient = check_patient_id(patient)

    def __missing__(self, part: str) -> bytes:
        self[part] = key(self._patient, part).encode()
        return self[part]


_Step = tuple[str, str, int]
"""A command's name and part, and how many arguments it has."""


@lru_cache(256)
def _plan_of(*steps: _Step) -> tuple[tuple[str, ...], bytes]:
    """Encode a sequence of Redis commands for the Lua script that runs them.

    Return which of the patient's keys they use, and the plan: each command's key index, count of
    arguments and name, as bytes. It is cached, since most commits consist of one of a few
    sequences.
    """
    parts = tuple(dict.fromkeys([Part.HEAD, *(part for _, part, _ in steps)]))
    return parts, b"".join(
        _ENTRY.pack(1 + parts.index(part), count) + name.encode() + b"\0"
        for name, part, count in steps
    )


_keys_of = lru_cache(8192)(_Keys)
# Asking the system for each revision would hand over the GIL.
_random = Random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_random.seed)


class Commands:
    """Collects Redis commands on one patient's keys, for a Lua script to run atomically."""

    def __init__(self, patient: str) -> None:
        self.patient, self._keys = patient, _keys_of(patient)
        self._steps: list[_Step] = []
        self._arguments: list[Argument] = []

    def add(self, name: str, part: str, *arguments: Argument) -> None:
        """Queue the Redis command ``name`` on the patient's key for ``part``."""
        self._steps.append((name, part, len(arguments)))
        self._arguments += arguments

    def read(self, store: Store) -> list[Any]:
        """Run the commands, which must only read, and return their replies as of one instant."""
        return list(store.run(_READ, self.call()))

    def call(self) -> list[Argument]:
        """Return the Lua script's arguments: the count of keys, the keys, and the commands."""
        parts, plan = _plan_of(*self._steps)
        return [len(parts), *map(self._keys.__getitem__, parts), plan, *self._arguments]


class Commit(Commands):
    """Collects writes to one patient's Redis keys, to apply all of them or none.

    This is optimistic locking: they apply only if the stored patient is still at ``base_revision``,
    the revision that the writer read.
    """

    def __init__(self, patient: str, base_revision: bytes) -> None:
        super().__init__(patient)
        # Random, not counted: after a deletion or a failover, a count would come round again.
        self.revision = b"%016x" % _random.getrandbits(64)
        self._arguments += (base_revision, self.revision)
        self.has_events = False
        self.journal_bytes = 0
        """How much the commit adds to what waits for the archive."""

    def append(self, part: str, entries: Sequence[bytes], keep: int | None = None) -> None:
        """Extend one of the patient's lists. With ``keep``, only so many newest entries stay."""
        entries = entries[-(keep or 0) :]
        for start in range(0, len(entries), _MAX_ARGUMENTS):
            self.add("RPUSH", part, *entries[start : start + _MAX_ARGUMENTS])
        if entries and keep is not None:
            self.add("LTRIM", part, -keep, -1)

    def apply(self, store: Store, *, even_if_full: bool = False) -> bool:
        """Send the writes to the store, and return whether they were applied.

        False means that someone else committed first, and nothing was changed. With
        ``even_if_full``, they apply even if Redis has reached its memory limit.
        """
        return bool(store.run(_COMMIT_EVEN_IF_FULL if even_if_full else _COMMIT, self.call()))


def read_together(store: Store, reads: Sequence[Commands]) -> list[list[Any] | StoreError]:
    """Run several patients' reads in one round trip, and return each one's replies or error."""
    return store.run_many(_READ, [read.call() for read in reads])


def apply_together(store: Store, commits: Sequence[Commit]) -> list[int | StoreError]:
    """Apply several commits in one round trip.

    Each gives 1 if it was applied, 0 if someone else committed first, or its ``StoreError``.
    """
    return store.run_many(_COMMIT, [commit.call() for commit in commits])
