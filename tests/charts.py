"""Patients in states that would take hours of streaming, or of waiting, to reach."""

import time

import numpy as np

from profiler.analysis.terms import Strip
from profiler.store.chart import Stream
from profiler.store.history import WarningEntry
from profiler.store.profiles import Profiles
from profiler.store.strips import encode_strip

_STRIP = encode_strip(Strip(0, 125, np.zeros((1, 125)), []), ["II"], calibrated=True)


def set_chart(store, patient, active=(), **fields):
    """Overwrite fields of a patient's chart. A new patient is streaming, and never falls silent."""

    def edit(stored, commit):
        chart = stored.chart
        chart.stream = chart.stream or Stream("bedside", 1, 250.0, "mV", ["II"])
        chart.last_sample_at = chart.last_sample_at or time.time() + 3600
        for name, value in fields.items():
            setattr(chart, name, value)
        chart.model_sets = chart.model_sets or [{}]
        warning = WarningEntry(0, 1, int(time.time()), "", 0, 0, None, _STRIP)
        for kind in active:
            stored.activate(commit, warning._replace(kind=kind))
        stored.save_chart(commit)

    Profiles(store).change(patient, "set", "test", edit, create=True)
