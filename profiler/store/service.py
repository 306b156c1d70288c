"""What the store knows of the service itself: the workers' shared counts, and Redis's health."""

from collections.abc import Mapping
from typing import Any

import redis

from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script

TRAFFIC_KEY = "ecg:traffic"
_ADD = Script("""#!lua flags=allow-oom
for at = 1, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[at], ARGV[at + 1]) end
""")


def add_traffic(store: Store, counts: Mapping[tuple[str | int, ...], int]) -> None:
    """Add one worker's counts of requests and samples to the totals that all workers share."""
    pairs = [(" ".join(map(str, field)), count) for field, count in counts.items()]
    store.run(_ADD, [1, TRAFFIC_KEY, *(word for pair in pairs for word in pair)])


def read_traffic(store: Store) -> dict[tuple[str, ...], int]:
    """Return the totals of ``add_traffic``, with each word of their names as text."""
    with store.client() as client:
        stored = client.hgetall(TRAFFIC_KEY)
    return {tuple(field.decode().split()): int(count) for field, count in stored.items()}


def info_by_primary(store: Store) -> dict[str, dict[str, Any]]:
    """Return each Redis primary's reply to INFO, or nothing if our user may not run it."""
    with store.client() as client:
        primaries = {"primary": client}
        if hasattr(client, "get_primaries"):  # a cluster
            primaries = {it.name: client.get_redis_connection(it) for it in client.get_primaries()}
        try:
            return {name: node.info() for name, node in primaries.items()}
        except redis.ResponseError:
            return {}
