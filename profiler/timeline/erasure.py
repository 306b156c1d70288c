"""Erases the archived objects of patients who were deleted or replaced, and of failed imports.

The commit that deletes a patient also stores tombstones, so the work is never forgotten. It is then
done by one rule: of the objects under the patient's id, keep only those of the patient who has that
id now, and those of an import that is under way.
"""

import time
from contextlib import suppress
from typing import NamedTuple, Self

import orjson

from profiler.archive.names import folder_of_patient, prefix_of
from profiler.errors import StoreError, StoreUnavailableError
from profiler.store.archives import archive_of
from profiler.store.client.commits import Commands, Commit
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.keys import SHARDS, Part, key, shard_key
from profiler.store.patient import StoredPatient, naming_damage
from profiler.timeline.record import RECORD_PARTS, PatientRecord
from profiler.ward.warning import StoredWarning

SECOND_LOOK_S = 900
"""After this long, an erasure is repeated, for whatever an archiver wrote before it died."""
_CLAIM_S, _RENEW_AFTER_S = 3600, 60

_DUE = Script("#!lua flags=no-writes\nreturn redis.call('ZRANGE', KEYS[1], 0, ARGV[1], 'BYSCORE')")
_SCHEDULE = Script("#!lua flags=allow-oom\nredis.call('ZADD', KEYS[1], ARGV[1], ARGV[2])")
_REMOVE = Script("#!lua flags=allow-oom\nredis.call('ZREM', KEYS[1], ARGV[1])")


class _Tombstone(NamedTuple):
    """A member of ``Part.TOMBSTONES``, whose score is the time from which it is due."""

    patient: str
    created_at: float | None
    """When the erased patient was created, as far as their chart said."""
    made_at: float
    is_claim: bool = False
    """Whether it is an import's, whose objects are spared until it is due."""

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return cls(*orjson.loads(stored))

    def encode(self) -> bytes:
        return orjson.dumps(list(self))

    @property
    def folder(self) -> str:
        return folder_of_patient(self.patient, self.created_at)


def add_tombstones(commit: Commit, created_at: float | None) -> None:
    """Have the objects erased of the patient whom this commit deletes or replaces."""
    now = time.time()
    for due_at in 0, now + SECOND_LOOK_S:
        tombstone = _Tombstone(commit.patient, created_at, max(now, due_at))
        commit.add("ZADD", Part.TOMBSTONES, due_at, tombstone.encode())


def archived_open_warnings(store: Store, patient: str) -> list[StoredWarning]:
    """Return the open warnings of a patient who is about to be erased, or none if that fails."""
    with suppress(StoreError):
        stored = StoredPatient.read(store, patient, RECORD_PARTS)
        if stored.chart.alarms.archived_count:
            with naming_damage(patient):
                warnings = PatientRecord(stored, archive_of(store)).warnings
            return [each for each in warnings.values() if each.is_open]
    return []


def finish_erasure(store: Store, patient: str) -> bool:
    """Erase the objects of a patient who was just deleted. Return False if that must wait."""
    try:
        due = store.run(_DUE, [1, key(patient, Part.TOMBSTONES), time.time()])
        own = [each for each in map(_Tombstone.decode, due) if each.patient == patient]
        return all(_finish(store, each) for each in own)
    except StoreError:
        return False


def finish_erasures(store: Store, now: float | None = None) -> set[str]:
    """Do every erasure that is due, and return the ids of those patients.

    It may be killed, or run twice at once. It raises ``ArchiveError`` or another ``StoreError``
    if it cannot do all, and the rest stays due.
    """
    now = time.time() if now is None else now
    calls = [(1, shard_key(shard, Part.TOMBSTONES), now) for shard in range(SHARDS)]
    replies = store.run_many(_DUE, calls)
    due = (_Tombstone.decode(it) for each in replies if isinstance(each, list) for it in each)
    finished = {each.patient for each in due if _finish(store, each, now)}
    if error := next((each for each in replies if isinstance(each, StoreError)), None):
        raise error
    return finished


class Claim:
    """Keeps erasures away from the objects that an import writes before its patient exists.

    It is a tombstone that the import keeps putting off, so a killed import is cleared away too.
    Use it in a ``with`` block, which erases the objects if it fails.
    """

    def __init__(self, store: Store, patient: str, created_at: float) -> None:
        self._store, self._patient = store, patient
        self._tombstone = _Tombstone(patient, created_at, created_at, is_claim=True).encode()
        self._renewed_at = time.time()

    def __enter__(self) -> Self:
        self._schedule(self._renewed_at + _CLAIM_S)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error:
            with suppress(StoreError):
                self._schedule(0)
                finish_erasure(self._store, self._patient)

    def renew(self) -> None:
        """Extend the claim, or raise ``StoreUnavailableError`` if it may have run out."""
        now = time.time()
        if now - self._renewed_at > _CLAIM_S / 2:  # the other half allows for another's clock
            raise StoreUnavailableError("The import was held up for too long. Try again.")
        if now - self._renewed_at > _RENEW_AFTER_S:
            self._schedule(now + _CLAIM_S)
            self._renewed_at = now

    def end_with(self, commit: Commit) -> None:
        """Let the commit that stores the imported patient remove the claim."""
        self.renew()
        commit.add("ZREM", Part.TOMBSTONES, self._tombstone)

    def _schedule(self, due_at: float) -> None:
        self._store.run(
            _SCHEDULE, [1, key(self._patient, Part.TOMBSTONES), due_at, self._tombstone]
        )


def _finish(store: Store, tombstone: _Tombstone, now: float | None = None) -> bool:
    """Erase the objects under a tombstone's id that are nobody's, and then remove it.

    Return False, and erase nothing, if a newer patient with that id has an unreadable chart.
    """
    objects, patient = archive_of(store), tombstone.patient
    # The listing comes first, so whoever wrote a listed object is known to Redis by now.
    listed = objects.list(prefix_of(patient))
    if (kept := _folders_in_use(store, patient, time.time() if now is None else now)) is None:
        return False
    # Naming an object that is not there still clears a folder of its half-written files.
    objects.delete(it for it in (*listed, f"{tombstone.folder}none") if not it.startswith(kept))
    store.run(_REMOVE, [1, key(patient, Part.TOMBSTONES), tombstone.encode()])
    return True


def _folders_in_use(store: Store, patient: str, now: float) -> tuple[str, ...] | None:
    """Return the folders of the patient with this id and of its imports, or None if not known."""
    commands = Commands(patient)
    commands.add("HGET", Part.WARD, patient)
    commands.add("ZRANGE", Part.TOMBSTONES, f"({now}", "+inf", "BYSCORE")
    chart, not_due = commands.read(store)
    folders = [each.folder for each in map(_Tombstone.decode, not_due) if each.is_claim]
    try:
        if chart is not None:
            folders.append(folder_of_patient(patient, orjson.loads(chart).get("created_at")))
    except (ValueError, TypeError, AttributeError):
        return None
    return tuple(folders)
