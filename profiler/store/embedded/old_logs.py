"""Frees the embedded server's replaced logs a little at a time.

After a rewrite the server deletes its old log, and its next flush waits until the file system has
freed every block. A file that is still open keeps its blocks, so we hold each one and shorten it.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from profiler.store.embedded.log_repair import logs_in

_STEP_BYTES = 2**25


class OldLogs:
    """It changes only files that have lost their last name."""

    def __init__(self, store_folder: Path) -> None:
        self._folder = logs_in(store_folder)
        self._held: dict[int, BinaryIO] = {}  # by inode

    def free_some(self) -> None:
        """Call it often: a file must be seen before it is deleted."""
        with suppress(OSError):  # the server's own deletion is only slower
            self._shorten_deleted()
            self._hold_current()

    def close(self) -> None:
        while self._held:
            self._held.popitem()[1].close()

    def _shorten_deleted(self) -> None:
        for inode, file in list(self._held.items()):
            status = os.fstat(file.fileno())
            if status.st_nlink:
                continue
            if status.st_size > _STEP_BYTES:
                file.truncate(status.st_size - _STEP_BYTES)
            else:
                self._held.pop(inode).close()

    def _hold_current(self) -> None:
        for path in self._folder.glob("appendonly.aof.*.*"):
            if (inode := path.stat().st_ino) not in self._held:
                self._held[inode] = path.open("r+b", buffering=0)
