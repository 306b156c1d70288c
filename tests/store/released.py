"""Simulated patients in mid-stream, and the script that stored them with each released format.

In a checkout of the release: ``PYTHONPATH=. python PATH/TO/released.py format-N-store.tar.xz``,
and again for ``format-N-history.tar.xz`` and, from format 5 on, ``format-N-care.tar.xz``.
The file holds the embedded store's own files, and what that release read back from them.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from profiler import Chunk, Monitor
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.reading import chart_summary
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.timeline.profiles import Profiles


class Bed(NamedTuple):
    """The warning's cause goes on for 45 s after the store was made, and then ends."""

    warning: str
    before: tuple[Phase, ...]
    fs: float
    leads: int
    unit: str | None
    scheme: str = "shared"

    @property
    def stored_s(self):
        return int(sum(phase.seconds for phase in self.before)) - 45


BEDS = {
    "pause": Bed(
        "asystole", (Phase(130, ventricular_share=0.05), Phase(53, "pause")), 250, 2, "mV"
    ),
    "atria": Bed(
        "atrial_fibrillation", (Phase(60), Phase(118, "atrial_fibrillation", 100)), 360, 1, None
    ),
    "ischaemia": Bed("st_shift", (Phase(150), Phase(118, st_uv=-300)), 512.5, 5, "uV"),
    "slow": Bed("bradycardia", (Phase(70), Phase(72, bpm=34)), 128, 2, "mV", "paper"),
}


@cache
def heart(name):
    bed = BEDS[name]
    return simulate(*bed.before, Phase(100), fs=bed.fs, leads=bed.leads)


def send(monitor, name, first_s, end_s, stream="bedside"):
    """One chunk a second."""
    bed, updates = BEDS[name], []
    for second in range(first_s, end_s):
        start, end = round(second * bed.fs), round((second + 1) * bed.fs)
        chunk = Chunk(
            stream=stream,
            offset=start,
            fs=bed.fs,
            leads=list("ABCDE")[: bed.leads],
            unit=bed.unit,
            samples=heart(name).signal[start:end] * (1000 if bed.unit == "uV" else 1),
        )
        updates.append(monitor.ingest(name, chunk, scheme=bed.scheme))
    return updates


def read_all(store):
    """Everything that a reader can get, as JSON."""
    profiles = Profiles(store)
    patients = {
        chart.patient: {
            "summary": chart_summary(chart, now=0.0),
            "thresholds": asdict(chart.thresholds),
            "curve": profiles.curve(chart.patient),
            "windows": profiles.windows(chart.patient),
            "warnings": profiles.warnings(chart.patient, strips=True),
            "beats": profiles.abnormal_beats(chart.patient),
            "strips": profiles.abnormal_beats(chart.patient, strips=True),
            "hours": profiles.hours(chart.patient),
            "rhythms": profiles.rhythms(chart.patient, strips=True),
            "signal": profiles.signal(chart.patient, 60),
            "open_warnings": profiles.summary(chart.patient)["open_warnings"],
        }
        for chart in profiles.ward()
    }
    tokens = [token.id for token in Tokens(store).all()]
    return json.loads(
        json.dumps({"patients": patients, "audit": profiles.audit(), "tokens": tokens})
    )


def store_beds(store, monitor):
    profiles = Profiles(store)
    send(monitor, "slow", 0, 90, stream="earlier")
    for name, bed in BEDS.items():
        send(monitor, name, 0, bed.stored_s)
    profiles.set_thresholds("atria", {"tachycardia_bpm": 170}, "test")
    profiles.set_thresholds("expected", {"asystole_s": 3}, "test")
    Tokens(store).create(Scope.READ, None)


def store_history(store, monitor):
    """Live streams and records by turns, 20 gaps, a reset, and a record that ends in a pause."""

    def play(patient, stream, *phases, offset=0, final=False):
        signal = simulate(*phases, fs=250, leads=1).signal
        fields = {"stream": stream, "offset": offset * 250, "samples": signal, "final": final}
        monitor.ingest(patient, Chunk(fs=250, leads=["II"], unit="mV", **fields))

    pause = Phase(50, ventricular_share=0.1), Phase(6, "pause")
    for patient in "mixed", "was reset":
        play(patient, "first", *pause, Phase(20), Phase(9, "ventricular_fibrillation"))
        play(patient, "first", Phase(10), offset=130, final=True)
        play(patient, "record-1", *pause, final=True)
    Profiles(store).reset("was reset", "test")
    for patient in "mixed", "was reset":
        play(patient, "last", *pause)
    for gap in range(20):
        play("mixed", "last", Phase(2, "pause"), offset=57 + 3 * gap)
    play("archive", "record-1", *pause, final=True)


def backlog_chunk(first_s, end_s):
    """Of yesterday's signal, which fibrillates from second 70 to 130."""
    signal = simulate(Phase(70), Phase(60, "ventricular_fibrillation"), Phase(50), fs=250).signal
    fields = {"fs": 250, "leads": ["A", "B"], "unit": "mV", "start": "2026-03-01T12:00:00Z"}
    samples = signal[250 * first_s : 250 * end_s]
    return Chunk(stream="backlog", offset=250 * first_s, samples=samples, **fields)


def store_care(store, monitor):
    """One emergency is answered, one is over but open, and past data stops in a third."""
    send(monitor, "pause", 0, BEDS["pause"].stored_s)
    [warning] = (each["id"] for each in monitor.summary("pause")["open_warnings"])
    answer = [
        "pause",
        warning,
        "--verdict",
        "true",
        "--note",
        "CPR begun",
        "--store",
        store.location,
    ]
    subprocess.run(
        [sys.executable, "-m", "profiler.cli", "profile", "acknowledge", *answer], check=True
    )
    signal = simulate(Phase(30), Phase(7, "pause"), Phase(30), fs=250, leads=1).signal
    monitor.ingest("recovered", Chunk(stream="s", offset=0, fs=250, leads=["A"], samples=signal))
    monitor.ingest("pause", backlog_chunk(0, 100))
    send(monitor, "pause", BEDS["pause"].stored_s, BEDS["pause"].stored_s + 3)


def make(archive):
    scene = {"store": store_beds, "history": store_history, "care": store_care}
    with tempfile.TemporaryDirectory() as folder:
        with Store(folder) as store:
            with Monitor(folder) as monitor:
                scene[archive.removesuffix(".tar.xz").rpartition("-")[2]](store, monitor)
            Path(folder, "read.json").write_text(json.dumps(read_all(store)))
            store.compact()
        with tarfile.open(archive, "w:xz") as tar:
            for name in ("appendonlydir", "archive", "read.json"):
                tar.add(Path(folder, name), name)


if __name__ == "__main__":
    make(sys.argv[1])
