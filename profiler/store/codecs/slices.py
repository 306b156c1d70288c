"""The kernel that finds where two byte strings of the same length differ.

It has a module of its own, because a change to anything that a kernel's module imports compiles the
kernel again.
"""

import numpy as np
from numpy.typing import NDArray

from detector.kernels import kernel

_JOIN_WORDS = 16  # one more SETRANGE costs about as much as 128 unchanged bytes


@kernel
def find_slices(
    old: NDArray[np.uint64], new: NDArray[np.uint64], slices: NDArray[np.uint64]
) -> int:
    """Write the parts of ``new`` that differ from ``old`` into ``slices``, as a patch.

    Each slice is a word with its byte offset and byte length (32 bits each), and then its words.
    Returns how many words were written, which is at most one more than ``new`` has.
    """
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
    return size
