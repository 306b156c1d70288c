"""Analyses and commits chunks in batches, keeping recent patients in memory."""

import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from profiler.analysis.terms import Scheme
from profiler.errors import (
    ConflictError,
    InputError,
    ProfilerError,
    StoreError,
    StoreUnavailableError,
)
from profiler.monitor.chunks import Chunk
from profiler.monitor.patient import PARTS, Patient
from profiler.monitor.updates import Update
from profiler.store.commits import Commit, apply_together, read_together
from profiler.store.connection import Store
from profiler.store.history import Retention
from profiler.store.migrations.upgrading import upgrade
from profiler.store.patient import StoredPatient

CACHED_PATIENTS = 4096
_ATTEMPTS = 20


class Delivery(NamedTuple):
    """A chunk and whose it is. With no scheme, the patient keeps theirs or starts as shared."""

    patient: str
    chunk: Chunk
    scheme: Scheme | None = None


class _Draft(NamedTuple):
    """An answer that holds once its commit, if it needs one, has succeeded."""

    patient: Patient
    commit: Commit | None
    update: Update


class Worker:
    """Any worker can take any chunk: a commit from a stale cache fails, and is done again."""

    def __init__(
        self, store: Store, retention: Retention, cached_patients: int = CACHED_PATIENTS
    ) -> None:
        self._store = store
        self._retention = retention
        self._cache: OrderedDict[str, Patient] = OrderedDict()
        self._cache_size = cached_patients
        self._new_samples = 0
        self._lock = threading.Lock()

    def ingest(self, deliveries: Sequence[Delivery]) -> list[Update | ProfilerError]:
        """Each patient's chunks go in order. All share round trips and disk flushes."""
        results: dict[int, Update | ProfilerError] = {}
        attempts = [0] * len(deliveries)
        while len(results) < len(deliveries):
            firsts: dict[str, int] = {}
            for index, delivery in enumerate(deliveries):
                if index not in results:
                    firsts.setdefault(delivery.patient, index)
            outcomes = self._attempt({index: deliveries[index] for index in firsts.values()})
            for patient, index in firsts.items():
                attempts[index] += 1
                if index in outcomes:
                    results[index] = outcomes[index]
                elif attempts[index] == _ATTEMPTS:
                    results[index] = StoreUnavailableError(f"Patient {patient!r} is too busy.")
        return [results[index] for index in range(len(deliveries))]

    def take_sample_count(self) -> int:
        """The samples committed since the last call."""
        with self._lock:
            count, self._new_samples = self._new_samples, 0
        return count

    def _attempt(self, deliveries: dict[int, Delivery]) -> dict[int, Update | ProfilerError]:
        """One chunk for each patient. Those that lost a race are left out of the result."""
        drafts: dict[int, _Draft | ProfilerError | None]
        drafts = {index: self._draft_from_cache(each) for index, each in deliveries.items()}
        drafts |= self._drafts_from_store({i: deliveries[i] for i in drafts if not drafts[i]})

        outcomes: dict[int, Update | ProfilerError] = {}
        to_commit: list[tuple[int, Commit, _Draft]] = []
        for index, draft in drafts.items():
            if isinstance(draft, ProfilerError):
                outcomes[index] = draft
            elif draft and draft.commit:
                to_commit.append((index, draft.commit, draft))
            elif draft:
                outcomes[index] = draft.update

        applied = apply_together(self._store, [commit for _, commit, _ in to_commit])
        for (index, _, draft), result in zip(to_commit, applied, strict=True):
            if isinstance(result, StoreError):
                outcomes[index] = result
            elif result:
                outcomes[index] = draft.update
                self._remember(deliveries[index], draft.patient)
        return outcomes

    def _draft_from_cache(self, delivery: Delivery) -> _Draft | None:
        # Taken out of the cache, a patient is this thread's alone until its commit succeeds.
        with self._lock:
            patient = self._cache.pop(delivery.patient, None)
        if patient and patient.is_next(delivery.chunk):
            # The cache may be stale, so confirm a refusal with a fresh read.
            try:
                return _Draft(patient, *patient.take(delivery.chunk, delivery.scheme, time.time()))
            except ConflictError:
                pass
        return None

    def _drafts_from_store(
        self, deliveries: dict[int, Delivery]
    ) -> dict[int, _Draft | ProfilerError]:
        drafts: dict[int, _Draft | ProfilerError] = {}
        requests = {}
        for index, delivery in deliveries.items():
            try:
                requests[index] = StoredPatient.request(delivery.patient, PARTS)
            except InputError as error:
                drafts[index] = error
        replies = read_together(self._store, list(requests.values()))
        for index, reply in zip(requests, replies, strict=True):
            name, chunk, scheme = deliveries[index]
            try:
                if isinstance(reply, StoreError):
                    raise reply
                stored = StoredPatient.decode(name, PARTS, reply)
                if stored.is_outdated:
                    upgrade(self._store, name)
                    continue  # the next attempt reads it again
                patient = Patient(stored, self._retention)
                drafts[index] = _Draft(patient, *patient.take(chunk, scheme, time.time()))
            except ProfilerError as error:
                drafts[index] = error
        return drafts

    def _remember(self, delivery: Delivery, patient: Patient) -> None:
        with self._lock:
            self._new_samples += patient.new_samples
            if not delivery.chunk.final:
                self._cache[delivery.patient] = patient
            if len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)
