"""Rewrites a patient of an older format in the store, before the first change is made to them.

Readers do not need this, because they migrate what they read in memory.
"""

from profiler.store.client.connection import Store
from profiler.store.patient import WHOLE, StoredPatient


def upgrade(store: Store, patient: str) -> None:
    """Store a patient again in this release's format, unless someone else commits first."""
    stored = StoredPatient.read(store, patient, WHOLE)
    if stored.is_outdated:
        commit = stored.begin()
        stored.save_whole(commit, stored.head_fields)
        commit.apply(store, even_if_full=True)
