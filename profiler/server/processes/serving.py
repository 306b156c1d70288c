"""Listening, and running one worker or several until a signal stops them."""

import logging
import os
import signal
import socket
import ssl
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn

from profiler.errors import InputError, ProfilerError, StoreUnavailableError
from profiler.server.metrics import ScrapeLimits
from profiler.server.processes.archive_setup import archive_set_up
from profiler.server.processes.children import when_orphaned
from profiler.server.processes.protocol import BoundedProtocol
from profiler.server.processes.supervisor import supervise
from profiler.server.settings import KEEP_ALIVE_S, SHUTDOWN_PATIENCE_S, Settings
from profiler.store.client.connection import Store
from profiler.store.wards import complete_watch_lists
from profiler.timeline.retention import Retention
from profiler.timeline.shedding import BacklogLimit

_BACKLOG = 4096  # after a restart, every device connects again at once
_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(message)s", "datefmt": "%Y-%m-%d %H:%M:%S"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "loggers": {
        "uvicorn": {"handlers": ["stderr"], "level": "WARNING", "propagate": False},
        "profiler.server": {"handlers": ["stderr"], "level": "INFO", "propagate": False},
        "profiler.store": {"handlers": ["stderr"], "propagate": False},  # says what it repairs
        "detector": {"handlers": ["stderr"], "propagate": False},  # says when it cannot cache
        "python_multipart": {"level": "CRITICAL"},  # it quotes the bytes that it cannot parse
    },
}
_log = logging.getLogger("profiler.server")


def listen(host: str, port: int) -> socket.socket:
    """Open the server's listening socket. Port 0 takes any free port."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise ProfilerError(
            f"Cannot listen on {host}:{port}: {cause}. Pass another --host or --port."
        ) from None


def url_of(listener: socket.socket, *, tls: bool = False) -> str:
    host, port, *_ = listener.getsockname()
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def serve(
    listener: socket.socket,
    settings: Settings,
    *,
    archive: str | None = None,
    workers: int = 1,
    tls_cert: Path | None = None,
    tls_key: Path | None = None,
) -> None:
    """Serve the API on a listening socket, until SIGTERM or Ctrl-C.

    It then finishes the requests in progress, and returns. Call it in the main thread.
    """
    Retention.from_environment()
    BacklogLimit.from_environment()
    ScrapeLimits.from_environment()
    _check_tls(tls_cert, tls_key)
    allow_many_connections()
    # Made first, since it sets up the log.
    config = server_config(None, workers=workers, ssl_certfile=tls_cert, ssl_keyfile=tls_key)
    # Our own claim keeps the embedded store up while workers come and go.
    with listener, Store(settings.store) as store, archive_set_up(store, archive):
        _prepare_store(store)
        config.app = partial(_worker_app, replace(settings, store=store.lasting_location))
        _log.info(
            "Serving on %s, with the store at %s", url_of(listener, tls=bool(tls_cert)), store.name
        )
        run(config, listener)
    _log.info("Stopped.")


def server_config(make_app: Any, **options: Any) -> uvicorn.Config:
    """Return our uvicorn configuration for the application that ``make_app`` builds."""
    return uvicorn.Config(
        make_app,
        factory=True,
        lifespan="on",
        http=BoundedProtocol,
        ws="none",
        log_config=_LOGGING,
        access_log=False,  # its lines would name patients, thousands of times a second
        server_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=SHUTDOWN_PATIENCE_S,
        **options,
    )


def run(config: uvicorn.Config, listener: socket.socket) -> None:
    """Run one worker in this process, or supervise several, until a signal stops them."""
    server = uvicorn.Server(config)

    def stop(*_: object) -> None:
        server.should_exit = True

    # A signal may come before uvicorn has set its own handlers. And having stopped, uvicorn raises
    # its signal again, which for a server is no failure.
    handlers = {each: signal.signal(each, stop) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        if config.workers > 1:
            supervise(config, listener, is_stopping=lambda: server.should_exit)
        else:
            server.run([listener])
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def allow_many_connections() -> None:
    """Raise this process's limit on open files as far as the system allows.

    Each device holds a connection, and the usual soft limit is 1,024.
    """
    if os.name == "posix":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        most = 10_240 if hard == resource.RLIM_INFINITY else hard  # macOS refuses more
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))


def _worker_app(settings: Settings) -> Any:
    from profiler.server.app import create_app

    when_orphaned(lambda: os.kill(os.getpid(), signal.SIGTERM))
    return create_app(settings)


def _prepare_store(store: Store) -> None:
    """Check the store before serving, log its unsafe settings, and complete its watch lists.

    A wrong address, password or ACL stops the start. A store that is only down does not.
    """
    try:
        for weakness in store.durability_warnings():
            _log.warning("%s", weakness)
        store.check_writable()
        complete_watch_lists(store)
    except StoreUnavailableError:
        return  # the workers log it, and keep trying


def _check_tls(cert: Path | None, key: Path | None) -> None:
    if key and not cert:
        raise InputError("--tls-key needs its certificate. Pass --tls-cert too.")
    try:
        if cert:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError:
        raise InputError(
            f"{cert}: not a PEM certificate with its unencrypted key. Check --tls-key too."
        ) from None
