"""A simulated patient with one of everything, at known times."""

import json
import re
from datetime import datetime, timedelta
from functools import cache
from itertools import groupby

from profiler import Monitor
from profiler.report import Form, render_report
from profiler.simulator import Phase, simulate
from profiler.store.reading import Span
from profiler.timeline import answers, symptoms
from profiler.timeline.profiles import Profiles
from tests.streams import FS, chunk_of, record_of

START = datetime.fromisoformat("2026-03-01T08:55:00+01:00")
MINUTES = 12


@cache
def holter():
    """Pauses in minutes 2 and 3, runs in 4 and 5, bigeminy in 6, fibrillation from 8 to 11."""
    run = "ventricular_tachycardia"
    phases = (
        *(Phase(140), Phase(4, "pause"), Phase(20), Phase(2.6, "pause"), Phase(33.4)),
        *(Phase(6, "pause"), Phase(54), Phase(4, run, 170), Phase(46), Phase(2.4, run, 160)),
        *(Phase(27.6), Phase(0.7, run, 150), Phase(29.3), Phase(20, "bigeminy"), Phase(90)),
        *(Phase(180, "atrial_fibrillation", 95), Phase(60)),
    )
    return simulate(*phases, fs=FS)


def ventricular_runs():
    return [len(list(run)) for name, run in groupby(holter().classes) if name == "V"]


def stream(store, first_s=0, end_s=60 * MINUTES, **changes):
    fields = {"start": START, "final": end_s == 60 * MINUTES} | changes
    with Monitor(store.location) as monitor:
        return monitor.ingest("ann", chunk_of(holter().signal, first_s * FS, end_s * FS, **fields))


def play(store, *phases, **options):
    """As a record. Returns the simulation."""
    simulation = simulate(*phases, fs=FS)
    with Monitor(store.location) as monitor:
        list(monitor.replay("ann", record_of(simulation.signal), **options))
    return simulation


def conclusion(store):
    return report(store, form=Form.FHIR)["entry"][0]["resource"]["conclusion"]


def minutes(first, end):
    return Span(*((START + timedelta(minutes=each)).timestamp() for each in (first, end)))


def report(store, *span, form=Form.JSON):
    text = render_report(Profiles(store), "ann", form, minutes(*span) if span else Span())
    return text if form is Form.HTML else json.loads(text)


def table(page):
    """The cells of each row of the table of totals, from the report's HTML."""
    bodies = re.findall(r'<table class="periods">.*?<tbody>(.*?)</tbody>', page, re.DOTALL)
    rows = re.findall(r"<tr>(.*?)</tr>", "".join(bodies))
    return [re.findall(r"<td>(.*?)</td>", row) for row in rows]


def feel(store, at_s, text):
    symptoms.add(store, "ann", START.timestamp() + at_s, text, "test")


def answer(store, kind, place, verdict, note=""):
    found = [each for each in Profiles(store).warnings("ann") if each["kind"] == kind]
    answers.acknowledge(store, "ann", [found[place]["id"]], "Day desk", verdict, note, amend=True)
