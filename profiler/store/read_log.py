"""The audit log of reads: who has seen a patient's details, archived ECG or report.

Each shard has a list of its own for them, so that reads never push a change out of the audit log.
Nothing here touches a patient's keys, so a read cannot make a chunk's commit fail.
"""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import orjson

from profiler.errors import StoreError
from profiler.replies.activity import AuditEntry, Readable
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.keys import Part, shard_key, shard_of
from profiler.store.wards import find_chart
from profiler.ward.chart import Chart

PERIOD_S = 3600
"""The same read is entered again only after this long."""
_ENTRIES_PER_SHARD = 1000

# KEYS[2] exists for a period after the read was entered. The list is bounded, so a full Redis may
# take the entry too.
_ENTER_ONCE = Script("""#!lua flags=allow-oom
if redis.call('SET', KEYS[2], '', 'NX', 'EX', ARGV[2]) then
  redis.call('RPUSH', KEYS[1], ARGV[1])
  redis.call('LTRIM', KEYS[1], -ARGV[3], -1)
end
return redis.call('PTTL', KEYS[2])
""")


class Subject(NamedTuple):
    """A patient who is read. Another person under the same id, or on another ward, is another."""

    patient: str
    created_at: float | None = None
    ward: str | None = None

    @classmethod
    def of(cls, chart: Chart) -> Self:
        return cls(chart.patient, chart.created_at, chart.ward)

    @classmethod
    def find(cls, store: Store, patient: str) -> Self:
        chart = find_chart(store, patient)
        return cls.of(chart) if chart else cls(patient)


class Read(NamedTuple):
    """Who read what of whom. Equal reads share one entry for ``PERIOD_S``."""

    actor: str
    what: Readable
    subject: Subject


def enter_reads(store: Store, reads: Sequence[tuple[Read, float]]) -> list[float | StoreError]:
    """Enter each read, with its time, unless it has been entered in the last ``PERIOD_S``.

    Return for each one the seconds until it is to be entered again, or the error that refused it.
    """
    try:
        store.check_room()  # the embedded server would stop at a write that its disk cannot take
    except StoreError as error:
        return [error] * len(reads)
    replies = store.run_many(_ENTER_ONCE, [_call(read, at) for read, at in reads])
    return [each if isinstance(each, StoreError) else each / 1000 for each in replies]


def entered_reads(store: Store, shards: Iterable[int]) -> list[AuditEntry]:
    """Return the reads that these shards' lists hold, in no order."""
    with store.client() as client, client.pipeline(transaction=False) as pipeline:
        for shard in shards:
            pipeline.lrange(shard_key(shard, Part.READS), 0, -1)
        rows = (orjson.loads(row) for rows in pipeline.execute() for row in rows)
    return [
        AuditEntry(at=at, action="read", patient=patient, actor=actor, ward=ward, what=what)
        for at, patient, actor, ward, what in rows
    ]


def _call(read: Read, at: float) -> Call:
    actor, what, (patient, created_at, ward) = read
    digest = hashlib.sha256(orjson.dumps([actor, what, patient, created_at, ward])).hexdigest()
    shard = shard_of(patient)
    keys = shard_key(shard, Part.READS), shard_key(shard, f"read/{digest[:32]}")
    return 2, *keys, orjson.dumps([at, patient, actor, ward, what]), PERIOD_S, _ENTRIES_PER_SHARD
