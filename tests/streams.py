"""Simulated streams, and a patient's stored state, for tests of the monitor and above."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from profiler import Chunk, Record, Update
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.keys import Part
from profiler.store.patient import ARRAY_PARTS
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord

FS = 250
LEADS = ("II", "V5")


@cache
def eventful(seed=0):
    """Five minutes: sinus rhythm, frequent ectopy, a pause and a recovery."""
    phases = Phase(100), Phase(160, ventricular_share=0.3), Phase(7, "pause"), Phase(33)
    return simulate(*phases, fs=FS, seed=seed)


@cache
def steady(seconds=120, seed=0):
    return simulate(Phase(seconds), fs=FS, seed=seed)


@cache
def newly_blocked():
    """Eleven minutes of sinus rhythm with some ectopy, and then two of bundle-branch block."""
    return simulate(Phase(660, ventricular_share=0.05), Phase(120, "bundle_branch_block"), fs=FS)


def record_of(signal, name="simulated", unit="mV"):
    return Record(name, FS, LEADS, unit, len(signal), lambda: iter([signal]))


def chunk_of(signal, start, end, /, **changes):
    fields = {"stream": "bedside", "fs": FS, "leads": LEADS, "unit": "mV"}
    return Chunk(**fields | {"offset": start, "samples": signal[start:end]} | changes)


def chunks_of(signal, cuts=(), **changes):
    edges = [0, *cuts, len(signal)]
    return [
        chunk_of(signal, start, end, final=index == len(cuts), **changes)
        for index, (start, end) in enumerate(pairwise(edges))
    ]


def combined(updates):
    whole = Update(duplicate=True)
    for update in updates:
        whole.extend(update)
    return whole


def findings(updates):
    whole = combined(updates)
    return whole.beats, whole.windows, whole.warnings


def stored(location, patient):
    """What the store knows of a patient, less names and the time of day."""

    def timeless(entries):
        times = {"received_at", "onset_at", "end_at", "start_at", "at"}
        return [{k: v for k, v in entry.items() if k not in times} for entry in entries]

    with Store(location) as store:
        profiles = Profiles(store)
        record = PatientRecord.read(store, patient, ARRAY_PARTS)
        parts = record.stored.parts
        summary = profiles.summary(patient)
        return {
            "summary": summary
            | {"patient": None, "warned_at": None, "last_sample_at": None, "stream": None}
            | {"concerns": [each for each in summary["concerns"] if each["cause"] != "silent"]}
            | {"latest_rhythm": timeless(filter(None, [summary["latest_rhythm"]]))}
            | {name: timeless(summary[name]) for name in ("open_warnings", "open_kinds")},
            "counters": parts[Part.COUNTERS],
            "profile": parts[Part.PROFILE],
            "curve": profiles.curve(patient),
            "windows": timeless(profiles.windows(patient)),
            "rhythm_spans": timeless(profiles.rhythm_spans(patient)),
            "warnings": timeless(profiles.warnings(patient, strips=True)),
            "rhythms": timeless(profiles.rhythms(patient, strips=True)),
            "beats": timeless(profiles.abnormal_beats(patient)),
            "strips": timeless(profiles.abnormal_beats(patient, strips=True)),
            "findings": [
                (each.beats.tolist(), [replace(it, received_at=0) for it in each.windows])
                for stream in record.streams.values()
                for each in record.findings(stream, 0, math.inf)
            ],
        }


def write_wfdb(folder, name, simulation):
    """Write a simulation as an annotated WFDB record, and return its path."""
    import wfdb

    count = simulation.signal.shape[1]
    wfdb.wrsamp(
        name,
        simulation.fs,
        ["mV"] * count,
        list(LEADS[:count]),
        simulation.signal,
        fmt=["16"] * count,
        adc_gain=[1000] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    symbols = np.where(simulation.classes == "S", "A", simulation.classes).tolist()
    wfdb.wrann(name, "atr", simulation.beats, symbols, write_dir=str(folder))
    return folder / name
