"""Replies that take long to build. Each is a job for a child process, and gives JSON."""

import time
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import orjson

from profiler.store.chart import Chart
from profiler.store.connection import Store
from profiler.store.profiles import Profiles

LARGE_WARD = 1000
LARGE_WARD_REUSE_S = 2.0
_large_wards: WeakKeyDictionary[Store, tuple[float, list[Chart]]] = WeakKeyDictionary()


def ward(store: Store, limit: int, offset: int) -> bytes:
    """Every open ward page asks every few seconds, so they share the reading of a large ward."""
    reuse_until, charts = _large_wards.get(store, (0.0, []))
    if len(charts) <= LARGE_WARD or time.monotonic() > reuse_until:
        charts = Profiles(store).ward()
        _large_wards[store] = time.monotonic() + LARGE_WARD_REUSE_S, charts
    end = offset + limit
    patients = [chart.summary() for chart in charts[offset:end]]
    paging = {"total": len(charts), "next_offset": end if end < len(charts) else None}
    return orjson.dumps({"patients": patients, **paging, "now": round(time.time(), 3)})


def listed(store: Store, member: str, read: Callable[..., Any], *patient: str) -> bytes:
    """The list that a method of ``Profiles`` reads, as an object's one member."""
    return orjson.dumps({member: read(Profiles(store), *patient)})
