"""Analyses and commits chunks in batches, keeping recent patients in memory."""

import threading
import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec

from profiler.errors import (
    InputError,
    ProfilerError,
    StoreError,
    StoreUnavailableError,
    UnusablePatientError,
)
from profiler.monitor.patient import PARTS, Admitted, PastWork, Patient
from profiler.monitor.patient import Delivery as Delivery
from profiler.monitor.updates import Update
from profiler.store.client.commits import Commit, apply_together, read_together
from profiler.store.client.connection import Store
from profiler.store.keys import Part, key, shard_of
from profiler.store.migrations.upgrading import upgrade
from profiler.store.patient import StoredPatient
from profiler.store.wards import note_fault

CACHED_PATIENTS = 4096
_ATTEMPTS = 50  # many, since a backfill's commit can lose to each of the patient's live chunks


class Draft(msgspec.Struct, frozen=True):
    """A chunk that has been analysed, but not yet committed.

    ``update`` may be returned to the sender once ``commit`` has succeeded, or at once if ``commit``
    is None.
    """

    patient: Patient
    commit: Commit | None
    update: Update


class Worker:
    """Analyses chunks and commits their results, with a cache of recent patients.

    Any worker can take any chunk. A commit that was made from a stale cache fails, and the chunk is
    then analysed again from a fresh read.
    """

    def __init__(self, store: Store, cached_patients: int = CACHED_PATIENTS) -> None:
        self.store = store
        self._cache: OrderedDict[str, Patient] = OrderedDict()
        self._cache_size = cached_patients
        self._new_samples = 0
        self._shards_with_events: set[int] = set()
        self._journaled = Counter[str]()
        self._lock = threading.Lock()

    def ingest(
        self, deliveries: Sequence[Delivery], drafts: Mapping[int, Draft] | None = None
    ) -> list[Update | ProfilerError]:
        """Analyse and commit a batch of chunks, and return an update or an error for each.

        Each patient's chunks are taken in order. Different patients share round trips and disk
        flushes. ``drafts`` has any chunks that ``draft_from_cache`` has analysed already, by index.
        """
        ready = dict(drafts or {})
        results: dict[int, Update | ProfilerError] = {}
        attempts, past_work = [0] * len(deliveries), defaultdict[int, PastWork](dict)
        while len(results) < len(deliveries):
            firsts: dict[str, int] = {}
            for index, delivery in enumerate(deliveries):
                if index not in results:
                    firsts.setdefault(delivery.patient, index)
            settled = self._attempt(
                {index: deliveries[index] for index in firsts.values()}, ready, past_work
            )
            for patient, index in firsts.items():
                attempts[index] += 1
                if index in settled:
                    results[index] = settled[index]
                elif attempts[index] == _ATTEMPTS:
                    results[index] = StoreUnavailableError(f"Patient {patient!r} is too busy.")
        return [results[index] for index in range(len(deliveries))]

    def draft_from_cache(self, deliveries: Mapping[int, Delivery]) -> dict[int, Draft]:
        """Analyse the chunks that directly continue a cached patient's stream, and skip the rest.

        The drafts have the same keys as ``deliveries``. This never waits for the store.
        """
        # Taken out of the cache, a patient is this thread's alone until its commit succeeds.
        with self._lock:
            cached = {i: self._cache.pop(each.patient, None) for i, each in deliveries.items()}
        now, admitted, analysed = time.time(), [], []
        # Running each stage for the whole batch keeps its code in the processor's caches.
        # A refusal is dropped, because the cache may be stale: a fresh read will confirm it.
        for index, patient in cached.items():
            if patient and patient.is_next(deliveries[index], now):
                with suppress(ProfilerError):
                    if isinstance(chunk := patient.admit(deliveries[index], now), Admitted):
                        admitted.append((index, patient, chunk))
        for index, patient, chunk in admitted:
            with suppress(ProfilerError):
                analysed.append((index, patient, chunk, patient.analyse(chunk)))
        drafts = {}
        for index, patient, chunk, changes in analysed:
            with suppress(ProfilerError):
                drafts[index] = Draft(patient, *patient.file(chunk, changes))
        return drafts

    def node_of(self, patient: str) -> str | None:
        """Return the last known address of the patient's cluster node, or None without one."""
        return self.store.primary_of(key(patient, Part.HEAD)) if self.store.is_cluster else None

    def take_sample_count(self) -> int:
        """Return how many new samples were committed since the last call."""
        with self._lock:
            count, self._new_samples = self._new_samples, 0
        return count

    def take_journaled(self) -> Counter[str]:
        """Return how many bytes were added to each patient's journal since the last call."""
        with self._lock:
            journaled, self._journaled = self._journaled, Counter()
        return journaled

    def take_shards_with_events(self) -> set[int]:
        """Return the shards (groups of patients) with new warning events since the last call.

        The server then copies their events to the feed.
        """
        with self._lock:
            shards, self._shards_with_events = self._shards_with_events, set()
        return shards

    def _attempt(
        self,
        deliveries: dict[int, Delivery],
        ready: dict[int, Draft],
        past_work: dict[int, PastWork],
    ) -> dict[int, Update | ProfilerError]:
        """Try once to analyse and commit these chunks, of which each is for a different patient.

        A chunk that must be tried again, such as one whose commit lost a race, has no result.
        """
        drafts: dict[int, Draft | ProfilerError]
        drafts = {index: ready.pop(index) for index in deliveries if index in ready}
        drafts |= self.draft_from_cache({i: it for i, it in deliveries.items() if i not in drafts})
        unread = {index: each for index, each in deliveries.items() if index not in drafts}
        drafts |= self._drafts_from_store(unread, past_work)

        results: dict[int, Update | ProfilerError] = {}
        to_commit: list[tuple[int, Commit, Draft]] = []
        for index, draft in drafts.items():
            if isinstance(draft, ProfilerError):
                results[index] = draft
            elif draft.commit:
                to_commit.append((index, draft.commit, draft))
            else:
                results[index] = draft.update

        applied = apply_together(self.store, [commit for _, commit, _ in to_commit])
        for (index, commit, draft), result in zip(to_commit, applied, strict=True):
            if isinstance(result, StoreError):
                results[index] = result
            elif result:
                results[index] = draft.update
                self._remember(draft.patient, commit)
        return results

    def _drafts_from_store(
        self, deliveries: dict[int, Delivery], past_work: dict[int, PastWork]
    ) -> dict[int, Draft | ProfilerError]:
        """Read these chunks' patients from the store in one round trip, and analyse the chunks."""
        drafts: dict[int, Draft | ProfilerError] = {}
        requests = {}
        for index, delivery in deliveries.items():
            try:
                requests[index] = StoredPatient.request(delivery.patient, PARTS)
            except InputError as error:
                drafts[index] = error
        replies = read_together(self.store, list(requests.values()))
        for index, reply in zip(requests, replies, strict=True):
            name = deliveries[index].patient
            try:
                if isinstance(reply, StoreError):
                    raise reply
                stored = StoredPatient.decode(name, PARTS, reply)
                if stored.is_outdated:
                    upgrade(self.store, name)
                    continue  # the next attempt reads it again
                patient = Patient(stored)
                taken = patient.take(deliveries[index], time.time(), past_work[index])
                drafts[index] = Draft(patient, *taken)
            except UnusablePatientError as error:
                note_fault(self.store, name, error)
                drafts[index] = error
            except ProfilerError as error:
                drafts[index] = error
        return drafts

    def _remember(self, patient: Patient, commit: Commit) -> None:
        """Count a successful commit's samples and events, and cache the patient if live."""
        with self._lock:
            self._new_samples += patient.new_samples
            self._journaled[commit.patient] += commit.journal_bytes
            if commit.has_events:
                self._shards_with_events.add(shard_of(commit.patient))
            if patient.is_live:
                patient.forget_rare_parts()
                self._cache[commit.patient] = patient
            if len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)
