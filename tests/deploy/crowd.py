"""A large ward, made by copying one patient's chart: all that a scrape reads of most."""

import time
from dataclasses import replace
from functools import cache

from profiler.simulator import Phase, simulate
from profiler.store.chart import OpenKind
from profiler.store.keys import Part, key
from profiler.store.profiles import Profiles
from tests.streams import FS

SINUS_S = 30


@cache
def fibrillating():
    """A signal in sinus rhythm for ``SINUS_S``, and then in fibrillation."""
    return simulate(Phase(SINUS_S), Phase(15, "ventricular_fibrillation"), fs=FS).signal


def add_crowd(store, original, count, silent=0):
    """One in a hundred has an open ST shift. The first ``silent`` have fallen silent."""
    now = time.time()
    calm = replace(Profiles(store).chart(original), last_sample_at=now + 86_400)
    shift = OpenKind("st_shift", False, 1, True, "1-st_shift-0", int(now), now, None)
    warned = replace(calm, open_kinds=[shift], active=["st_shift"], warned_at={"st_shift": now})
    with store.client() as client, client.pipeline() as pipeline:
        for number in range(count):
            chart = replace(calm if number % 100 else warned, patient=f"copy-{number}")
            if number < silent:
                chart.last_sample_at = now - 100
            pipeline.hset(key(chart.patient, Part.WARD), chart.patient, chart.encode())
            pipeline.zadd(key(chart.patient, Part.WATCH), {chart.patient: chart.calm_until})
        pipeline.execute()
