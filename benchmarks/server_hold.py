"""Patients held in real time, while Prometheus scrapes and a ward page polls.

python -m benchmarks.server_hold
"""

import argparse
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.server_load import FS, flood, real_time
from benchmarks.server_rig import (
    Server,
    admit,
    cpu_s,
    empty_store,
    family,
    nodes_of,
    peak_memory_mb,
    persistence,
    real_server,
    store_pids,
)
from profiler.timeline.profiles import Profiles

# Seconds between reads: the paging scrape as it is shipped, the full scrape at twice its shipped
# rate, and the ward page.
_READERS = {"/metrics/warnings": 3.0, "/metrics": 15.0, "/v1/patients": 2.0}
_JOIN_S = 60  # or the copies of one patient would all close their windows in the same second
_FLOODING = 100
_FLOOD_S = 120  # over 20 s, shared cores can be a quarter faster or slower than over the hold
_STALL_MS = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.6, help="of one worker's flood rate")
    parser.add_argument("--patients", type=int, help="in place of a share")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--binary", action="store_true", help="send int16, not JSON")
    parser.add_argument("--cluster", action="store_true", help="store on three primaries")
    options = parser.parse_args()
    if not options.patients:
        rate = _flood_rate(binary=options.binary, is_cluster=options.cluster)
        options.patients = math.ceil(options.share * rate)
        print(f"one worker's flood rate: {rate:,.0f} chunks a second")

    with empty_store(is_cluster=options.cluster) as store:
        beds = admit(store, options.patients)
        for node in nodes_of(store):
            node.config_set("latency-monitor-threshold", _STALL_MS)
        rewrites = -persistence(store, "aof_rewrites")
        with real_server(store, options.workers) as server, _being_read(server):
            before = cpu_s(*family(server.pid)), cpu_s(*store_pids(store))
            sent_before = sum(bed.second for bed in beds)
            tally = real_time(
                server.port, beds, options.seconds, binary=options.binary, join_s=_JOIN_S
            )
            after = cpu_s(*family(server.pid)), cpu_s(*store_pids(store))
            memory_mb = sum(map(peak_memory_mb, family(server.pid)))
        rewrites += persistence(store, "aof_rewrites")
        stalls = [each for node in nodes_of(store) for each in node.latency_latest()]
        streams = {each.patient: each.streams.current for each in Profiles(store).ward()}
        offsets = {patient: stream and stream.offset for patient, stream in streams.items()}

    sent = sum(bed.second for bed in beds) - sent_before
    server_us, store_us = (1e6 * (a - b) / sent for a, b in zip(after, before, strict=True))
    print(f"{options.patients:,} patients for {options.seconds:g} s on {options.workers} workers")
    print(f"chunks: {len(tally.latencies_s):,} of {options.patients * options.seconds:,.0f}")
    print(f"refused and sent again: {tally.refused}")
    print(f"patients who lost a chunk: {sum(offsets[b.patient] != b.second * FS for b in beds)}")
    print(", ".join(f"p{p:g} {tally.percentile_ms(p):.0f} ms" for p in (50, 99, 99.9, 100)))
    print(f"CPU a chunk: server {server_us:.0f} µs, store {store_us:.0f} µs")
    print(f"peak memory of the server's processes: {memory_mb:,.0f} MB")
    print(f"rewrites of the store's log: {rewrites}")
    for event, _, _, longest_ms, *_ in stalls:
        print(f"the store's longest {event.decode()}: {longest_ms} ms")


def _flood_rate(*, binary: bool, is_cluster: bool) -> float:
    with empty_store(is_cluster=is_cluster) as store:
        beds = admit(store, _FLOODING)
        with real_server(store) as server:
            flood(server.port, beds, 1, binary=binary, connections=_FLOODING)  # fills its cache
            tally = flood(server.port, beds, _FLOOD_S, binary=binary, connections=_FLOODING)
    return tally.per_second


@contextmanager
def _being_read(server: Server) -> Iterator[None]:
    stopping = threading.Event()

    def read(path: str, every_s: float) -> None:
        # Prometheus keeps to its schedule, however long a scrape takes.
        while not stopping.wait(every_s - time.monotonic() % every_s):
            server.http.get(path).raise_for_status()

    readers = [threading.Thread(target=read, args=each) for each in _READERS.items()]
    for reader in readers:
        reader.start()
    try:
        yield
    finally:
        stopping.set()
        for reader in readers:
            reader.join()


if __name__ == "__main__":
    main()
