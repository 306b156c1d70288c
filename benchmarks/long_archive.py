"""Compares reading the ECG and the report of a 14-day record with those of shorter ones.

Run: ECG_DATA=... python -m benchmarks.long_archive

The day is MIT-BIH's 48 half hours, one after another, replayed as one record. The 14 days are not
analysed again: that day's objects and warnings are filed 13 more times, at later offsets.
"""

import os
import random
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from profiler import Monitor, Retention, open_record
from profiler.archive.contents import Table
from profiler.archive.names import hour_samples
from profiler.formats import Record
from profiler.monitor.upkeep import keep_up
from profiler.report import Form, render_report
from profiler.store.client.connection import Store
from profiler.store.edits.editing import revise
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.derived.stretches import Derivation
from profiler.timeline.derived.sums import DAY_S, DailySums
from profiler.timeline.overlaps import Settled
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord

FS, DAYS = 360, 14
START = datetime.fromisoformat("2026-03-20T00:00:00+01:00")


def half_hours(count: int) -> Record:
    def blocks():
        for header in sorted(Path(os.environ["ECG_DATA"], "mitdb").glob("*.hea"))[:count]:
            with open_record(header) as record:
                yield from np.split(record.read()[: 1800 * FS], 6)

    return Record(f"{count} half hours", FS, ("MLII", "V1"), "mV", count * 1800 * FS, blocks)


def repeat_day(store: Store, patient: str) -> None:
    """Make a patient's record of one day ``DAYS`` long, by filing it again at later offsets."""
    record = PatientRecord.read(store, patient)
    stream, archive = record.stream(1), record.archived
    ecg, findings = archive.ecg_objects(stream), record.findings(stream, 0, DAY_S)
    for by_s in range(DAY_S, DAYS * DAY_S, DAY_S):
        for each in ecg:
            first, end = each.first + by_s * FS, each.end + by_s * FS
            folder = f"{archive.folder_of(stream)}ecg/{first // hour_samples(stream):05}/"
            name = f"{folder}{first}-{end}-{each.received}-0{each.suffix}"
            archive.objects.put(name, archive.objects.get(each.name))
        archive.add_findings(stream, (_later_findings(each, by_s) for each in findings))

    def edit(stored, commit):
        stored.chart.streams.current.offset *= DAYS
        stored.note_stream(stored.chart.streams.current)
        for by_s in range(DAY_S, DAYS * DAY_S, DAY_S):
            for each in record.warnings.values():
                names = "onset_s", "raised_s", "cleared_s", "until_s"
                times_s = {it: at_s + by_s for it in names if (at_s := getattr(each, it))}
                later = replace(each, **times_s)
                stored.note(Table.WARNINGS, later.id, later)
                stored.chart.alarms.archived_count += 1
        stored.save_chart(commit)
        return True

    revise(store, patient, edit)
    keep_up(store, patient, Retention())


def _later_findings(findings, by_s: int):
    beats, change = findings.beats.copy(), msgspec.structs.replace
    beats["sample"] += by_s * FS
    windows = [
        change(it, start_s=it.start_s + by_s, end_s=it.end_s + by_s) for it in findings.windows
    ]
    return change(findings, beats=beats, windows=windows)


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
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(subject: str, short: float, long: float, unit: str) -> None:
    scale = 1000 if unit == "ms" else 1
    cells = (f"{scale * each:,.1f} {unit}" for each in (short, long))
    print(f"| {subject} | {' | '.join(cells)} | {long / short:.2f}x |", flush=True)


def measure_ecg(profiles: Profiles) -> None:
    chance = random.Random(0)

    def shown(patient: str, length_s: int) -> None:
        at = START.timestamp() + chance.uniform(0, length_s - 10)
        assert profiles.signal_during(patient, Span(at, at + 10))["leads"]

    def as_sent(patient: str, length_s: int) -> None:
        at_s = chance.uniform(0, length_s - 10)
        assert np.isfinite(profiles.samples(patient, 1, at_s, at_s + 10)["leads"]["V1"]).all()

    for name, read in ("for display", shown), ("as sent", as_sent):
        calls = partial(read, "half-hour", 1800), partial(read, "weeks", DAYS * DAY_S)
        row(f"Any 10 s of ECG {name}, against 30 minutes", *seconds(*calls, rounds=101), "ms")


def measure_reports(profiles: Profiles) -> None:
    def report(patient: str, form: Form, span: Span = ALWAYS) -> Callable[[], str]:
        return partial(render_report, profiles, patient, form, span)

    def unsaved(form: Form) -> None:
        record = PatientRecord.read(profiles.store, "weeks")
        objects = record.archived.objects
        objects.delete(objects.list(record.archived.sums_folder_of(record.stream(1))))
        report("weeks", form)()

    seventh = Span(*(START.timestamp() + each * DAY_S for each in (6, 7)))
    for form in Form.JSON, Form.HTML:
        day, whole = report("day", form), report("weeks", form)
        day_s, seventh_s, whole_s = seconds(day, report("weeks", form, seventh), whole, rounds=5)
        row(f"{form.name} report, against a record of one day", day_s, whole_s, "ms")
        row(f"{form.name} report, against one of its own days", seventh_s, whole_s, "ms")
        row(f"{form.name} report, peak memory", peak_mb(day), peak_mb(whole), "MB")
    day, whole = report("day", Form.JSON), partial(unsaved, Form.JSON)
    row("JSON report with no totals saved", *seconds(day, whole, rounds=1), "ms")
    row("JSON report with no totals saved, peak memory", peak_mb(day), peak_mb(whole), "MB")


def build(store: Store) -> None:
    with Monitor(store.location) as monitor:
        for patient, count in ("half-hour", 1), ("day", 48), ("weeks", 48):
            for _ in monitor.replay(patient, half_hours(count), start=START):
                pass
    repeat_day(store, "weeks")
    # The archiver does this as each day ends.
    DailySums(Derivation(Settled(PatientRecord.read(store, "weeks")))).complete()


def main() -> None:
    with TemporaryDirectory() as folder, Store(folder) as store:
        build(store)
        print("| | Shorter | 14 days | Ratio |\n|---|---|---|---|")
        measure_ecg(Profiles(store))
        measure_reports(Profiles(store))


if __name__ == "__main__":
    main()
