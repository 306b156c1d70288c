"""The work on a patient's record that follows their chunks, and that no chunk waits for."""

from profiler.errors import ArchiveError, UnusablePatientError
from profiler.monitor.refills.reanalysis import reanalyse_refills
from profiler.store.client.connection import Store
from profiler.store.outages import unless_down
from profiler.timeline.archiving import archive_journal
from profiler.timeline.derived.sums import save_sums_after
from profiler.timeline.expiry import expire_after
from profiler.timeline.retention import Retention
from profiler.timeline.settling import settle
from profiler.timeline.shedding import BacklogLimit, shed_backlog

DUE_BYTES = 128 * 2**10
"""A live patient's journal is archived at this size: about two minutes of two leads."""
RECORD_DUE_BYTES = 2 * 2**20
"""A record comes far faster, and is archived in larger and so fewer objects."""


def keep_up(store: Store, patient: str, retention: Retention) -> None:
    """Archive a patient's journal. Raise ``StoreError`` if the store or the archive fails.

    A journal that cannot be archived is first cut down to its limit.
    """
    try:
        with unless_down(store):
            archived = archive_journal(store, patient)
    except (ArchiveError, UnusablePatientError):
        shed_backlog(store, patient, BacklogLimit.from_environment())
        raise
    if reanalyse_refills(store, patient):
        again = archive_journal(store, patient)
        archived.streams.update(again.streams)
        archived.late.update(again.late)
    if settle(store, patient, archived):
        archive_journal(store, patient)
    save_sums_after(store, patient, archived)
    expire_after(store, patient, retention, archived)
