"""Runs every patient's upkeep in the background, when it is due."""

import itertools
import os
import random
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from queue import PriorityQueue

from profiler.errors import ArchiveError, ProfilerError, StoreUnavailableError
from profiler.monitor.upkeep import DUE_BYTES, keep_up
from profiler.store.archives import keeps_full_ecg
from profiler.store.backlogs import Backlog, backlogs_in, backlogs_of, lease, renew_leases
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS
from profiler.timeline.erasure import finish_erasures
from profiler.timeline.expiry import expire_all
from profiler.timeline.retention import Retention

SWEEP_S = 10.0
"""Every shard is looked at this often, by one of the archivers that share the store."""
QUIET_S = 30.0
"""A journal is due once it has not grown for this long."""
LONGEST_WAIT_S = 300.0
CHORES_S = 60.0
"""Unfinished erasures, and whether it is time for the expiry, are looked at this often."""
_EXPIRY_S = 3600.0
_EXPIRY = "/expiry"  # the name of its lease, which no patient can have
_WRITERS_OWN_S = 10.0  # a journal that fills faster is archived by the program that fills it
_LEASE_S = 10.0
_DAMAGED_PAUSE_S = 60.0
_SWEEP_STEPS = 8
_THREADS = 16  # they mostly wait for the archive
_LONG_QUEUE = 1000  # with more waiting here, the sweep is left to other archivers
_REPEAT_TROUBLE_S = 60.0
_MOST_TROUBLES = 20  # in that time


def is_due(backlog: Backlog, now: float) -> bool:
    """Return whether a journal should be archived now, although nobody has asked for that."""
    # A time in the future comes from a wrong clock, and must not put off the archiving.
    age_s, quiet_s = abs(now - backlog.oldest_at), abs(now - backlog.newest_at)
    is_large = backlog.size >= DUE_BYTES and age_s >= _WRITERS_OWN_S
    return is_large or quiet_s >= QUIET_S or age_s >= LONGEST_WAIT_S


class Archiver:
    """Threads that sweep the store for journals that are due, and archive them.

    Any number of archivers may share a store. One holds nothing that the store lacks, so it runs
    until its process ends, and that may be killed at any moment.
    """

    def __init__(self, store: Store, retention: Retention) -> None:
        self._store, self._retention, self._name = store, retention, os.urandom(8).hex()
        self._lock = threading.Lock()
        self._queue = PriorityQueue[tuple[bool, float, str]]()
        self._queued: set[tuple[bool, str]] = set()
        self._working: set[str] = set()
        self._put_off: set[str] = set()  # they are urgent, but someone was working on them
        self._troubles: list[str] = []
        self._troubled_at: dict[str, float] = {}
        # Each archiver has its own order, so each is the first to reach some of the shards.
        shards = random.sample(range(SHARDS), SHARDS)
        self._steps = itertools.cycle([shards[at::_SWEEP_STEPS] for at in range(_SWEEP_STEPS)])

    def start(self) -> None:
        chores: list[tuple[Callable[[], object], float]] = [
            *[(self._work_on_next, 0.0)] * _THREADS,
            (self._sweep_some, SWEEP_S / _SWEEP_STEPS),
            (self._renew_leases, _LEASE_S / 3),
            (partial(finish_erasures, self._store), CHORES_S),
            (self._expire, CHORES_S),
        ]
        for chore in chores:
            threading.Thread(target=self._repeat, args=chore, daemon=True).start()

    def hurry(self, patients: Iterable[str]) -> None:
        """Have these patients archived before any others, whether or not they are due.

        Call it often, since it also tries again those whom an earlier call found busy.
        """
        with self._lock:
            put_off, self._put_off = self._put_off, set()
        self._add({*patients, *put_off}, is_routine=False)

    def take_troubles(self) -> list[str]:
        """Return the lines for the log since the last call. One that repeats comes rarely."""
        with self._lock:
            troubles, self._troubles = self._troubles, []
        return troubles

    def _repeat(self, chore: Callable[[], object], pause_s: float) -> None:
        time.sleep(pause_s * random.uniform(0.5, 1))
        while True:
            try:
                chore()
            except ArchiveError as error:
                self._report(f"Monitoring goes on without the archive. {error}")
            except StoreUnavailableError:
                pass  # the worker logs it
            except ProfilerError as error:
                self._report(f"The archiver goes on with other work. {error}")
            except Exception:  # noqa: BLE001 (one patient's bug must not stop the others)
                self._report(f"The archiver failed.\n{traceback.format_exc()}")
            time.sleep(pause_s)

    def _sweep_some(self) -> None:
        if self._queue.qsize() < _LONG_QUEUE:
            found, now = backlogs_in(self._store, next(self._steps), 0.9 * SWEEP_S), time.time()
            self._add([each.patient for each in found if is_due(each, now)], is_routine=True)

    def _add(self, patients: Iterable[str], *, is_routine: bool) -> None:
        with self._lock:
            for patient in patients:
                if (is_routine, patient) not in self._queued:
                    self._queued.add((is_routine, patient))
                    self._queue.put((is_routine, time.monotonic(), patient))

    def _work_on_next(self) -> None:
        is_routine, _, patient = self._queue.get()
        with self._lock:
            self._queued.remove((is_routine, patient))
        if is_routine and not self._is_still_due(patient):
            return
        with self._leased(patient) as is_ours:
            if is_ours:
                keep_up(self._store, patient, self._retention)
            elif not is_routine:
                with self._lock:
                    self._put_off.add(patient)

    def _is_still_due(self, patient: str) -> bool:
        return any(is_due(each, time.time()) for each in backlogs_of(self._store, [patient]))

    @contextmanager
    def _leased(self, patient: str) -> Iterator[bool]:
        """Yield whether this thread may work on a patient, whom no other then works on.

        After a failure that is the patient's own, the lease is left to run out, as a pause.
        """
        with self._lock:
            is_free = patient not in self._working
            self._working.add(patient)
        if not is_free:
            yield False
            return
        holder, pause_s = self._name, 0.0
        try:
            yield lease(self._store, patient, holder, _LEASE_S)
        except Exception as error:
            pause_s = 0.0 if isinstance(error, StoreUnavailableError) else _DAMAGED_PAUSE_S
            raise
        finally:
            try:
                lease(self._store, patient, holder, 0)
                if pause_s:
                    lease(self._store, patient, "pause", pause_s)
            finally:
                with self._lock:
                    self._working.remove(patient)

    def _renew_leases(self) -> None:
        with self._lock:
            working = list(self._working)
        renew_leases(self._store, working, self._name, _LEASE_S)

    def _expire(self) -> None:
        """Apply the retention to every patient, unless an archiver has done so in the last hour."""
        if self._retention.ecg_days is None and keeps_full_ecg(self._store):
            return
        if lease(self._store, _EXPIRY, holder := os.urandom(8).hex(), _EXPIRY_S):
            try:
                expire_all(self._store, self._retention)
            except StoreUnavailableError:
                lease(self._store, _EXPIRY, holder, 0)
                raise

    def _report(self, trouble: str) -> None:
        now = time.monotonic()
        with self._lock:
            recent = {
                it: at for it, at in self._troubled_at.items() if now - at < _REPEAT_TROUBLE_S
            }
            if trouble not in recent and len(recent) < _MOST_TROUBLES:
                recent[trouble] = now
                self._troubles.append(trouble)
            self._troubled_at = recent
