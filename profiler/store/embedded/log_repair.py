"""Mending the embedded server's log of changes after a power cut.

A commit is flushed before it is acknowledged, so a cut can tear only the last write, which
nobody was told had succeeded. Damage anywhere else is the disk's, and a person must decide.
"""

import logging
import mmap
import os
import re
import shutil
import time
from pathlib import Path
from typing import NamedTuple

from profiler.errors import StoreError

_MAX_WRITE_BYTES = 32 * 2**20  # twice a full batch of the largest commits
_LENGTH = re.compile(rb"\$(\d{1,10})\r\n")
_COMMAND_START = re.compile(rb"\*(\d{1,10})\r\n\$\d+\r\n[A-Za-z]+\r\n")  # up to its name
_MULTI = re.compile(rb"\*1\r\n\$5\r\nMULTI\r\n", re.IGNORECASE)
_EXEC = re.compile(rb"\*1\r\n\$4\r\nEXEC\r\n", re.IGNORECASE)
_NOT_ZERO = re.compile(rb"[^\0]")
_log = logging.getLogger("profiler.store")


class _Damage(NamedTuple):
    """Damage in a log: where it starts, what a cut would lose, and whether it is the last write."""

    sound_bytes: int
    """The length of the log up to the end of the last whole commit before the damage."""
    lost_bytes: int
    is_last_write: bool
    what: str


def ends_badly(folder: Path) -> bool:
    """Return whether the log lacks its final line ending, which is a quick sign of a torn write.

    The server itself would miss this: it would take zeros at the end of the last value for data.
    """
    path = _current_log(folder)
    if path is None:
        return False
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2, 0))
        return file.read() != b"\r\n"


def repair_log(folder: Path) -> bool:
    """Cut a torn last write off the log, and return whether anything was cut.

    It keeps a copy of the log, and logs a warning. Damage before the last write raises
    ``StoreError``, unless the user has accepted the loss. The server must be down.
    """
    path = _current_log(folder)
    if path is None:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as log:
        damage = _find_damage(log)
    if damage is None:
        return False
    consent = folder / f"drop-from-{damage.sound_bytes}"
    if not damage.is_last_write and not consent.exists():
        raise StoreError(
            f"The store in {folder} has a damaged log, and not only in its last write. Cutting "
            f"the damage off would lose acknowledged data: {damage.what}, in the last "
            f"{damage.lost_bytes:,} bytes of {path.name}. Nothing was changed. Check the disk. "
            f"Then restore a backup, or accept the loss by creating the file {consent}"
        )
    copy = folder / f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%S')}-{os.urandom(2).hex()}"
    _copy_durably(path, copy)
    os.truncate(path, damage.sound_bytes)
    _flush(path)
    consent.unlink(missing_ok=True)
    _log.warning(
        "Repaired the log of the store in %s by dropping its last %s bytes: %s. %s The log as it "
        "was is %s. It holds health data, so delete it when you no longer need it.",
        folder,
        f"{damage.lost_bytes:,}",
        damage.what,
        "A power cut or a crash leaves that, of a write that was never acknowledged."
        if damage.is_last_write
        else "Acknowledged data was lost, as you accepted.",
        copy,
    )
    return True


def logs_in(folder: Path) -> Path:
    """Return the folder that holds a store's append-only log, and the snapshot it starts from."""
    return folder / "appendonlydir"


def _current_log(folder: Path) -> Path | None:
    """Return the log file that the server appends to, or None if it is missing or empty."""
    logs = logs_in(folder)
    try:
        manifest = (logs / "appendonly.aof.manifest").read_text(errors="replace")
        path = logs / re.findall(r"^file ([\w.]+) seq \d+ type i\b", manifest, re.MULTILINE)[-1]
        return path if path.stat().st_size else None
    except (FileNotFoundError, IndexError):
        return None


def _find_damage(log: mmap.mmap) -> _Damage | None:
    sound = at = 0
    in_transaction = False
    while end := _command_end(log, at):
        if _MULTI.match(log, at):
            in_transaction = True
        elif _EXEC.match(log, at):
            in_transaction = False
        at = end
        if not in_transaction:
            sound = at
    if sound == len(log):
        return None

    lost = len(log) - sound
    if later := _commits_after(log, at, in_transaction):
        return _Damage(sound, lost, False, f"the damaged commit and at least {later:,} after it")
    is_log = sound > 0 or log[0] in b"*\0"
    if lost > _MAX_WRITE_BYTES or not is_log:
        return _Damage(sound, lost, False, "an unknown number of commits")
    if not _NOT_ZERO.search(log, sound):
        return _Damage(sound, lost, True, "nothing but zeros")
    what = "an unfinished transaction" if in_transaction else "a torn write"
    return _Damage(sound, lost, True, what + (" that ends in zeros" if log[-1] == 0 else ""))


def _command_end(log: mmap.mmap, at: int) -> int | None:
    """Return the offset after the command that starts at ``at``, or None if it is not whole."""
    if not (start := _COMMAND_START.match(log, at)):
        return None
    at = start.end()
    for _ in range(int(start[1]) - 1):
        if not (length := _LENGTH.match(log, at)):
            return None
        at = length.end() + int(length[1]) + 2
        if log[at - 2 : at] != b"\r\n":
            return None
    return at


def _commits_after(log: mmap.mmap, damaged_at: int, in_transaction: bool) -> int:
    """Count the commits that begin after the damaged one. One of a single command has no MULTI."""
    if transactions := sum(1 for _ in _MULTI.finditer(log, damaged_at + 1)):
        return transactions
    if its_end := _EXEC.search(log, damaged_at):
        damaged_at = its_end.start()
    elif in_transaction:
        return 0
    return sum(1 for _ in _COMMAND_START.finditer(log, damaged_at + 1))


def _copy_durably(path: Path, copy: Path) -> None:
    try:
        shutil.copy(path, copy)
        _flush(copy)
        _flush(copy.parent)
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise StoreError(
            f"The store in {copy.parent} has a torn log, which must be copied before it is "
            f"repaired: {error.strerror}. Nothing was changed."
        ) from None


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
