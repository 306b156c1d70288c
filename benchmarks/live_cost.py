"""The CPU that a live chunk costs the server, its archiver and Redis, against an earlier commit.

python -m benchmarks.live_cost COMMIT
"""

import argparse
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.replay import check_out
from benchmarks.server_load import FS, LEADS, STREAM, TOKEN, Bed, flood, signal_of
from benchmarks.server_rig import Server, cpu_s, empty_store, family, records, started, store_pids
from profiler import Chunk, Client
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS, Part, shard_key

_LEARNED_S = 120


@dataclass
class Contender:
    """One version's server on a store of its own, with its patients."""

    server: Server
    store: Store
    beds: list[Bed]
    chunks: int = 0

    def used_s(self) -> list[float]:
        """Return the CPU so far of the worker, of its children and of Redis."""
        worker, *children = family(self.server.pid)
        return [cpu_s(worker), cpu_s(*children), cpu_s(*store_pids(self.store))]

    def run(self, seconds: float) -> None:
        tally = flood(self.server.port, self.beds, seconds, binary=False, connections=100)
        assert not tally.refused, f"{tally.refused} chunks were refused"
        self.chunks += len(tally.latencies_s)

    def drain(self) -> None:
        """Wait until nothing waits for the archive, so that all of its cost is counted."""
        with self.store.client() as client:
            while client.exists(*(shard_key(shard, Part.WAITING) for shard in range(SHARDS))):
                time.sleep(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--patients", type=int, default=300, help="many, so each comes slowly")
    parser.add_argument("--seconds", type=float, default=60, help="for each version")
    options = parser.parse_args()

    with ExitStack() as stack:
        earlier = check_out(options.commit, Path(stack.enter_context(TemporaryDirectory())))
        both = [_contender(stack, source, options.patients) for source in (earlier, Path.cwd())]
        both[1].drain()
        before = [each.used_s() for each in both]
        for _ in range(round(options.seconds)):
            for each in both:
                each.run(1)
        both[1].drain()
        totals_us = []
        for name, each, was in zip((options.commit, "now"), both, before, strict=True):
            costs = [1e6 * (b - a) / each.chunks for a, b in zip(was, each.used_s(), strict=True)]
            print(
                f"{name}: worker {costs[0]:.0f}, children {costs[1]:.0f}, Redis {costs[2]:.0f} µs"
            )
            totals_us.append(sum(costs))
    print(f"A chunk costs {totals_us[1] / totals_us[0]:.2f} times as much.")


def _contender(stack: ExitStack, source: Path, patients: int) -> Contender:
    store = stack.enter_context(empty_store())
    command = "-m", "profiler.cli", "serve", "--store", store.location, "--rate-limit", "0"
    server, beds = stack.enter_context(started(*command, source=source)), []
    with Client(str(server.http.base_url), TOKEN) as client:
        for index in range(patients):
            record = records()[index % len(records())]
            beds.append(Bed(f"p-{index}", record, _LEARNED_S + index % 60))  # windows end apart
            samples = signal_of(record)[: beds[-1].second * FS]
            chunk = Chunk(stream=STREAM, offset=0, fs=FS, leads=LEADS, samples=samples, unit="mV")
            client.ingest(beds[-1].patient, chunk)
    return Contender(server, store, beds)


if __name__ == "__main__":
    main()
