"""Reading many patients' charts at once. One that cannot be used never hides the others."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import orjson

from profiler.errors import StoreError, UnusablePatientError
from profiler.store.chart import Chart
from profiler.store.connection import Store
from profiler.store.keys import SHARDS, Part, key, shard_key
from profiler.store.migrations import FORMAT
from profiler.store.patient import StoredPatient, naming_damage
from profiler.store.scripts import Call, Script

_ALL = Script("#!lua flags=no-writes\nreturn redis.call('HGETALL', KEYS[1])")
# Patients whom no release with a watch list has changed are not on it, so then it cannot be used.
_WATCHED = Script("""#!lua flags=no-writes
if redis.call('ZCARD', KEYS[2]) ~= redis.call('HLEN', KEYS[1]) then
  return redis.call('HGETALL', KEYS[1])
end
local found = {}
for _, patient in ipairs(redis.call('ZRANGE', KEYS[2], '-inf', '(' .. ARGV[1], 'BYSCORE')) do
  found[#found + 1] = patient
  found[#found + 1] = redis.call('HGET', KEYS[1], patient) or ''
end
return found
""")
READ_CHART = Script("#!lua flags=no-writes\nreturn redis.call('HGET', KEYS[1], ARGV[1])")
# Not a commit, which would need the rest of the patient to be readable.
_NOTE_FAULT = Script("""#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
if ARGV[2] ~= ARGV[3] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
return redis.call('ZADD', KEYS[2], 0, ARGV[1])
""")
_WATCH_IF_UNWATCHED = Script("""#!lua flags=allow-oom
if redis.call('HEXISTS', KEYS[1], ARGV[2]) == 0 then return 0 end
return redis.call('ZADD', KEYS[2], 'NX', ARGV[1], ARGV[2])
""")
_IS_WATCHED = Script("""#!lua flags=no-writes
return redis.call('ZCARD', KEYS[2]) == redis.call('HLEN', KEYS[1])
""")


def all_charts(store: Store) -> list[Chart]:
    """A ``StoreError`` if a shard cannot be read: half a ward would pass for the whole."""
    calls: list[Call] = [[1, shard_key(shard, Part.WARD)] for shard in range(SHARDS)]
    replies = store.run_many(_ALL, calls)
    for reply in replies:
        if isinstance(reply, StoreError):
            raise reply
    return _charts(store, replies)


def watched_charts(store: Store, now: float) -> tuple[list[Chart], list[StoreError]]:
    """Those who may need a person, at a cost that follows their number and not the ward's.

    With them comes the error of each shard that could not be read.
    """
    calls: list[Call] = [
        [2, shard_key(shard, Part.WARD), shard_key(shard, Part.WATCH), repr(now)]
        for shard in range(SHARDS)
    ]
    replies = store.run_many(_WATCHED, calls)
    errors = [reply for reply in replies if isinstance(reply, StoreError)]
    charts = _charts(store, (reply for reply in replies if not isinstance(reply, StoreError)))
    return [chart for chart in charts if chart.calm_until < now], errors


def complete_watch_lists(store: Store) -> None:
    """Add the patients that an earlier release left, or each scrape must read their whole shard."""
    keys = [(shard_key(shard, Part.WARD), shard_key(shard, Part.WATCH)) for shard in range(SHARDS)]
    replies = store.run_many(_IS_WATCHED, [(2, *each) for each in keys])
    with suppress(StoreError):  # the scrape is right without it
        for (ward, watch), is_watched in zip(keys, replies, strict=True):
            if not is_watched:
                charts = _charts(store, [store.run(_ALL, [1, ward])])
                calls = [(2, ward, watch, each.calm_until, each.patient) for each in charts]
                store.run_many(_WATCH_IF_UNWATCHED, calls)


def find_chart(store: Store, patient: str) -> Chart | None:
    stored = store.run(READ_CHART, [1, key(patient, Part.WARD), patient])
    return chart_of(store, patient, stored) if stored else None


def chart_of(store: Store, patient: str, stored: bytes) -> Chart:
    """If it cannot be used, a blank one with that as its ``fault``."""
    members = None
    try:
        with naming_damage(patient):
            members = orjson.loads(stored)
            is_enough = members["format"] >= FORMAT or not members["active"]
            if is_enough:
                return StoredPatient.of(b"", members | {"patient": patient}, {Part.HEAD: []}).chart
        return StoredPatient.read(store, patient).chart  # an older chart has no open warnings
    except UnusablePatientError as error:
        ward = members.get("ward") if isinstance(members, dict) else None
        return Chart(patient, ward=ward if isinstance(ward, str) else None, fault=str(error))


def note_fault(store: Store, patient: str, error: UnusablePatientError) -> None:
    """So that whoever reads only charts learns that this patient's chunks are refused."""
    with suppress(StoreError):
        if stored := store.run(READ_CHART, [1, key(patient, Part.WARD), patient]):
            chart = chart_of(store, patient, stored)
            is_current = chart.fault is None and orjson.loads(stored)["format"] == FORMAT
            noted = replace(chart, fault=str(error)).encode() if is_current else stored
            keys = key(patient, Part.WARD), key(patient, Part.WATCH)
            store.run(_NOTE_FAULT, [2, *keys, patient, stored, noted])


def _charts(store: Store, replies: Iterable[list[bytes]]) -> list[Chart]:
    return [
        chart_of(store, patient.decode(errors="replace"), stored)
        for reply in replies
        for patient, stored in zip(reply[::2], reply[1::2], strict=True)
    ]
