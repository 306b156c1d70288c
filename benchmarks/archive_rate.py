"""How many live patients one worker's archiver can keep up with, on a slow bucket.

python -m benchmarks.archive_rate

Each patient has a journal that has just become due. The bucket is SeaweedFS, behind a relay that
delays every request. It needs weed and ECG_DATA.
"""

import argparse
import asyncio
import os
import socket
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.server_load import FS, LEADS, STREAM, signal_of
from benchmarks.server_rig import cpu_s, empty_store, family, real_server, records
from profiler import Chunk
from profiler.monitor.archiver import QUIET_S
from profiler.monitor.upkeep import DUE_BYTES
from profiler.monitor.worker import Delivery, Worker
from profiler.store.archives import use_archive
from profiler.store.backlogs import backlogs_in
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS
from tests.servers import BucketServer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--latency-ms", type=float, default=50)
    options = parser.parse_args()

    with (
        TemporaryDirectory(prefix="ecg-benchmark-") as folder,
        BucketServer(Path(folder)) as bucket,
        empty_store() as store,
    ):
        port = int(bucket.env["AWS_ENDPOINT_URL"].rpartition(":")[2])
        relay = _start_relay(port, options.latency_ms / 1000)
        os.environ.update(bucket.env, AWS_ENDPOINT_URL=f"http://127.0.0.1:{relay}")
        os.environ["AWS_ENDPOINT_URL_S3"] = os.environ["AWS_ENDPOINT_URL"]
        use_archive(store, bucket.url)
        signal_s = _fill_journals(store, options.patients)
        time.sleep(QUIET_S)  # so that those below the average size are due too
        with real_server(store) as server:
            started, cpu_before = time.monotonic(), cpu_s(*family(server.pid))
            while backlogs_in(store, range(SHARDS)):
                time.sleep(1)
            took_s, used_s = time.monotonic() - started, cpu_s(*family(server.pid)) - cpu_before

    print(f"{options.patients:,} patients' {signal_s:.0f} s of ECG were archived in {took_s:.0f} s")
    print(f"that keeps up with {options.patients * signal_s / took_s:,.0f} live patients")
    print(f"CPU for each second of a patient: {1e6 * used_s / options.patients / signal_s:.0f} µs")


def _fill_journals(store: Store, count: int) -> float:
    """Send one-second chunks until the journals are due, and return how many each patient got."""
    worker, signals = Worker(store), [signal_of(record) for record in records()]
    second, journaled, start = 0, 0, datetime.now(UTC)
    while journaled < count * DUE_BYTES:
        fields = {"stream": STREAM, "offset": second * FS, "fs": FS, "leads": LEADS, "unit": "mV"}
        fields["start"] = start  # or a slow sender's streams would be dated anew at each chunk
        chunks = [Chunk(samples=it[second * FS : (second + 1) * FS], **fields) for it in signals]
        worker.ingest([Delivery(f"p-{at}", chunks[at % len(chunks)]) for at in range(count)])
        second, journaled = second + 1, journaled + worker.take_journaled().total()
    return second


def _start_relay(port: int, latency_s: float) -> int:
    """Pass connections on to a port of this machine, with each request late. Return our port."""

    async def copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        with suppress(ConnectionError):
            while data := await source.read(2**20):
                if data.startswith((b"GET ", b"PUT ", b"POST ", b"HEAD ", b"DELETE ")):
                    await asyncio.sleep(latency_s)
                sink.write(data)
        sink.close()

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        from_bucket, to_bucket = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, to_bucket), copy(from_bucket, writer))

    async def serve() -> None:
        await (await asyncio.start_server(connect, sock=listener)).serve_forever()

    listener = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=asyncio.run, args=(serve(),), daemon=True).start()
    return listener.getsockname()[1]


if __name__ == "__main__":
    main()
