"""Patients in states that would take hours of streaming, or of waiting, to reach."""

import time

import numpy as np

from profiler.analysis.terms import Strip, WarningKind
from profiler.store.editing import change
from profiler.store.streams import Stream
from profiler.store.strips import encode_strip
from profiler.store.warning import StoredWarning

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
        chart.stream_count, now = max(1, chart.stream_count), time.time()
        for kind in active:
            warning = StoredWarning(WarningKind(kind), 0, 1, int(now), now, 0, 0)
            warning.recorded = chart.stream.is_record
            stored.ledger.add(commit, warning, now)
            stored.ledger.set_strip(commit, warning, _STRIP)
        stored.save_chart(commit)
        return {}

    change(store, patient, "set", "test", edit, create=True)
