"""Compares the time and memory of ``detect`` and ``replay`` on 48 hours and on 30 minutes.

Run: ECG_DATA=... python -m benchmarks.long_record
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

FS = 360
HALF_HOUR_BYTES = 1800 * FS * 3  # format 212 packs two leads into three bytes


def write_record(folder: Path, half_hours: int) -> Path:
    """Write a WFDB record that repeats MIT-BIH record 208 ``half_hours`` times."""
    half_hour = Path(os.environ["ECG_DATA"], "mitdb/208.dat").read_bytes()[:HALF_HOUR_BYTES]
    record = folder / f"repeated{half_hours}"
    with record.with_suffix(".dat").open("wb") as file:
        file.writelines([half_hour] * half_hours)
    leads = [f"{record.name}.dat 212 200 11 1024 0 0 0 {lead}\n" for lead in ("MLII", "V1")]
    record.with_suffix(".hea").write_text(
        f"{record.name} 2 {FS} {half_hours * 1800 * FS}\n{''.join(leads)}"
    )
    return record


def measure(command: str, record: Path) -> tuple[float, float]:
    """Run a command on a record, and return its elapsed seconds and peak memory in MB."""
    with TemporaryDirectory() as store:
        arguments = [sys.executable, "-m", "profiler.cli", "--store", store, command, "--json"]
        started_s = time.perf_counter()
        with subprocess.Popen([*arguments, record], stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - started_s, peak_mb


def main() -> None:
    print(
        "| Command | 30 minutes | 48 hours | Time per hour | Peak memory |\n|---|---|---|---|---|"
    )
    with TemporaryDirectory() as folder:
        short, long = write_record(Path(folder), 1), write_record(Path(folder), 96)
        for command in ("detect", "replay"):
            measure(command, short)  # so that neither run compiles
            (short_s, short_mb), (long_s, long_mb) = measure(command, short), measure(command, long)
            print(
                f"| `{command}` | {short_s:.1f} s, {short_mb:.0f} MB "
                f"| {long_s:.1f} s, {long_mb:.0f} MB "
                f"| {long_s / 96 / short_s:.2f}x | {long_mb / short_mb:.2f}x |"
            )


if __name__ == "__main__":
    main()
