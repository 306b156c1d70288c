"""Times ``replay`` against an earlier commit: the first run, a short record and a Holter record.

python -m benchmarks.replay [COMMIT]
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

_FIRST_ROUNDS, _ROUNDS = 3, 9


def main() -> None:
    data, commit = Path(os.environ["ECG_DATA"]), (sys.argv[1:] or ["26df812"])[0]
    short, tape = data / "faults/07-af-30s-strip.csv", data / "mitdb/208"
    with TemporaryDirectory() as folder:
        earlier = check_out(commit, Path(folder, "earlier"))
        empty = [Path(folder, f"cache-{number}") for number in range(_FIRST_ROUNDS)]
        warm = empty[-1:] * _ROUNDS
        for name, record, caches in (
            ("first", short, empty),
            ("short record", short, warm),
            ("208", tape, warm),
        ):
            runs = [
                [_replay(it, record, cache) for it in (earlier, Path.cwd())] for cache in caches
            ]
            for measure, label in enumerate(("elapsed", "CPU")):
                then, now = (median(run[side][measure] for run in runs) for side in (0, 1))
                print(f"{name}, {label}: {now:.2f} s against {then:.2f} s, {now / then:.2f}x")


def check_out(commit: str, folder: Path) -> Path:
    """Put the product's source as of a commit into a folder, and return the folder."""
    folder.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit, "detector", "profiler"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _replay(source: Path, record: Path, cache: Path) -> tuple[float, float]:
    """Replay a record with the code in ``source``, and return the elapsed and the CPU seconds."""
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    with TemporaryDirectory() as store:
        command = [sys.executable, "-P", "-m", "profiler.cli", "replay", record, "--store", store]
        started_s, before = time.perf_counter(), os.times()
        subprocess.run(command, env=os.environ | settings, capture_output=True, check=True)
        elapsed_s, after = time.perf_counter() - started_s, os.times()
    return elapsed_s, sum(after[2:4]) - sum(before[2:4])


if __name__ == "__main__":
    main()
