"""A store full of patients who are past learning, and real servers on it. Linux only."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx
import redis

from benchmarks.server_cluster import cluster
from benchmarks.server_load import FS, LEADS, STREAM, TOKEN, Bed, signal_of
from profiler import Chunk, Monitor
from profiler.evaluation.reference import DS1
from profiler.server.processes.serving import allow_many_connections
from profiler.store.client.connection import Store
from profiler.store.codecs.chart import encode_chart
from profiler.store.keys import PATIENT_PARTS, Part, key
from profiler.timeline.profiles import Profiles
from profiler.ward import triage

_LEARNED_S = 300
_CLONES_AT_ONCE = 200


class Server(NamedTuple):
    """A running server."""

    pid: int
    port: int
    http: httpx.Client


def records() -> list[Path]:
    """The 22 records of DS1, which are far more ectopic than a ward, and so cost more."""
    if "ECG_DATA" not in os.environ:
        sys.exit("Set ECG_DATA to a folder that holds the MIT-BIH Arrhythmia Database as mitdb.")
    return [Path(os.environ["ECG_DATA"], "mitdb", name) for name in sorted(DS1)]


@contextmanager
def empty_store(*, is_cluster: bool = False) -> Iterator[Store]:
    """The embedded server or three primaries, which flush every commit to TMPDIR's disk."""
    allow_many_connections()
    if is_cluster:
        with cluster(replicas=0) as nodes, Store(f"redis://{next(iter(nodes))}") as store:
            yield store
    else:
        with TemporaryDirectory(prefix="ecg-benchmark-") as folder, Store(folder) as store:
            yield store


def nodes_of(store: Store) -> list[redis.Redis]:
    with store.client() as client:
        if store.is_cluster:
            return [client.get_redis_connection(node) for node in client.get_primaries()]
        return [client]


def admit(store: Store, count: int, prefix: str = "p") -> list[Bed]:
    """Profile the start of each record, and copy those patients until there are ``count``."""
    originals = []
    with Monitor(store.location) as monitor:
        for index, record in enumerate(records()[:count]):
            bed = Bed(f"{prefix}-{index}", record, _LEARNED_S + 3 * index)  # windows end apart
            samples = signal_of(record)[: bed.second * FS]
            monitor.ingest(
                bed.patient,
                Chunk(stream=STREAM, offset=0, fs=FS, leads=LEADS, samples=samples, unit="mV"),
            )
            originals.append(bed)
    beds = list(originals)
    for index in range(len(originals), count):
        original = originals[index % len(originals)]
        beds.append(Bed(f"{prefix}-{index}", original.record, original.second))
    with _logged_afterwards(store):
        for index, original in enumerate(originals):
            copies = beds[index :: len(originals)][1:]
            _clone(store, original.patient, [bed.patient for bed in copies])
    return beds


def _clone(store: Store, original: str, patients: Sequence[str]) -> None:
    chart = Profiles(store).chart(original)
    with store.client() as client:
        dumps = {part: client.dump(key(original, part)) for part in PATIENT_PARTS}
        for start in range(0, len(patients), _CLONES_AT_ONCE):
            with client.pipeline(transaction=False) as pipeline:
                for chart.patient in patients[start : start + _CLONES_AT_ONCE]:
                    pipeline.hset(key(chart.patient, Part.WARD), chart.patient, encode_chart(chart))
                    pipeline.zadd(
                        key(chart.patient, Part.WATCH), {chart.patient: triage.calm_until(chart)}
                    )
                    for part, dump in dumps.items():
                        if dump:
                            pipeline.restore(key(chart.patient, part), 0, dump)
                pipeline.execute()


@contextmanager
def _logged_afterwards(store: Store) -> Iterator[None]:
    """Writes the store to disk once, rather than again and again as it grows."""
    for node in nodes_of(store):
        node.config_set("appendonly", "no")
    yield
    for node in nodes_of(store):
        node.config_set("appendonly", "yes")
        states = "aof_rewrite_in_progress", "aof_rewrite_scheduled"
        while any(map(node.info("persistence").get, states)):
            time.sleep(0.1)


def store_pids(store: Store) -> list[int]:
    return [node.info("server")["process_id"] for node in nodes_of(store)]


def persistence(store: Store, figure: str) -> int:
    """A figure from INFO, summed over the nodes."""
    return sum(node.info("persistence")[figure] for node in nodes_of(store))


@contextmanager
def real_server(store: Store, workers: int = 1) -> Iterator[Server]:
    options = "--store", store.location, "--workers", str(workers), "--rate-limit", "0"
    with started("-m", "profiler.cli", "serve", *options) as server:
        yield server


@contextmanager
def started(*arguments: str, source: Path | None = None) -> Iterator[Server]:
    """Run Python with these arguments and a --port, until /readyz keeps saying yes.

    It runs in the folder ``source``, if that is given, and so runs that version of the code.
    """
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, *arguments, "--port", str(port)]
    headers = {"Authorization": f"Bearer {TOKEN}", "Connection": "close"}
    with (
        subprocess.Popen(
            command, cwd=source, env=os.environ | {"ECG_PROFILER_TOKEN": TOKEN}
        ) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=600) as http,
    ):
        try:
            while not all(_is_ready(http) for _ in range(20)):  # each worker warms up by itself
                if process.poll() is not None:
                    sys.exit("The server stopped.")
                time.sleep(0.2)
            yield Server(process.pid, port, http)
        finally:
            process.terminate()


def family(pid: int) -> list[int]:
    """A process and its descendants."""
    listed = "".join(task.read_text() for task in Path(f"/proc/{pid}/task").glob("*/children"))
    return [pid, *(each for child in listed.split() for each in family(int(child)))]


def cpu_s(*pids: int) -> float:
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def peak_memory_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _is_ready(http: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return http.get("/readyz").is_success
    return False
