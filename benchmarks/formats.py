"""Checks that reading each file format scales, in time and peak memory, from 2.4 to 24 hours.

Run: python -m benchmarks.formats (needs about 1 GB of temporary disk space)
"""

import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

FS = 250
LOOP_S = 60
HOURS = (2.4, 24.0)
SHEET_HOURS = (0.05, 0.5)  # a sheet is full after 70 minutes
LIBRARIES = {".hea": "wfdb", ".dcm": "pydicom", ".xlsx": "openpyxl"}
MOST_TIME_RATIO = 12.0
MOST_MEMORY_RATIO = 1.5


def microvolts() -> Any:
    """Simulate the minute of two-lead ECG, in whole microvolts, that every file repeats."""
    from profiler.simulator import Phase, simulate

    return (1000 * simulate(Phase(LOOP_S), fs=FS).signal).round().astype("<i2")


def write_csv(path: Path, seconds: int) -> None:
    rows = [
        f".{at % FS * 1000 // FS:03},{first},{second}\n"
        for at, (first, second) in enumerate(microvolts().tolist())
    ]
    with path.open("w") as file:
        file.write("time_s,I (uV),II (uV)\n")
        for second in range(seconds):
            start = second % LOOP_S * FS
            file.write(str(second).join(["", *rows[start : start + FS]]))


def write_edf(path: Path, seconds: int) -> None:
    import edfio
    import numpy as np

    signals = [
        edfio.EdfSignal.from_digital(np.tile(lead, seconds // LOOP_S), FS, label=label)
        for label, lead in zip(("ECG I", "ECG II"), microvolts().T, strict=True)
    ]
    edfio.Edf(signals).write(path)


def write_wfdb(path: Path, seconds: int) -> None:
    path.with_suffix(".dat").write_bytes(microvolts().tobytes() * (seconds // LOOP_S))
    signals = [f"{path.stem}.dat 16 1000 16 0 0 0 0 {label}\n" for label in ("I", "II")]
    path.write_text(f"{path.stem} 2 {FS} {seconds * FS}\n{''.join(signals)}")


def write_line(path: Path, seconds: int) -> None:
    minute = ",".join(map(str, microvolts()[:, 0].tolist()))
    path.write_text(f"fs = {FS}\n" + ",".join([minute] * (seconds // LOOP_S)))


def write_aecg(path: Path, seconds: int) -> None:
    from tests.formats.writing import aecg, aecg_set

    def repeated(digits: re.Match[bytes]) -> bytes:
        return b" ".join([digits[0]] * (seconds // LOOP_S))

    path.write_bytes(re.sub(rb"(?<=<digits>)[^<]*", repeated, aecg(aecg_set(microvolts()))))


def write_as_in_tests(kind: str, path: Path, seconds: int) -> None:
    import numpy as np

    from tests.formats.writing import WRITERS

    path.write_bytes(WRITERS[kind](np.tile(microvolts(), (seconds // LOOP_S, 1))))


def read(path: Path, seconds: int) -> tuple[float, float]:
    """Read a whole file, and return the CPU seconds, without imports, and the peak memory in MB."""
    from profiler.formats import open_record

    if library := LIBRARIES.get(path.suffix):
        import_module(library)

    started_s = time.process_time()
    with open_record(path) as record:
        rows = sum(len(block) for block in record.blocks())
    spent_s = time.process_time() - started_s
    if (record.fs, rows) != (FS, seconds * FS):
        raise RuntimeError(f"read {rows} rows at {record.fs} Hz")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return spent_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process(job: Callable[[Path, int], Any], path: Path, seconds: int) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, path, seconds).result()


def measure(write: Callable[[Path, int], None], suffix: str, hours: float) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        path, seconds = Path(folder, f"ecg{suffix}"), round(hours * 3600)
        in_new_process(write, path, seconds)
        spent_s, peak_mb = in_new_process(read, path, seconds)
    return spent_s, peak_mb


def main() -> int:
    formats = {"CSV": (write_csv, ".csv"), "EDF": (write_edf, ".edf"), "WFDB": (write_wfdb, ".hea")}
    formats |= {"Text, one lead on one line": (write_line, ".txt"), "aECG": (write_aecg, ".xml")}
    written = {"ISHNE": ".ecg", "DICOM": ".dcm", "MATLAB 7": ".mat", "npz": ".npz", "xlsx": ".xlsx"}
    formats |= {kind: (partial(write_as_in_tests, kind), end) for kind, end in written.items()}
    print("| Format | 2.4 hours | 24 hours | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    scales = True
    for name, (write, suffix) in formats.items():
        hours = SHEET_HOURS if suffix == ".xlsx" else HOURS
        (short_s, short_mb), (long_s, long_mb) = (measure(write, suffix, h) for h in hours)
        time_ratio, memory_ratio = long_s / short_s, long_mb / short_mb
        scales &= time_ratio <= MOST_TIME_RATIO and memory_ratio <= MOST_MEMORY_RATIO
        name += ", of 3 and 30 minutes" if hours is SHEET_HOURS else ""
        print(
            f"| {name} | {short_s:.2f} s, {short_mb:.0f} MB | {long_s:.2f} s, {long_mb:.0f} MB "
            f"| {time_ratio:.1f} | {memory_ratio:.2f} |",
            flush=True,
        )
    return 0 if scales else 1


if __name__ == "__main__":
    sys.exit(main())
