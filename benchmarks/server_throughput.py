"""Chunks a second through one worker, against two empty handlers; and on other stores.

python -m benchmarks.server_throughput
"""

import argparse
from contextlib import ExitStack
from dataclasses import dataclass, replace

from benchmarks.server_load import Bed, flood
from benchmarks.server_rig import (
    Server,
    admit,
    cpu_s,
    empty_store,
    family,
    nodes_of,
    persistence,
    real_server,
    started,
    store_pids,
)
from profiler.store.client.connection import Store

_EMPTY_HANDLERS = {"empty FastAPI": [], "empty ASGI": ["--asgi"]}


@dataclass
class Contender:
    """One server under one kind of body, and its totals so far."""

    name: str
    server: Server
    beds: list[Bed]
    binary: bool
    store: Store | None = None
    chunks: int = 0
    seconds: float = 0.0
    server_cpu_s: float = 0.0
    store_cpu_s: float = 0.0
    log_bytes: float = 0.0

    def run(self, seconds: float, connections: int) -> None:
        before = self._used()
        tally = flood(
            self.server.port, self.beds, seconds, binary=self.binary, connections=connections
        )
        assert not tally.refused, f"{self.name} refused {tally.refused} chunks"
        after = self._used()
        self.server_cpu_s += after[0] - before[0]
        self.store_cpu_s += after[1] - before[1]
        self.log_bytes += after[2] - before[2]
        self.chunks += len(tally.latencies_s)
        self.seconds += seconds

    def _used(self) -> tuple[float, float, int]:
        if not self.store:
            return cpu_s(self.server.pid), 0, 0
        log_bytes = persistence(self.store, "aof_current_size")
        return cpu_s(*family(self.server.pid)), cpu_s(*store_pids(self.store)), log_bytes

    @property
    def per_second(self) -> float:
        return self.chunks / self.seconds

    @property
    def cost_us(self) -> float:
        return 1e6 * (self.server_cpu_s + self.store_cpu_s) / self.chunks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6, help="for each contender")
    parser.add_argument("--rounds", type=int, default=3, help="contenders take turns")
    parser.add_argument("--patients", type=int, default=100, help="sending, a connection each")
    parser.add_argument("--stored", type=int, default=10_000, help="in the large store; 0 for none")
    parser.add_argument("--cluster", action="store_true", help="also on three primaries")
    options = parser.parse_args()

    with ExitStack() as stack:
        contenders = _contenders(stack, options.patients, options.stored, options.cluster)
        for contender in contenders.values():
            replace(contender).run(0.5, options.patients)  # fills the worker's cache
        for _ in range(options.rounds):
            for contender in contenders.values():
                contender.run(options.seconds / options.rounds, options.patients)
    _report(contenders)


def _contenders(
    stack: ExitStack, patients: int, stored: int, has_cluster: bool
) -> dict[str, Contender]:
    def serving(name: str, admitted: int, *, is_cluster: bool = False) -> Contender:
        store = stack.enter_context(empty_store(is_cluster=is_cluster))
        beds = admit(store, admitted)[:patients]
        for node in nodes_of(store):
            node.config_set("auto-aof-rewrite-percentage", 0)  # so that the log can be measured
        return Contender(name, stack.enter_context(real_server(store)), beds, False, store)

    empty = {
        name: stack.enter_context(started("-m", "benchmarks.server_empty", *options))
        for name, options in _EMPTY_HANDLERS.items()
    }
    real, contenders = serving("JSON", patients), []
    for body, binary in (("JSON", False), ("binary", True)):
        for name, server in empty.items():
            beds = list(map(replace, real.beds))
            contenders.append(Contender(f"{name}, {body}", server, beds, binary))
        contenders.append(replace(real, name=body, binary=binary))
    if stored:
        contenders.append(serving(f"JSON, {stored:,} stored", stored))
    if has_cluster:
        contenders.append(serving("JSON, cluster", patients, is_cluster=True))
    return {contender.name: contender for contender in contenders}


def _report(contenders: dict[str, Contender]) -> None:
    print(f"{'':22} {'chunks/s':>9} {'server µs':>10} {'store µs':>9} {'log KB':>7}")
    for each in contenders.values():
        worker_us, store_us = (1e6 * s / each.chunks for s in (each.server_cpu_s, each.store_cpu_s))
        costs = f"{worker_us:10.0f} {store_us:9.0f} {each.log_bytes / 1024 / each.chunks:7.1f}"
        print(f"{each.name:22} {each.per_second:9,.0f} {costs}")
    for body in ("JSON", "binary"):
        for name in _EMPTY_HANDLERS:
            ratio = contenders[f"{name}, {body}"].per_second / contenders[body].per_second
            print(f"{body}: 1/{ratio:.2f} of the {name} handler's rate")
    for name, each in contenders.items():
        if name.startswith("JSON, "):
            print(f"{name}: {each.cost_us / contenders['JSON'].cost_us:.2f}x the CPU a chunk")


if __name__ == "__main__":
    main()
