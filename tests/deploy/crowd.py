"""A large ward, made by copying one patient's chart: all that a scrape reads of most."""

import time
from copy import deepcopy
from dataclasses import replace
from functools import cache

from profiler.simulator import Phase, simulate
from profiler.store.codecs.chart import encode_chart
from profiler.store.keys import Part, key
from profiler.timeline.profiles import Profiles
from profiler.ward import triage
from profiler.ward.alarms import OpenKind
from tests.charts import set_fields
from tests.streams import FS

SINUS_S = 30


@cache
def fibrillating():
    """A signal in sinus rhythm for ``SINUS_S``, and then in fibrillation."""
    return simulate(Phase(SINUS_S), Phase(15, "ventricular_fibrillation"), fs=FS).signal


def add_crowd(store, original, count, silent=0):
    """One in a hundred has an open ST shift. The first ``silent`` have fallen silent."""
    now = time.time()
    calm = set_fields(Profiles(store).chart(original), last_sample_at=now + 86_400)
    shift = OpenKind("st_shift", False, 1, True, "1-st_shift-0", int(now), now, None)
    warned = set_fields(
        deepcopy(calm), open_kinds=[shift], active=["st_shift"], warned_at={"st_shift": now}
    )
    with store.client() as client, client.pipeline() as pipeline:
        for number in range(count):
            chart = replace(calm if number % 100 else warned, patient=f"copy-{number}")
            if number < silent:
                chart.streams = replace(chart.streams, last_sample_at=now - 100)
            pipeline.hset(key(chart.patient, Part.WARD), chart.patient, encode_chart(chart))
            pipeline.zadd(key(chart.patient, Part.WATCH), {chart.patient: triage.calm_until(chart)})
        pipeline.execute()
