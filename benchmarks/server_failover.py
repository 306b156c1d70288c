"""A primary of a Redis Cluster is lost, while patients are held in real time.

python -m benchmarks.server_failover --fault kill

The cluster has three primaries, each with a replica. Needs redis-server and redis-cli.
"""

import argparse
import asyncio
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.server_cluster import cluster
from benchmarks.server_load import FS, Bed
from benchmarks.server_rig import real_server, records
from profiler.server.processes.serving import allow_many_connections
from profiler.store.client.connection import Store
from profiler.store.keys import Part, key
from profiler.timeline.profiles import Profiles

_FAULTS = {"kill": signal.SIGKILL, "hang": signal.SIGSTOP}
_TOKENS_KEY = "ecg:{access}:tokens"
_WARM_S, _BEFORE_S, _AFTER_TIMEOUT_S, _GIVE_UP_S = 5, 10, 20, 30
_RETRY_S = 1.0  # what Retry-After says


@dataclass
class Group:
    """What the patients of some primaries saw. Times count from the fault."""

    beds: list[Bed] = field(default_factory=list)
    refused_at: list[float] = field(default_factory=list)
    chunks: list[tuple[float, float]] = field(default_factory=list)
    """When each was due, and when it was acknowledged."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fault", choices=_FAULTS, default="kill")
    parser.add_argument("--patients", type=int, default=200)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--node-timeout", type=int, default=15, help="in seconds, as Redis's 15")
    parser.add_argument("--full-coverage", choices=["yes", "no"], default="no")
    parser.add_argument(
        "--spare-tokens",
        action="store_true",
        help="lose a primary that has only patients, not the one with the tokens and in the URL",
    )
    options = parser.parse_args()
    allow_many_connections()

    with cluster(1, options.node_timeout, options.full_coverage) as nodes:
        with Store(f"redis://{next(iter(nodes))}") as store:
            store.check_writable()
            named = store.primary_of(_TOKENS_KEY)
            sources = records()
            beds = [Bed(f"p-{i}", sources[i % len(sources)], 0) for i in range(options.patients)]
            homes = [store.primary_of(key(bed.patient, Part.HEAD)) for bed in beds]
        lost = next(home for home in homes if home != named) if options.spare_tokens else named
        on_it, elsewhere = Group(), Group()
        for bed, home in zip(beds, homes, strict=True):
            (on_it if home == lost else elsewhere).beds.append(bed)
            bed.request(binary=True)  # reads its record now, rather than while the clock runs

        with real_server(Store(f"redis://{named}"), options.workers) as server:
            seconds = options.node_timeout + _AFTER_TIMEOUT_S
            strike = partial(nodes[lost].send_signal, _FAULTS[options.fault])
            asyncio.run(_play(server.port, [on_it, elsewhere], strike, seconds))
        nodes[lost].kill()
        with Store(f"redis://{next(each for each in nodes if each != lost)}") as store:
            for name, group in [("the lost primary", on_it), ("the other primaries", elsewhere)]:
                _report(name, group, Profiles(store))


def _report(name: str, group: Group, profiles: Profiles) -> None:
    streams = [profiles.chart(bed.patient).streams.current for bed in group.beds]
    lost_samples = sum(
        bed.second * FS - stream.offset + sum(end - start for start, end in stream.gaps)
        for bed, stream in zip(group.beds, streams, strict=True)
    )
    due, acknowledged = np.array(group.chunks).T
    print(f"{len(group.beds)} patients on {name}")
    print(f"  acknowledged chunks: {len(due):,}, of which lost: {lost_samples / FS:g}")
    print(f"  refusals: {len(group.refused_at):,}")
    if group.refused_at:
        print(f"  from {min(group.refused_at):.1f} s to {max(group.refused_at):.1f} s")
    after = acknowledged >= 0
    for when, chosen in [("before", (due >= -_BEFORE_S) & ~after), ("after", after)]:
        p50, p99, most = 1000 * np.percentile((acknowledged - due)[chosen], [50, 99, 100])
        print(f"  latency {when} the fault: p50 {p50:,.0f}, p99 {p99:,.0f}, at most {most:,.0f} ms")


async def _play(port: int, groups: list[Group], strike: Callable[[], None], seconds: float) -> None:
    fault_at = time.monotonic() + _WARM_S + _BEFORE_S

    def now() -> float:
        return time.monotonic() - fault_at

    async def device(index: int, bed: Bed, group: Group) -> None:
        due = now() + index * 0.618 % 1
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while due < seconds and now() < seconds + _GIVE_UP_S:
            await asyncio.sleep(due - now())
            writer.write(bed.request(binary=True))
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].split()[0]))
            if head.startswith(b"HTTP/1.1 200"):
                group.chunks.append((due, now()))
                bed.second, due = bed.second + 1, due + 1
            else:
                group.refused_at.append(now())
                await asyncio.sleep(_RETRY_S)
        writer.close()

    asyncio.get_running_loop().call_later(-now(), strike)
    await asyncio.gather(*(device(i, bed, g) for g in groups for i, bed in enumerate(g.beds)))


if __name__ == "__main__":
    main()
