"""Redis memory for one live patient after one day and after 30, and bytes written for each chunk.

python -m benchmarks.server_memory [--in-redis] [--leads 12] [--minutes-an-hour 60] [--days 30]

The days are DS1's records, over and over, with nobody acknowledging anything. That is a very
sick patient, whose open warnings pile up. Each measurement follows ten minutes of 1-second chunks,
so that it sees the journal fill and empty several times.
"""

import argparse
import itertools
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import redis

from benchmarks.server_load import FS, STREAM, signal_of
from benchmarks.server_rig import empty_store, records
from profiler import Chunk, Monitor

_PATIENT = "bed"
_SETTLING_S, _LIVE_S = 60, 600  # at first, the receipts of the long chunks make way
_MOST_GROWTH = 1.05  # fixed parts fill up, such as the summary of each kind of open warning
_TARGET_KB = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--in-redis", action="store_true", help="Give the store no archive.")
    parser.add_argument("--leads", type=int, default=2)
    parser.add_argument("--minutes-an-hour", type=int, default=60, help="The rest is a gap.")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--streams", type=int, default=8, help="Earlier ones. Redis keeps 128.")
    options = parser.parse_args()
    leads = [f"L{n}" for n in range(options.leads)]
    start = datetime.now(UTC) - timedelta(options.days + 1)
    tape = np.concatenate([signal_of(record) for record in records()])
    tape = tape[:, np.arange(options.leads) % tape.shape[1]]
    minutes = itertools.cycle(
        tape[: len(tape) // (60 * FS) * 60 * FS].reshape(-1, 60 * FS, len(leads))
    )

    with empty_store() as store, store.client() as client:
        url = f"unix://{client.config_get('unixsocket')['unixsocket']}"
        monitor, offset, means = Monitor(url if options.in_redis else store.location), 0, []

        def send(samples, offset, **changes):
            fields = {"stream": STREAM, "fs": FS, "leads": leads, "unit": "mV", "start": start}
            chunk = Chunk(offset=offset, samples=samples, **fields | changes)
            return monitor.ingest(_PATIENT, chunk).next_offset

        with monitor:
            for number in range(options.streams):
                earlier = start - timedelta(minutes=10 * (options.streams - number))
                send(tape[:FS], 0, stream=f"{number:036}", start=earlier, final=True)  # as a UUID
            for hour in range(1, 1 + options.days * 24):
                samples = np.concatenate(list(itertools.islice(minutes, options.minutes_an_hour)))
                offset = send(samples, max(offset, (hour - 1) * 3600 * FS))
                if hour not in (24, options.days * 24):
                    continue
                client.config_set("auto-aof-rewrite-percentage", 0)
                before, measured = client.info("persistence")["aof_current_size"], []
                for second in tape[: (_SETTLING_S + _LIVE_S) * FS].reshape(-1, FS, len(leads)):
                    offset = send(second, offset)
                    measured.append(_sizes(client))
                written = client.info("persistence")["aof_current_size"] - before
                client.config_set("auto-aof-rewrite-percentage", 100)
                means.append(_show(hour // 24, monitor.summary(_PATIENT), measured[_SETTLING_S:]))
                print(f"written to the log for a chunk: {written / len(measured) / 1024:.1f} KB\n")
        feed = client.memory_usage("ecg:{feed}:events", samples=0)

    print(f"their events in the feed, which all patients share: {feed / 1024:.1f} KB")
    print(f"the last day takes {means[-1] / means[0]:.2f} times as much as the first")
    if not options.in_redis:
        print(f"The floor is no growth, and the target {_TARGET_KB} KB.")
        if means[-1] > _MOST_GROWTH * means[0]:
            raise SystemExit("The patient grows in Redis.")


def _sizes(client: redis.Redis) -> Counter[str]:
    """Return the bytes of the patient's keys and of their shard's, by the end of each name."""
    sizes = Counter[str]()
    for key in map(bytes.decode, client.keys("ecg:{[0-9]*")):
        part = "objects" if ":objects" in key else key.rpartition(":")[2]
        # An outbox has the last minute's events of the feed, which here are those of many days.
        if part != "outbox":
            sizes[part] += client.memory_usage(key, samples=0) or 0
    return sizes


def _show(day: int, summary: dict, measured: list[Counter[str]]) -> float:
    """Print each key's mean and largest size, and return the mean of their sum."""
    raised = sum(summary["warnings_raised"].values())
    still_open = sum(each["count"] for each in summary["open_kinds"])
    print(f"Day {day}: {raised:,} warnings, of which {still_open:,} are open")
    parts = {part: [each[part] for each in measured] for part in sum(measured, Counter())}
    parts["in all"] = [each.total() for each in measured]
    print(f"{'KB':14} {'mean':>7} {'peak':>7}")
    for part, sizes in parts.items():
        print(f"{part:14} {np.mean(sizes) / 1024:7.1f} {max(sizes) / 1024:7.1f}")
    return float(np.mean(parts["in all"]))


if __name__ == "__main__":
    main()
