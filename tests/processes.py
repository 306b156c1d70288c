"""Runs ``ecg-profiler`` in a process of its own, which as a rule is a fork of a warm one."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile

ROOT = Path(__file__).parents[1]
RUN_FOLDER = "ECG_TEST_RUN_FOLDER"
"""The environment variable that names a folder which all the workers of one run share."""

_READ_AT_START = ("PYTHON", "NUMBA_", "LANG", "LC_")  # too early for a fork to change them


@contextmanager
def forkserver(folder):
    """Listens at once, so that a caller simply waits until the server has warmed up."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/forkserver")
        listener.listen(128)
        server = subprocess.Popen(
            [sys.executable, "-m", "tests.forkserver", str(listener.fileno())],
            cwd=ROOT,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
    with server:
        try:
            yield
        finally:
            server.kill()


def _connect():
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(f"{os.environ[RUN_FOLDER]}/forkserver")
    except OSError:
        connection.close()
        raise
    return connection


def start_compiling():
    """The server warms up when it is first called."""
    _connect().close()


@cache
def wait_for_kernels():
    """If they do not compile, the tests that need them will say why."""
    with suppress(OSError), _connect() as connection:
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)


class Fork:
    """A command in a fork of the warm process, with as much of ``Popen`` as the tests need."""

    def __init__(self, arguments, streams, env, cwd):
        self.args, self.returncode = arguments, None
        self._connection = _connect()
        request = {"arguments": arguments, "env": dict(env), "cwd": str(cwd or Path.cwd())}
        socket.send_fds(self._connection, [b"!"], [each.fileno() for each in streams])
        self._connection.sendall(f"{json.dumps(request)}\n".encode())
        self.pid = self._read_number()

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._connection], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._connection:
                self.returncode = self._read_number()
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _read_number(self):
        return int(self._connection.recv(11, socket.MSG_WAITALL))


def start(arguments, stdout, stderr, *, stdin=None, env=None, cwd=None, fresh=False):
    """Start the command as the leader of a new session. The streams are open files.

    ``fresh`` takes a new interpreter, which alone shows that a command imports all that it needs.
    So does an ``env`` that changes a setting of Python or Numba.
    """
    arguments, env = [*map(str, arguments)], os.environ if env is None else env
    changed = {name for name, _ in env.items() ^ os.environ.items()}
    with Path(os.devnull).open() as nothing:
        if fresh or any(name.startswith(_READ_AT_START) for name in changed):
            command = [sys.executable, "-m", "profiler.cli", *arguments]
            streams = {"stdin": stdin or nothing, "stdout": stdout, "stderr": stderr}
            return subprocess.Popen(command, env=env, cwd=cwd, start_new_session=True, **streams)
        return Fork(arguments, [stdin or nothing, stdout, stderr], env, cwd)


def run(arguments, *, input="", **options):
    """Run the command to its end, with ``input`` coming down a pipe."""
    reading, writing = os.pipe()
    with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
        with os.fdopen(reading) as stdin:
            process = start(arguments, stdout, stderr, stdin=stdin, **options)
        try:
            with suppress(BrokenPipeError), os.fdopen(writing, "w") as pipe:
                pipe.write(input)
            process.wait(600)
        finally:
            process.kill()
            process.wait()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(
            arguments, process.returncode, stdout.read(), stderr.read()
        )
