"""The archive's size in bits a sample, findings and notes included, for all of MIT-BIH.

python -m benchmarks.archive_size [--records 6] [--live]
"""

import argparse
from collections import Counter

from benchmarks.server_rig import empty_store, records
from profiler import Chunk, Monitor, open_record
from profiler.store.archives import archive_of

_MOST_BITS, _TARGET_BITS = 6, 4
_LIVE_CHUNK_S = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, help="Take only so many, evenly spread.")
    parser.add_argument("--live", action="store_true", help="Stream them, as a device would.")
    options = parser.parse_args()
    paths = [each.with_suffix("") for each in sorted(records()[0].parent.glob("*.hea"))]
    paths = paths[:: len(paths) // (options.records or len(paths))][: options.records]

    samples, sizes = 0, Counter[str]()
    with empty_store() as store, Monitor(store.location) as monitor:
        for path in paths:
            with open_record(path) as record:
                signal = record.read()
                samples += signal.size
                if not options.live:
                    list(monitor.replay(path.name, record))
                    continue
                step = round(_LIVE_CHUNK_S * record.fs)
                form = {"stream": "live", "fs": record.fs, "leads": record.leads, "unit": "mV"}
                for at in range(0, len(signal), step):
                    part = {"samples": signal[at : at + step], "final": at + step >= len(signal)}
                    monitor.ingest(path.name, Chunk(offset=at, **form, **part))
        for name, size in archive_of(store).list("").items():
            sizes["notes" if "/notes/" in name else name.split("/")[-3]] += size

    print(f"{len(paths)} records, {samples:,} samples of all leads:")
    for sort, size in (*sizes.most_common(), ("in all", sizes.total())):
        print(f"{sort:9} {size / 1e6:6.2f} MB  {8 * size / samples:.3f} bits a sample")
    print(f"The floor is {_MOST_BITS} bits, and the target {_TARGET_BITS}.")
    if 8 * sizes.total() / samples > _MOST_BITS:
        raise SystemExit("The archive is too large.")


if __name__ == "__main__":
    main()
