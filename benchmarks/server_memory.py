"""Redis memory for one patient after 30 days, and bytes written for each chunk.

python -m benchmarks.server_memory [--leads 12] [--minutes-an-hour 60]

The days are DS1's records, over and over, with nobody acknowledging anything. That is a very
sick patient: every history fills, and the open warnings pile up.
"""

import argparse
import itertools
from datetime import UTC, datetime, timedelta

import numpy as np

from benchmarks.server_load import FS, STREAM, signal_of
from benchmarks.server_rig import empty_store, records
from profiler import Chunk, Monitor
from profiler.store.client.connection import Store
from profiler.store.keys import PATIENT_PARTS, Part, key
from profiler.ward.streams import REMEMBERED_STREAMS

_PATIENT = "bed"
_DAYS = 30
_LIVE_S = 120  # in its first half, the receipts of the long chunks make way


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leads", type=int, default=2)
    parser.add_argument("--minutes-an-hour", type=int, default=60, help="The rest is a gap.")
    options = parser.parse_args()
    leads, start = [f"L{n}" for n in range(options.leads)], datetime.now(UTC) - timedelta(_DAYS)
    tape = np.concatenate([signal_of(record) for record in records()])
    tape = tape[:, np.arange(options.leads) % tape.shape[1]]
    minutes = itertools.cycle(
        tape[: len(tape) // (60 * FS) * 60 * FS].reshape(-1, 60 * FS, len(leads))
    )

    with empty_store() as store, Monitor(store.location) as monitor, store.client() as client:

        def send(samples, offset, stream=STREAM):
            fields = {"fs": FS, "leads": leads, "unit": "mV", "start": start}
            chunk = Chunk(stream=stream, offset=offset, samples=samples, **fields)
            return monitor.ingest(_PATIENT, chunk).next_offset

        for number in range(REMEMBERED_STREAMS):
            send(tape[:FS], 0, f"{number:036}")  # as long as a UUID
        for hour in range(_DAYS * 24):
            samples = np.concatenate(list(itertools.islice(minutes, options.minutes_an_hour)))
            offset = send(samples, hour * 3600 * FS)
        client.config_set("auto-aof-rewrite-percentage", 0)
        before, measured = client.info("persistence")["aof_current_size"], []
        for second in tape[: _LIVE_S * FS].reshape(_LIVE_S, FS, -1):
            offset = send(second, offset)
            measured.append(_sizes(store))
        written = (client.info("persistence")["aof_current_size"] - before) / _LIVE_S
        summary, feed = (
            monitor.summary(_PATIENT),
            client.memory_usage("ecg:{feed}:events", samples=0),
        )
    sizes = max(measured[_LIVE_S // 2 :], key=lambda sizes: sum(sizes.values()))

    raised, still_open = sum(summary["warnings_raised"].values()), len(summary["open_warnings"])
    print(f"{len(leads)} leads, {raised:,} warnings of which {still_open:,} are open:")
    for part, size in sizes.items():
        print(f"{part:9} {size / 1024:6.1f} KB")
    print(f"{'in all':9} {sum(sizes.values()) / 1024:6.1f} KB")
    print(f"their events in the feed, which all patients share: {feed / 1024:.1f} KB")
    print(f"written to the log for a 1-second chunk: {written / 1024:.1f} KB")


def _sizes(store: Store) -> dict[Part, int]:
    with store.client() as client:
        parts = Part.WARD, Part.PROGRESS, Part.WATCH, *PATIENT_PARTS
        sizes = {part: client.memory_usage(key(_PATIENT, part), samples=0) for part in parts}
    return {part: size for part, size in sizes.items() if size}


if __name__ == "__main__":
    main()
