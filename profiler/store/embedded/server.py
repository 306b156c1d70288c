"""A private Valkey server on a folder, shared by every command that uses the folder.

Three file locks coordinate it, and the kernel frees each when its holder dies, so a killed
process blocks nobody: ``server`` is held by the server itself, ``users`` is shared by its
users, and ``turn`` lets one user at a time start or stop it.
"""

import fcntl
import hashlib
import logging
import math
import os
import socket
import stat
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from profiler.errors import InputError, StoreError, StoreUnavailableError
from profiler.store.embedded.disk import check_disk
from profiler.store.embedded.log_repair import ends_badly, repair_log
from profiler.store.embedded.program import find_server

_MAX_SOCKET_BYTES = 100  # the kernel's limit is 104 on macOS and 108 on Linux
_PATIENCE_S = 120.0  # a large store takes a while to load
_POLL_S = 0.005
_QUIET_S = 10.0  # on a failing disk, each chunk stops the server again
_log = logging.getLogger("profiler.store")


class EmbeddedServer:
    """One process's handle on the Valkey server of a folder. The last user to close stops it."""

    def __init__(self, folder: Path) -> None:
        try:
            self.folder = folder.expanduser().resolve()
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.socket_path = _socket_path(self.folder)
            self._users = self._lock_file("users")
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{folder}: cannot keep the store here: {cause}.") from None
        except RuntimeError:  # pathlib's word for an unknown ~user, or a loop of links
            raise InputError(f"{folder}: cannot keep the store here: it leads nowhere.") from None
        self._has_run = False
        self._restart_logged_at = -math.inf
        with self._turn():
            fcntl.flock(self._users, fcntl.LOCK_SH)

    def ensure_running(self) -> None:
        """Start the server unless it is up, and wait until it has loaded its data."""
        with self._turn():
            if not (self._comes_up() or (self._repair() and self._comes_up())):
                check_disk(self.folder)
                raise StoreError(f"The store in {self.folder} stopped: {self._last_log()}")
            self._has_run = True

    def compact(self) -> None:
        """Rewrite the server's log of changes, so that erased data leaves the disk too."""
        self._await_compaction()
        self._ask("BGREWRITEAOF")

    def close(self) -> None:
        with self._users, suppress(FileNotFoundError), self._turn():
            if not _try_lock(self._users):
                return
            self._await_compaction()
            self._ask("SHUTDOWN")
            with self._lock_file("server") as lock:
                any(_try_lock(lock) for _ in _polls())
            fcntl.flock(self._users, fcntl.LOCK_UN)

    def _comes_up(self) -> bool:
        """Start the server if it is down, and wait for it. Return False if it starts and exits."""
        started = False
        for _ in _polls():
            if self._ask("PING").startswith(b"+PONG"):
                return True
            with self._lock_file("server") as lock:
                if not _try_lock(lock):
                    continue
                if started:
                    return False
                self._log_restart()
                self._repair(only_if_it_ends_badly=True)
                self._start(lock)
                started = True
        raise StoreUnavailableError(f"The store in {self.folder} does not answer.")

    def _log_restart(self) -> None:
        """Log why the server had stopped. Call it before a start, which deletes its log."""
        if self._has_run and time.monotonic() - self._restart_logged_at >= _QUIET_S:
            self._restart_logged_at = time.monotonic()
            _log.warning(
                "The store in %s had stopped, and is being restarted. The end of its own log: %s",
                self.folder,
                self._last_log(),
            )

    def _repair(self, *, only_if_it_ends_badly: bool = False) -> bool:
        try:
            worth_reading = not only_if_it_ends_badly or ends_badly(self.folder)
            return worth_reading and repair_log(self.folder)
        except OSError as error:
            raise StoreError(f"Cannot check the store in {self.folder}: {error}.") from None

    def _start(self, lock: IO[bytes]) -> None:
        settings = {
            "port": "0",
            "unixsocket": str(self.socket_path),
            "unixsocketperm": "600",
            "appendonly": "yes",
            "appendfsync": "always",
            "auto-aof-rewrite-percentage": "500",  # a busy ward doubles the log in seconds
            "aof-load-truncated": "no",  # it would cut the log with no copy, and tell nobody
            "save": "",  # with snapshots on, one that fails stops all commits
            "daemonize": "yes",
            "pidfile": "server.pid",
            "logfile": "server.log",
            "loglevel": "warning",
            "locale-collate": "C",  # the server quits if the user's locale is not installed
        }
        options = [word for name, value in settings.items() for word in (f"--{name}", value)]
        (self.folder / "server.log").unlink(missing_ok=True)
        launch = subprocess.run(
            [find_server(), *options],
            cwd=self.folder,
            pass_fds=[lock.fileno()],
            umask=0o077,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            start_new_session=True,
        )
        if launch.returncode:
            check_disk(self.folder)
            cause = " ".join(launch.stderr.split())
            raise StoreError(f"The store in {self.folder} did not start: {cause}")

    def _ask(self, command: str) -> bytes:
        """Send a command, and return the start of the reply, or b"" if the server is not up."""
        with socket.socket(socket.AF_UNIX) as connection, suppress(OSError):
            connection.settimeout(5)
            connection.connect(str(self.socket_path))
            connection.sendall(f"{command}\r\n".encode())
            return connection.recv(4096)
        return b""

    def _await_compaction(self) -> None:
        any(b"aof_rewrite_in_progress:1" not in self._ask("INFO persistence") for _ in _polls())

    def _last_log(self) -> str:
        """Return the last message in the server's own log, to explain why it stopped."""
        with suppress(OSError, IndexError):
            log = (self.folder / "server.log").read_text(errors="replace")
            last = log.splitlines()[-1].partition(" # ")[2]
            if "-check-" in last or "RDB" in last:  # its advice names a tool that we lack
                return "its files are damaged. Restore a backup."
            return last
        return "it left no log."

    def _lock_file(self, name: str) -> IO[bytes]:
        return (self.folder / f"{name}.lock").open("ab")

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the lock that lets one process at a time start or stop the server."""
        with self._lock_file("turn") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


def _polls() -> Iterator[None]:
    """Yield at short intervals, until the time allowed for the server has run out."""
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        yield
        time.sleep(_POLL_S)


def _try_lock(lock: IO[bytes]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _socket_path(folder: Path) -> Path:
    """Return the server's socket: in its folder, or under /tmp if that path would be too long."""
    inside = folder / "store.sock"
    if len(bytes(inside)) <= _MAX_SOCKET_BYTES:
        return inside
    # Not TMPDIR: it may be long too, and may differ between two commands on one folder.
    private = Path(f"/tmp/ecg-profiler-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    found = private.lstat()
    if found.st_uid != os.getuid() or found.st_mode != stat.S_IFDIR | 0o700:
        raise StoreError(f"{private} is not private to you. Remove it, or use a shorter --store.")
    return private / f"{hashlib.sha256(bytes(folder)).hexdigest()[:24]}.sock"
