"""Commits a long string as the slices of it that changed."""

import numpy as np

from profiler.store.client.commits import Commit
from profiler.store.codecs.slices import find_slices
from profiler.store.keys import Part


def add_changes(commit: Commit, part: Part, old: bytes | None, new: bytes) -> None:
    """Add to the commit a write that turns the patient's stored string ``old`` into ``new``.

    Only the slices that differ are sent. The whole string is sent if there is no old one, if the
    length changes, or if that is not a multiple of 8 bytes.
    """
    if old is None or len(old) != len(new) or len(new) % 8:
        commit.add("SET", part, new)
    elif old != new:
        slices = np.empty(len(new) // 8 + 1, np.uint64)
        size = find_slices(np.frombuffer(old, np.uint64), np.frombuffer(new, np.uint64), slices)
        commit.add("PATCH", part, slices[:size].tobytes())
