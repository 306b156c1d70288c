"""Moves a worker's heap onto huge pages, where Linux 6.1 or later allows them.

A patient's state is hundreds of small objects, each touched once a second. On small pages, the
processor has forgotten where every one of them is by then, and looking it up again is slow in a
virtual machine. Neither Python's allocator nor the C library's asks for huge pages.
"""

import ctypes
import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_SETTING = Path("/sys/kernel/mm/transparent_hugepage/enabled")
_MADV_COLLAPSE = 25  # it changes no byte, so it is safe on a range that was freed meanwhile
_STEP_BYTES = 2**22
_LEAST_RESIDENT_SHARE = 0.75  # the rest of a mapping becomes resident too
_ANONYMOUS = re.compile(
    rb"\n(\w+)-(\w+) rw-p \w+ 00:00 0 +(?:\[heap\])?\n(?:.*\n){1,8}?Rss: +(\d+) kB"
)


class HugePages:
    """It does nothing on another system, or if the administrator has turned them off."""

    def __init__(self) -> None:
        self._gathered_bytes = 0

    def gather(self) -> None:
        """Call it often, and not on an event loop. It works only if the process has grown."""
        with suppress(OSError):
            if _resident_bytes() < self._gathered_bytes + _STEP_BYTES:
                return
            if "[never]" not in _SETTING.read_text():
                madvise = ctypes.CDLL(None).madvise
                for start, size in _heaps():
                    madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), _MADV_COLLAPSE)
            self._gathered_bytes = _resident_bytes()


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE


def _heaps() -> Iterator[tuple[int, int]]:
    """The start and size of each, but not of a stack or a buffer that is mostly unused."""
    for start, end, resident_kb in _ANONYMOUS.findall(Path("/proc/self/smaps").read_bytes()):
        size = int(end, 16) - int(start, 16)
        if size >= _STEP_BYTES / 2 and 1024 * int(resident_kb) >= _LEAST_RESIDENT_SHARE * size:
            yield int(start, 16), size
