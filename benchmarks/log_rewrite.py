"""Measures the longest wait for a commit while the embedded server rewrites its append-only log.

python -m benchmarks.log_rewrite [--megabytes 1200]
"""

import argparse
import os
import time
from contextlib import nullcontext

from benchmarks.server_rig import empty_store, real_server
from profiler.store.client.connection import Store

_ROUNDS, _WATCH_S = 3, 25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1200, help="the old log's size")
    megabytes = parser.parse_args().megabytes
    for _ in range(_ROUNDS):
        for how, beside in ("at once", nullcontext), ("in steps, by serve", real_server):
            with empty_store() as store, beside(store):
                print(f"freed {how}: {1000 * _longest_wait_s(store, megabytes):.0f} ms")


def _longest_wait_s(store: Store, megabytes: int) -> float:
    with store.client() as client:
        client.config_set("auto-aof-rewrite-percentage", 0)
        for number in range(megabytes):
            client.set(f"filling-{number % 20}", os.urandom(2**20))
        client.bgrewriteaof()
        longest_s, end = 0.0, time.monotonic() + _WATCH_S
        while (start := time.monotonic()) < end:
            client.set("commit", bytes(5000))
            longest_s = max(longest_s, time.monotonic() - start)
            time.sleep(0.002)
    return longest_s


if __name__ == "__main__":
    main()
