"""Keeps an archive that is down or hangs from holding up the work that can do without it."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from profiler.errors import ArchiveError
from profiler.store.archives import PROBE, archive_of
from profiler.store.client.connection import Store

PATIENCE_S = 2.0
_SLOW_FAILURE_S, _REMEMBERED_S = 0.1, 5.0
_PROBE_BYTES = 4096

_Result = TypeVar("_Result")


@dataclass
class _Outage:
    """What this process has seen lately of one store's archive."""

    write_error: str | None = None
    retry_at: float = -math.inf
    overdue: Future[Any] | None = None
    """The latest call that ``Impatient`` gave up on."""


_outages: WeakKeyDictionary[Store, _Outage] = WeakKeyDictionary()


def check_takes_writes(store: Store) -> None:
    """Write and delete a small object, which raises ``ArchiveError`` if the archive takes none."""
    archive_of(store).put(PROBE, bytes(_PROBE_BYTES))
    archive_of(store).delete([PROBE])


@contextmanager
def unless_down(store: Store) -> Iterator[None]:
    """Run a block that writes to the archive, or raise ``ArchiveError`` if that is bound to fail.

    After a failure, a small write must succeed before another block runs. If even that is slow to
    fail, it is not tried again for a few seconds.
    """
    outage, started = _outages.setdefault(store, _Outage()), time.monotonic()
    if (known := outage.write_error) and started < outage.retry_at:
        raise ArchiveError(known)
    try:
        if known:
            check_takes_writes(store)
            outage.write_error = known = None
        yield
    except ArchiveError as error:
        outage.write_error = str(error)
        if known and time.monotonic() - started > _SLOW_FAILURE_S:
            outage.retry_at = time.monotonic() + _REMEMBERED_S
        raise


def impatiently(store: Store, call: Callable[[], _Result]) -> _Result:
    """Return the result of a call on the archive, or raise ``ArchiveError`` after ``PATIENCE_S``.

    While a call that was given up on still hangs, later ones fail at once.
    """

    def run() -> None:
        try:
            result.set_result(call())
        except Exception as error:  # noqa: BLE001 (the caller gets it)
            result.set_exception(error)

    outage, result = _outages.setdefault(store, _Outage()), Future[Any]()
    if outage.overdue is None or outage.overdue.done():
        threading.Thread(target=run, daemon=True).start()
        if wait([result], PATIENCE_S).done:
            return cast("_Result", result.result())
        outage.overdue = result
    raise ArchiveError(f"The archive has not answered for {PATIENCE_S:g} s.")


class Impatient:
    """A store's objects, for a live view, which had rather do without them than wait."""

    def __init__(self, store: Store) -> None:
        self._store, self._objects = store, archive_of(store)

    def put(self, name: str, content: bytes) -> None:
        self._objects.put(name, content)

    def get(self, name: str) -> bytes:
        return impatiently(self._store, lambda: self._objects.get(name))

    def list(self, prefix: str) -> dict[str, int]:
        return impatiently(self._store, lambda: self._objects.list(prefix))

    def delete(self, names: Iterable[str]) -> None:
        self._objects.delete(names)
