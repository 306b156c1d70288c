"""Compares reading the ECG and the report of a 14-day record with those of shorter ones.

Run: ECG_DATA=... python -m benchmarks.long_archive [--only long-streams | short-streams]

A day is MIT-BIH's 48 half hours, one after another. As long streams, the 14 days are analysed and
archived three times: as an upload, as a live stream, and as an upload that repeats the live stream.
That takes about half an hour, and 5 GB of disk. As short streams, they are sent once more, in 672
uploads of half an hour, which takes about eight minutes.
"""

import argparse
import os
import random
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from profiler import Monitor, open_record
from profiler.formats import Record
from profiler.monitor.chunks import record_chunks
from profiler.report import Form, render_report
from profiler.store.client.connection import Store
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.backups.restoring import restore
from profiler.timeline.backups.saving import back_up
from profiler.timeline.derived.sums import DAY_S
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.transfer import import_profile, write_export

FS, DAYS, HALF_HOUR_S = 360, 14, 1800
START = datetime.fromisoformat("2026-03-20T00:00:00+01:00")


def half_hours(count: int, first: int = 0) -> Record:
    def blocks():
        headers = sorted(Path(os.environ["ECG_DATA"], "mitdb").glob("*.hea"))
        for header in islice(cycle(headers), first, first + count):
            with open_record(header) as record:
                yield from np.split(record.read()[: HALF_HOUR_S * FS], 6)

    return Record(f"{count} half hours", FS, ("MLII", "V1"), "mV", count * HALF_HOUR_S * FS, blocks)


def upload(store: Store, patient: str, record: Record) -> None:
    with Monitor(store.location) as monitor:
        for _ in monitor.replay(patient, record, start=START):
            pass


def send_live(store: Store, patient: str, record: Record) -> None:
    """Send a record as a device's stream that has not ended, a minute at a time."""
    with Monitor(store.location) as monitor:
        for chunk in record_chunks(record, 60, START):
            monitor.ingest(patient, replace(chunk, stream="bedside", final=False))


def upload_half_hours(store: Store, patient: str, count: int) -> list[float]:
    """Send each half hour as a stream of its own, and return the CPU seconds that each took."""
    taken_s = []
    with Monitor(store.location) as monitor:
        for index in range(count):
            started_s, start = time.process_time(), START + timedelta(seconds=index * HALF_HOUR_S)
            for chunk in record_chunks(half_hours(1, index), 60, start):
                # An id is a digest of the samples, so each day after the first would be a retry.
                monitor.ingest(patient, replace(chunk, stream=f"{chunk.stream}-{index}"))
            taken_s.append(time.process_time() - started_s)
    return taken_s


def report(store: Store, patient: str, form: Form, span: Span = ALWAYS) -> Callable[[], str]:
    return partial(render_report, Profiles(store), patient, form, span)


def seconds(*calls: Callable[[], object], rounds: int) -> list[float]:
    """Return each call's median time. They take turns, so that a busy machine slows all alike."""
    taken = [[] for _ in calls]
    for _ in range(rounds):
        for call, own in zip(calls, taken, strict=True):
            started_s = time.perf_counter()
            call()
            own.append(time.perf_counter() - started_s)
    return list(map(median, taken))


def peak_mb(call: Callable[[], object]) -> float:
    """Return the most memory that Python and NumPy hold during a call, its result included."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(subject: str, short: float, long: float, unit: str) -> None:
    cells = (f"{1000 * it:,.1f} ms" if unit == "ms" else f"{it:.2f} {unit}" for it in (short, long))
    print(f"| {subject} | {' | '.join(cells)} | {long / short:.2f}x |", flush=True)


def measure_ecg(profiles: Profiles, stream_s: int = DAYS * DAY_S) -> None:
    """Open ECG at random times, in records whose streams are at most ``stream_s`` long."""
    chance = random.Random(0)

    def shown(patient: str, length_s: int) -> None:
        at = START.timestamp() + chance.uniform(0, length_s - 10)
        assert profiles.signal_during(patient, Span(at, at + 10))["leads"]

    def as_sent(patient: str, length_s: int) -> None:
        number = chance.randint(1, max(1, length_s // stream_s))
        at_s = chance.uniform(0, min(length_s, stream_s) - 10)
        assert np.isfinite(profiles.samples(patient, number, at_s, at_s + 10)["leads"]["V1"]).all()

    for name, read in ("for display", shown), ("as sent", as_sent):
        calls = partial(read, "half-hour", HALF_HOUR_S), partial(read, "weeks", DAYS * DAY_S)
        row(f"Any 10 s of ECG {name}, against 30 minutes", *seconds(*calls, rounds=101), "ms")
        half_hour_mb, weeks_mb, day_mb = (
            median(peak_mb(call) for _ in range(101))
            for call in (*calls, partial(read, "day", DAY_S))
        )
        row(f"Any 10 s of ECG {name}, peak memory against 30 minutes", half_hour_mb, weeks_mb, "MB")
        row(f"Any 10 s of ECG {name}, peak memory against one day", day_mb, weeks_mb, "MB")


def measure_first_report(store: Store, patient: str, after: str) -> None:
    """Time a long record's first report, which can be done only once, against the day's."""
    [day_s] = seconds(report(store, "day", Form.JSON), rounds=5)
    [first_s] = seconds(report(store, patient, Form.JSON), rounds=1)
    row(f"First JSON report after {after}", day_s, first_s, "ms")


def measure_reports(store: Store) -> None:
    seventh = Span(*(START.timestamp() + each * DAY_S for each in (6, 7)))
    for form in Form.JSON, Form.HTML:
        day, whole = report(store, "day", form), report(store, "weeks", form)
        own_day = report(store, "weeks", form, seventh)
        day_s, seventh_s, whole_s = seconds(day, own_day, whole, rounds=5)
        row(f"{form.name} report, against a record of one day", day_s, whole_s, "ms")
        row(f"{form.name} report, against one of its own days", seventh_s, whole_s, "ms")
        row(f"{form.name} report, peak memory", peak_mb(day), peak_mb(whole), "MB")
        row(f"{form.name} report, its own size", len(day()) / 1e6, len(whole()) / 1e6, "MB")


def measure_without_sums(store: Store) -> None:
    def unsaved() -> None:
        record = PatientRecord.read(store, "weeks")
        objects = record.archived.objects
        objects.delete(objects.list(record.archived.sums_folder_of(record.stream(1))))
        report(store, "weeks", Form.JSON)()

    day = report(store, "day", Form.JSON)
    row("JSON report with sums/ deleted", *seconds(day, unsaved, rounds=1), "ms")
    row("JSON report with sums/ deleted, peak memory", peak_mb(day), peak_mb(unsaved), "MB")


def measure_copies(store: Store, folder: Path) -> None:
    back_up(store, folder / "backup")
    with Store(folder / "restored") as copy, (folder / "export").open("w+b") as file:
        restore(copy, folder / "backup")
        measure_first_report(copy, "weeks", "a restore")
        write_export(Profiles(store), "weeks", file)
        file.seek(0)
        import_profile(Profiles(copy), file, "export", "benchmark", patient="imported")
        measure_first_report(copy, "imported", "an import")


def measure_long_streams(store: Store, folder: Path) -> None:
    weeks = half_hours(48 * DAYS)
    upload(store, "half-hour", half_hours(1))
    upload(store, "day", half_hours(48))
    upload(store, "weeks", weeks)
    measure_first_report(store, "weeks", "an upload")
    measure_ecg(Profiles(store))
    measure_reports(store)
    measure_without_sums(store)
    measure_copies(store, folder)
    send_live(store, "live", weeks)
    measure_first_report(store, "live", "a live stream")
    upload(store, "live", weeks)
    measure_first_report(store, "live", "an upload that repeats it")
    peaks_mb = (peak_mb(report(store, each, Form.JSON)) for each in ("day", "live"))
    row("JSON report of both streams, peak memory", *peaks_mb, "MB")


def measure_short_streams(store: Store) -> None:
    upload(store, "half-hour", half_hours(1))
    upload_half_hours(store, "day", 48)
    taken_s = upload_half_hours(store, "weeks", 48 * DAYS)
    fifth_s, last_s = sum(taken_s[4 * 48 : 5 * 48]) / 48, sum(taken_s[-48:]) / 48
    row("CPU of an upload on the last day, against the fifth", fifth_s, last_s, "ms")
    measure_first_report(store, "weeks", "the uploads")
    measure_ecg(Profiles(store), HALF_HOUR_S)
    measure_reports(store)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = "long-streams", "short-streams"
    parser.add_argument("--only", choices=cases, help="send the record in just this way")
    only = parser.parse_args().only
    for case in [only] if only else cases:
        print(f"\n| As {case} | Shorter | 14 days | Ratio |\n|---|---|---|---|")
        with TemporaryDirectory() as folder, Store(Path(folder, "store")) as store:
            if case == "long-streams":
                measure_long_streams(store, Path(folder))
            else:
                measure_short_streams(store)


if __name__ == "__main__":
    main()
