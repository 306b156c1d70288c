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
    """Holds the server's log files open, and shortens each in steps once the server deletes it.

    It never changes a file that still has a name in the file system.
    """

    def __init__(self, store_folder: Path) -> None:
        self._folder = logs_in(store_folder)
        self._held: dict[int, BinaryIO] = {}  # by inode

    def free_some(self) -> None:
        """Shorten each deleted log by one step, and open any new log files.

        Call it often, since a file must be opened before the server deletes it.
        """
        with suppress(OSError):  # on failure the server frees the file itself, only with a stall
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
