"""Finds the archive that belongs to a store."""

from pathlib import Path

from profiler.archive.folder import Folder
from profiler.archive.objects import Objects
from profiler.store.client.connection import Store


def archive_of(store: Store) -> Objects:
    """Return the store's archive. This is quick, and does not contact the archive."""
    return Folder(
        Path(store.folder or f"/tmp/archive-{store.location.rpartition(':')[2]}", "archive")
    )
