"""A process that loads the libraries and kernels once, and forks a copy of itself for each command.

A new interpreter takes about two seconds to get that far. A fork is as real a process, with its
own environment, streams, signals and exit status. ``tests.processes`` is the way to ask for one.
"""

import atexit
import gc
import json
import os
import runpy
import select
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module

# Not profiler.cli, which looks at its streams and its environment when it is imported.
PRELOADED = [
    "httpx",
    "jinja2",
    "rich.console",
    "rich.table",
    "scipy.signal",
    "typer",
    "uvloop",
    "wfdb",
    "profiler.client",
    "profiler.formats",
    "profiler.server.app",
    "profiler.server.processes.serving",
]


def preload():
    """With a cold cache this compiles the kernels, once for the whole run."""
    for name in PRELOADED:
        import_module(name)
    import_module("profiler.monitor.startup.warmup").warm_up(threading.Event())
    gc.collect()
    gc.freeze()  # or a fork's first collection would copy most of its parent's memory


def wait_for_a_caller(listener):
    """Exits instead once the test run is gone, which closes standard input."""
    if sys.stdin in select.select([listener, sys.stdin], [], [])[0]:
        os._exit(0)


def fork_for_each_connection(listener):
    """Returns in each fork, with its connection."""
    while True:
        wait_for_a_caller(listener)
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            return connection
        connection.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def become_the_command(connection):
    """Returns in a second fork. The first stays to report its pid and then its exit status."""
    greeting, streams, *_ = socket.recv_fds(connection, 1, 3)
    if not greeting:  # the caller only wanted to know that the kernels are ready
        os._exit(0)
    with connection, connection.makefile("rb") as lines:
        request = json.loads(lines.readline())
        if pid := os.fork():
            for stream in streams:
                os.close(stream)
            with suppress(BrokenPipeError):
                os.write(connection.fileno(), b"%11d" % pid)
                status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                os.write(connection.fileno(), b"%11d" % status)
            os._exit(0)

    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    tempfile.tempdir = None  # it remembers TMPDIR
    sys.argv[1:] = request["arguments"]


def run_the_command():
    try:
        runpy.run_module("profiler.cli", run_name="__main__", alter_sys=True)
    except SystemExit as leaving:
        if isinstance(leaving.code, int | None):
            return leaving.code or 0
        raise
    return 0


def leave(statuses):
    """The last of the exit handlers. Freeing every module would take longer than most commands."""
    if statuses:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(statuses[0])


if __name__ == "__main__":
    statuses = []
    atexit.register(leave, statuses)  # before any library's, since they run in reverse order
    listener = socket.socket(fileno=int(sys.argv[1]))
    wait_for_a_caller(listener)  # a run of a few tests may never need it
    preload()
    become_the_command(fork_for_each_connection(listener))
    statuses.append(run_the_command())
