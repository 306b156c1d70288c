"""The health of Redis: of one server, or of each primary of a cluster."""

from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from profiler.store.client.connection import Store
from profiler.store.service import info_by_primary

Info = dict[str, Any]

_LAST_WRITES = ("aof_last_write_status", "aof_last_bgrewrite_status", "rdb_last_bgsave_status")

# Each reads a field of INFO, and gives None where a managed Redis leaves that field out.
_GAUGES: dict[str, tuple[str, Callable[[Info], float | None]]] = {
    "ecg_store_memory_bytes": ("Memory that the store uses.", lambda info: info.get("used_memory")),
    "ecg_store_memory_limit_bytes": (
        "The store's maxmemory. Absent when it has none.",
        lambda info: info.get("maxmemory") or None,
    ),
    "ecg_store_append_only": (
        "1 if the store logs every commit to disk.",
        lambda info: info.get("aof_enabled"),
    ),
    "ecg_store_persistence_ok": (
        "0 if the store's last write to disk failed.",
        lambda info: all(info.get(status, "ok") == "ok" for status in _LAST_WRITES),
    ),
    "ecg_store_clients": ("Connections to the store.", lambda info: info.get("connected_clients")),
}


def store_health(store: Store) -> Iterator[Metric]:
    """Yield gauges of each Redis primary's memory, persistence and clients, from INFO.

    If the Redis user may not run INFO the gauges are empty, and the rest of the scrape still works.
    """
    nodes = info_by_primary(store)
    for name, (description, read) in _GAUGES.items():
        family = GaugeMetricFamily(name, description, labels=["node"])
        for node, info in nodes.items():
            if (value := read(info)) is not None:
                family.add_metric([node], value)
        yield family
