"""Commits a long string as the slices of it that changed."""

import numpy as np
from numpy.typing import NDArray

from detector.jit import kernel
from profiler.store.commits import Commit
from profiler.store.keys import Part

_JOIN_WORDS = 16  # one more SETRANGE costs about as much as 128 unchanged bytes


def add_changes(commit: Commit, part: Part, old: bytes | None, new: bytes) -> None:
    if old is None or len(old) != len(new) or len(new) % 8:
        commit.add("SET", part, new)
    elif old != new:
        slices = _changed_slices(np.frombuffer(old, "u8"), np.frombuffer(new, "u8"))
        commit.add("PATCH", part, slices.tobytes())


@kernel
def _changed_slices(old: NDArray[np.uint64], new: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Each slice as a word of byte offset and byte length (32 bits each), then its words."""
    slices = np.empty(len(new) + 1, np.uint64)
    size = at = 0
    while at < len(new):
        if old[at] == new[at]:
            at += 1
            continue
        start = end = at
        while at < len(new) and at - end <= _JOIN_WORDS:
            if old[at] != new[at]:
                end = at + 1
            at += 1
        slices[size] = 8 * start + (8 * (end - start) << 32)
        for word in range(start, end):
            slices[size + 1 + word - start] = new[word]
        size += 1 + end - start
    return slices[:size]
