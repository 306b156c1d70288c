"""Whether the embedded server's disk still takes writes.

The server exits when it cannot write its log of changes. On a full disk it cannot say why either,
and it starts again as if nothing were wrong, so the disk itself has to be asked.
"""

import errno
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from profiler.errors import StoreFullError, StoreUnavailableError

PROBE_BYTES = 2**17
"""The size of a trial write, about that of a large commit. Less may fit where no chunk does."""


def check_disk(folder: Path) -> None:
    """Write a trial file in the folder, and raise a ``StoreError`` with the cause if that fails."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(PROBE_BYTES))  # zeros might take no room
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StoreFullError(
                f"The disk of the store in {folder} is full: {error.strerror}. Free some room."
            ) from None
        raise StoreUnavailableError(
            f"The disk of the store in {folder} takes no writes: {error.strerror}. Check the disk."
        ) from None


def check_room(folder: Path) -> None:
    """Raise a ``StoreError`` if the folder's disk is full.

    It is cheaper than ``check_disk``, which it calls only if the disk reports too little free room.
    """
    with suppress(OSError):
        if shutil.disk_usage(folder).free >= PROBE_BYTES:
            return
    check_disk(folder)
