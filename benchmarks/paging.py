"""The scrapes' times, and the delay from a chunk to the pager, with the shipped configuration.

python -m benchmarks.paging
"""

import argparse
import random
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.server_load import TOKEN
from benchmarks.server_rig import Server, real_server
from profiler import Client
from profiler.store.client.connection import Store
from tests.deploy.crowd import SINUS_S, add_crowd, fibrillating
from tests.deploy.stack import Paging
from tests.servers import RedisServer, wait_for
from tests.streams import FS, chunk_of, steady

_SCRAPES = 5
_SCRAPE_INTERVAL_S = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--silent", type=int, default=0, help="how many of their devices")
    parser.add_argument("--trials", type=int, default=20)
    options = parser.parse_args()

    with (
        TemporaryDirectory(prefix="ecg-benchmark-") as folder,
        RedisServer(Path(folder, "redis")) as redis,
        Store(redis.url) as store,
        real_server(store) as server,
        Client(f"http://127.0.0.1:{server.port}", TOKEN) as client,
    ):
        client.ingest("original", chunk_of(steady().signal, 0, None))
        for stored in options.stored:
            add_crowd(store, "original", stored, options.silent)
            for path in "/metrics/warnings", "/metrics":
                print(f"{stored:6,} patients  {path:18} {_scrape(server, path)}", flush=True)

        with Paging(Path(folder), [server.port], TOKEN) as paging:
            wait_for(lambda: paging.heartbeats and paging.pages("EcgStShift"), "the first alerts")
            delays_s = [_delay_s(client, paging, f"p-{n}") for n in range(options.trials)]
    least, middle, most = min(delays_s), median(delays_s), max(delays_s)
    print(f"chunk to webhook: least {least:.1f} s, median {middle:.1f} s, most {most:.1f} s")


def _scrape(server: Server, path: str) -> str:
    server.http.get(path)  # starts its child
    replies = [server.http.get(path).raise_for_status() for _ in range(_SCRAPES)]
    took_s = median(reply.elapsed.total_seconds() for reply in replies)
    return f"{took_s:5.2f} s, {len(replies[-1].content) / 1000:,.0f} kB"


def _delay_s(client: Client, paging: Paging, patient: str) -> float:
    """From sending the one-second chunk that raises the warning."""
    signal = fibrillating()
    client.ingest(patient, chunk_of(signal, 0, SINUS_S * FS))
    time.sleep(random.uniform(0, _SCRAPE_INTERVAL_S))  # or each trial meets the same phase
    for start in range(SINUS_S * FS, len(signal), FS):
        sent_at = time.monotonic()
        update = client.ingest(patient, chunk_of(signal, start, start + FS))
        if any(each.kind == "ventricular_fibrillation" for each in update.warnings):
            page = paging.wait_for_page("EcgVentricularFibrillation", patient=patient)
            return float(page["at"] - sent_at)
    raise SystemExit("The fibrillation raised no warning.")


if __name__ == "__main__":
    main()
