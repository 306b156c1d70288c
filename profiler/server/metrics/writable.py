"""A gauge of whether Redis takes writes.

The counts of failed chunks cannot show that, because they are themselves written to Redis.
"""

from concurrent.futures import ThreadPoolExecutor, wait

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.keys import SHARDS

_PATIENCE_S = 1.0  # a primary that holds writes back must not hold back the warnings
# This write reaches the disk and the replicas as a commit does, and leaves no key behind.
_WRITE = Script("""#!lua
redis.call('HSET', KEYS[1], 'probe', '')
return redis.call('DEL', KEYS[1])
""")


def store_writable(store: Store) -> Metric:
    """Try a small write on each primary, and return a gauge of which ones took it promptly."""
    family = GaugeMetricFamily(
        "ecg_store_writable", "1 if the primary took a write just now.", labels=["node"]
    )
    probes = (f"ecg:{{{shard}}}:probe" for shard in range(SHARDS))
    keys = {store.primary_of(key) or "primary": key for key in probes}
    pool = ThreadPoolExecutor(len(keys))
    writes = {node: pool.submit(_write, store, key) for node, key in keys.items()}
    pool.shutdown(wait=False)
    done, _ = wait(writes.values(), _PATIENCE_S)
    for node, write in writes.items():
        family.add_metric([node], write in done and not write.exception())
    return family


def _write(store: Store, key: str) -> None:
    store.check_room()  # so small a write may fit on a disk that has no room for a chunk
    store.run(_WRITE, [1, key])
