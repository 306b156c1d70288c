"""Patients in states that would take hours of streaming, or of waiting, to reach."""

import time

from profiler.analysis.terms import WarningKind
from profiler.store.edits.editing import change
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning


def set_fields(chart, **fields):
    """Set each field in whichever part of the chart has it, and return the chart."""
    parts = chart, chart.streams, chart.profile, chart.vitals, chart.alarms
    for name, value in fields.items():
        name = "current" if name == "stream" else name
        setattr(next(part for part in parts if name in vars(part)), name, value)
    return chart


def set_chart(store, patient, active=(), **fields):
    """Overwrite fields of a patient's chart. A new patient is streaming, and never falls silent."""

    def edit(stored, commit):
        chart = stored.chart
        chart.streams.current = chart.streams.current or Stream("bedside", 1, 250.0, "mV", ["II"])
        chart.streams.last_sample_at = chart.streams.last_sample_at or time.time() + 3600
        set_fields(chart, **fields)
        chart.model_sets = chart.model_sets or [{}]
        chart.streams.count, now = max(1, chart.streams.count), time.time()
        for kind in active:
            warning = StoredWarning(WarningKind(kind), 0, 1, int(now), now, 0, 0)
            warning.recorded = chart.streams.current.is_record
            stored.ledger.add(commit, warning, now)
        stored.save_chart(commit)
        return {}

    change(store, patient, "set", "test", edit, create=True)
