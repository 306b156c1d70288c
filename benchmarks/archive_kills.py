"""Whether the archive holds exactly what was acknowledged, after random kills under load.

python -m benchmarks.archive_kills

The server, its archiver, Redis and SeaweedFS get SIGKILL. The archive is then read without Redis,
by the script in docs/archive.md. It needs redis-server and weed.
"""

import argparse
import logging
import random
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.server.kills import VICTIMS, survive
from tests.servers import BucketServer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=6, help="of each of the four")
    parser.add_argument("--devices", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    logging.getLogger("profiler").setLevel(logging.ERROR)  # the devices say when they retry
    victims = list(VICTIMS) * options.kills
    random.Random(options.seed).shuffle(victims)
    with (
        TemporaryDirectory(prefix="ecg-benchmark-") as folder,
        BucketServer(Path(folder, "bucket")) as bucket,
    ):
        outcome = survive(Path(folder), bucket, victims, devices=options.devices, seed=options.seed)
    print("kills: " + ", ".join(f"{name} {count}" for name, count in outcome.kills.items()))
    print(f"samples: {outcome.acknowledged:,} acknowledged, {outcome.wrong_samples:,} wrong")
    print(f"beats: {outcome.beats:,} in an undisturbed run, {outcome.wrong_beats:,} differ")
    sys.exit(bool(outcome.wrong_samples or outcome.wrong_beats))


if __name__ == "__main__":
    main()
