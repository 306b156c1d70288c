"""Gives the server's store its archive at the start, without waiting for either to be up."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from profiler.errors import ProfilerError, StoreUnavailableError
from profiler.store import archives
from profiler.store.client.connection import Store

_RETRY_S = 1.0
_log = logging.getLogger("profiler.server")


@contextmanager
def archive_set_up(store: Store, location: str | None) -> Iterator[None]:
    """Bind the store to the archive at ``location``, if any, and log where the ECG is kept.

    A location that cannot be this store's archive raises ``InputError``. Whatever has to wait for
    the store or the archive, or takes long, goes on in a thread until the block ends.
    """
    location = archives.checked_location(location) if location else None
    try:
        _bind(store, location)
        is_bound = True
    except StoreUnavailableError:
        is_bound = False  # the workers log it
    stopping = Event()
    Thread(target=_complete, args=(store, location, is_bound, stopping), daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _bind(store: Store, location: str | None) -> None:
    if location:
        archives.bind_archive(store, location, even_if_down=True)
    if kept_at := archives.archive_location(store):
        _log.info("The archive is at %s", kept_at)
    else:
        _log.warning(
            "The full ECG is not kept, because this Redis store has no archive. To keep it, pass "
            "--archive FOLDER or --archive s3://bucket/prefix."
        )


def _complete(store: Store, location: str | None, is_bound: bool, stopping: Event) -> None:
    """Keep trying until the archive is bound and checked, and Redis's objects are moved to it."""
    has_warned = False
    while not stopping.is_set():
        try:
            if not is_bound:
                _bind(store, location)
                is_bound = True
            archives.check_archive(store)
            return archives.finish_moving(store)
        except StoreUnavailableError as error:
            if is_bound and not has_warned and not stopping.is_set():
                has_warned = True
                _log.warning("Monitoring starts without the archive. %s", error)
        except ProfilerError as error:
            if not stopping.is_set():  # or else the store has been closed
                _log.error("%s", error)
            return
        stopping.wait(_RETRY_S)
