"""Reads many patients' charts at once. A chart that cannot be used never hides the others."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
import orjson

from profiler.errors import StoreError, UnusablePatientError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.codecs.chart import add_progress, encode_chart
from profiler.store.keys import SHARDS, Part, shard_key, shard_of
from profiler.store.migrations import FIRST_FORMAT_WITH_OPEN_KINDS, FORMAT
from profiler.store.patient import StoredPatient, naming_damage
from profiler.ward import triage
from profiler.ward.chart import Chart
from profiler.ward.sources import Source

# Every script takes a shard's ``_keys``. An entry is a patient's id, chart and progress.
_ENTRIES = """#!lua flags=no-writes
local function entries(patients)
  local found = {}
  for at, patient in ipairs(patients) do
    local chart = redis.call('HGET', KEYS[1], patient) or ''
    found[at] = {patient, chart, redis.call('HGET', KEYS[2], patient) or ''}
  end
  return found
end
"""
_NAMED = Script(f"{_ENTRIES}return entries(ARGV)")
_ALL = Script(f"{_ENTRIES}return entries(redis.call('HKEYS', KEYS[1]))")
# A patient who was last changed by a release without watch lists is missing from the list. In that
# case the list cannot be trusted, and the whole shard is read.
_WATCHED = Script(f"""{_ENTRIES}
if redis.call('ZCARD', KEYS[3]) ~= redis.call('HLEN', KEYS[1]) then
  return entries(redis.call('HKEYS', KEYS[1]))
end
return entries(redis.call('ZRANGE', KEYS[3], '-inf', '(' .. ARGV[1], 'BYSCORE'))
""")
# A script writes the fault, because a commit would need the rest of the patient to be readable.
_NOTE_FAULT = Script("""#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
if ARGV[2] ~= ARGV[3] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
return redis.call('ZADD', KEYS[3], 0, ARGV[1])
""")
_WATCH_IF_UNWATCHED = Script("""#!lua flags=allow-oom
if redis.call('HEXISTS', KEYS[1], ARGV[2]) == 0 then return 0 end
return redis.call('ZADD', KEYS[3], 'NX', ARGV[1], ARGV[2])
""")
_IS_WATCHED = Script("""#!lua flags=no-writes
return redis.call('ZCARD', KEYS[3]) == redis.call('HLEN', KEYS[1])
""")


def all_charts(store: Store) -> list[Chart]:
    """Return every patient's chart.

    Raises ``StoreError`` if any shard cannot be read, since half a ward would pass for the whole.
    """
    return _charts(store, store.run_all(_ALL, [_keys(shard) for shard in range(SHARDS)]))


def watched_charts(store: Store, now: float) -> tuple[list[Chart], list[StoreError]]:
    """Return the charts of patients who may need a person, and the errors of unreadable shards.

    The cost grows with the number of such patients, and not with the size of the ward.
    """
    replies = store.run_many(_WATCHED, [(*_keys(shard), repr(now)) for shard in range(SHARDS)])
    errors = [reply for reply in replies if isinstance(reply, StoreError)]
    charts = _charts(store, (reply for reply in replies if not isinstance(reply, StoreError)))
    return [chart for chart in charts if triage.calm_until(chart) < now], errors


def complete_watch_lists(store: Store) -> None:
    """Add patients that an earlier release stored to the index of who may need attention.

    Each shard, or group of patients, has one such watch list. Until a shard's list is complete,
    each paging scrape has to read every chart in that shard.
    """
    shards = [_keys(shard) for shard in range(SHARDS)]
    replies = store.run_many(_IS_WATCHED, shards)
    with suppress(StoreError):  # a scrape is still correct with an incomplete list
        for keys, is_watched in zip(shards, replies, strict=True):
            if not is_watched:
                charts = _charts(store, [store.run(_ALL, keys)])
                calls = [(*keys, triage.calm_until(each), each.patient) for each in charts]
                store.run_many(_WATCH_IF_UNWATCHED, calls)


def find_chart(store: Store, patient: str) -> Chart | None:
    """Return a patient's chart, or None if the store has no such patient."""
    return next(iter(find_charts(store, [patient])), None)


def find_charts(store: Store, patients: Iterable[str]) -> list[Chart]:
    """Return the charts of these patients, leaving out any who are not in the store."""
    replies = store.run_all(_NAMED, [(*_keys(shard_of(each)), each) for each in patients])
    return _charts(store, ([entry] for [entry] in replies if entry[1]))


def note_fault(store: Store, patient: str, error: UnusablePatientError) -> None:
    """Record in a patient's chart that their stored data is unusable, and put them on watch.

    The ward's list and the scrapes read only charts, and would not otherwise learn that this
    patient's chunks are being refused. A failure of the store is ignored.
    """
    call = *_keys(shard_of(patient)), patient
    with suppress(StoreError):
        [[_, stored, progress]] = store.run(_NAMED, call)
        if stored:
            chart = _chart_of(store, patient, stored, progress)
            is_current = chart.fault is None and orjson.loads(stored)["format"] == FORMAT
            noted = encode_chart(replace(chart, fault=str(error))) if is_current else stored
            store.run(_NOTE_FAULT, (*call, stored, noted))


def _keys(shard: int) -> Call:
    """Return how a script's call starts: the count of keys, then the shard's three keys."""
    return 3, *(shard_key(shard, part) for part in (Part.WARD, Part.PROGRESS, Part.WATCH))


def _charts(store: Store, replies: Iterable[list[list[bytes]]]) -> list[Chart]:
    return [
        _chart_of(store, patient.decode(errors="replace"), stored, progress)
        for entries in replies
        for patient, stored, progress in entries
    ]


def _chart_of(store: Store, patient: str, stored: bytes, progress: bytes) -> Chart:
    """Decode a stored chart. If it is unusable, return a blank one whose ``fault`` says why."""
    members = None
    try:
        with naming_damage(patient):
            members = orjson.loads(stored)
            add_progress(members, progress)
            is_enough = members["format"] >= FIRST_FORMAT_WITH_OPEN_KINDS or not members["active"]
            if is_enough:
                return StoredPatient.of(b"", members | {"patient": patient}, {Part.HEAD: []}).chart
        return StoredPatient.read(store, patient).chart  # an older chart has no open warnings
    except UnusablePatientError as error:
        return _faulty_chart(patient, members if isinstance(members, dict) else {}, str(error))


def _faulty_chart(patient: str, members: dict[str, Any], fault: str) -> Chart:
    """Return a blank chart with a fault, and the ward and device if those can still be read."""
    ward = members.get("ward")
    chart = Chart(patient, ward=ward if isinstance(ward, str) else None, fault=fault)
    with suppress(msgspec.ValidationError):
        chart.source = msgspec.convert(members.get("source"), Source)
    return chart
