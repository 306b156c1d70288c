"""The Prometheus scrapes. They are read from Redis, so every worker reports the same figures.

Start with ``render``, the full scrape, and ``render_warnings``, the small one that alerts use.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import Metric, generate_latest

from profiler.errors import StoreError
from profiler.server.metrics.archive import archive_health
from profiler.server.metrics.health import store_health
from profiler.server.metrics.paging import paging_series
from profiler.server.metrics.patients import patient_series
from profiler.server.metrics.selection import ScrapeLimits, select
from profiler.server.metrics.tokens import token_series
from profiler.server.metrics.traffic import TrafficCollector
from profiler.server.metrics.writable import store_writable
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles
from profiler.ward.chart import Chart

__all__ = ["CONTENT_TYPE", "ScrapeLimits", "render", "render_warnings"]

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def render(store: Store, limits: ScrapeLimits | None = None) -> bytes:
    """Return the full scrape, in Prometheus's text format.

    If part of the store is down it returns only the paging series, since figures for half a ward
    would mislead.
    """
    limits = limits or ScrapeLimits.from_environment()
    try:
        profiles = Profiles(store)
        selection = select(profiles.ward(), limits, time.time())
        trends = _text(
            *patient_series(profiles, selection, limits),
            *store_health(store),
            *archive_health(store),
            *token_series(store, time.time()),
            *TrafficCollector(store).collect(),
        )
    except StoreError:
        return render_warnings(store)
    # Read last, so that a slow scrape does not bring back a warning that was answered meanwhile.
    return trends + render_warnings(store, selection.exported)


def render_warnings(store: Store, others: Sequence[Chart] = ()) -> bytes:
    """Return the paging scrape: the series that alerts are based on.

    Its cost grows with the number of patients who need attention, not with the size of the ward.
    ``others`` are further patients to list, whose charts were read earlier.
    """
    return _text(*paging_series(store, time.time(), others), store_writable(store))


@dataclass
class _Collected:
    families: Sequence[Metric]

    def collect(self) -> Iterator[Metric]:
        return iter(self.families)


def _text(*families: Metric) -> bytes:
    return generate_latest(_Collected(families))
