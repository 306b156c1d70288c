"""Reads the oldest entries of a patient's journal, and removes them once they are archived.

This leaves the patient's revision as it is, so it never makes a chunk's commit fail.
"""

import hashlib
from collections.abc import Sequence

from profiler.store.client.commits import Commands
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.keys import Part, key

# ARGV: the patient, the count and the size of the entries, the first and the last of them, and
# then whatever is to take their place.
_REPLACE_OLDEST = Script("""#!lua flags=allow-oom
local count, freed = tonumber(ARGV[2]), tonumber(ARGV[3])
for at, index in ipairs({0, count - 1}) do
  if redis.sha1hex(redis.call('LINDEX', KEYS[1], index) or '') ~= ARGV[3 + at] then return 0 end
end
for at = 6, #ARGV do
  redis.call('LSET', KEYS[1], count - 1 - #ARGV + at, ARGV[at])
  freed = freed - #ARGV[at]
end
redis.call('LTRIM', KEYS[1], count - (#ARGV - 5), -1)
if redis.call('LLEN', KEYS[1]) == 0 then
  redis.call('ZREM', KEYS[2], ARGV[1])
else
  redis.call('ZINCRBY', KEYS[2], -freed, ARGV[1])
end
return 1
""")


def waiting(store: Store, patient: str) -> tuple[int, int]:
    """Return how many entries of a patient's journal wait for the archive, and their bytes."""
    commands = Commands(patient)
    commands.add("LLEN", Part.JOURNAL)
    commands.add("ZSCORE", Part.WAITING, patient)
    count, size = commands.read(store)
    return count, round(float(size or 0))


def replace_oldest(
    store: Store, patient: str, entries: Sequence[bytes], by: Sequence[bytes] = ()
) -> bool:
    """Remove the journal's oldest entries, and put those of ``by``, no more in number, in front.

    Return False, and change nothing, if the journal no longer begins with ``entries``. Then
    someone else has archived them, or the patient was erased.
    """
    ends = (
        hashlib.sha1(each, usedforsecurity=False).hexdigest() for each in (entries[0], entries[-1])
    )
    keys = key(patient, Part.JOURNAL), key(patient, Part.WAITING)
    call: Call = 2, *keys, patient, len(entries), sum(map(len, entries)), *ends, *by
    return bool(store.run(_REPLACE_OLDEST, call))
