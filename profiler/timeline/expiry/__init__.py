"""Deletes what a ``Retention`` no longer keeps of a patient's archive.

``due`` says which ECG has expired, and ``excerpts`` replaces it by the stretches that remain. Where
Redis holds the archive, ``thinning`` also limits those excerpts, and ``condensing`` the findings.

Expiry never touches the journal or the patient's revision. Whatever remains is stored before its
source is deleted, under a name that a repeat would also choose. So it may be killed at any point,
or run twice at once.
"""

import logging
from collections.abc import Callable
from contextlib import suppress

from profiler.archive.objects import MissingObjectError
from profiler.archive.patient import HOUR_S
from profiler.errors import UnknownPatientError, UnusablePatientError
from profiler.store.archives import keeps_full_ecg
from profiler.store.client.connection import Store
from profiler.store.patient import naming_damage
from profiler.store.wards import all_charts
from profiler.timeline.archiving import Archived, erase_if_gone
from profiler.timeline.expiry import due
from profiler.timeline.expiry.excerpts import Excerpter
from profiler.timeline.record import PatientRecord
from profiler.timeline.retention import Retention

_STEP_IN_REDIS_S = 300
_log = logging.getLogger("profiler")


def expire_after(store: Store, patient: str, retention: Retention, archived: Archived) -> None:
    """Follow an archiving with ``expire``, if enough has come for that to be worth a look.

    That is when a stream begins or ends, and once in each of its hours, or every five minutes
    where Redis holds the archive. At other times this reads nothing of the patient.
    """

    def is_time(step_s: int) -> bool:
        for number, stream in archived.streams.items():
            first, end = archived.samples.get(number, (1, 1))
            if stream.ended or (first - 1) // (step := step_s * stream.fs) < (end - 1) // step:
                return True
        return False

    if is_time(_STEP_IN_REDIS_S) and (is_time(HOUR_S) or not keeps_full_ecg(store)):
        expire(store, patient, retention)


def expire_all(
    store: Store, retention: Retention, is_stopping: Callable[[], bool] = lambda: False
) -> None:
    """Run ``expire`` for every patient, including those who no longer stream.

    A damaged patient is logged and passed over. Raises ``StoreError`` if the store or the archive
    fails.
    """
    if retention.ecg_days is None and keeps_full_ecg(store):
        return
    for chart in all_charts(store):
        if is_stopping():
            return
        try:
            expire(store, chart.patient, retention)
        except UnusablePatientError as error:
            _log.warning("Nothing of patient %r can expire. %s", chart.patient, error)


def expire(store: Store, patient: str, retention: Retention) -> None:
    """Delete what is no longer to be kept of one patient. Raise ``StoreError`` if that fails."""
    is_in_redis = not keeps_full_ecg(store)
    if retention.ecg_days is None and not is_in_redis:
        return
    # An object is missing if another process is doing the same work, which it will finish.
    with suppress(UnknownPatientError, MissingObjectError), naming_damage(patient):
        record = PatientRecord.read(store, patient)
        if record.stored.is_outdated:
            return
        expired = due.by_age(record, retention)
        if not expired:
            return
        # Read again, to know the warnings of all that was archived by the time of the listing.
        record, before = PatientRecord.read(store, patient), record
        if record.chart.created_at == before.chart.created_at:
            try:
                Excerpter(record, retention if is_in_redis else None).replace(expired)
            finally:
                erase_if_gone(store, record)
