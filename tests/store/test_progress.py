"""Most commits store only a chart's progress, and every reader sees the whole chart."""

import copy
import time
from dataclasses import is_dataclass
from datetime import UTC, datetime, timedelta
from operator import attrgetter, ne

import pytest

from profiler import Monitor
from profiler.store.client.connection import Store
from profiler.store.codecs.chart import split_progress
from profiler.store.keys import Part, key
from profiler.store.patient import StoredPatient
from profiler.store.wards import all_charts, find_chart, watched_charts
from profiler.timeline import transfer
from profiler.timeline.profiles import Profiles
from profiler.ward.chart import Chart
from profiler.ward.streams import Stream
from tests.charts import set_fields
from tests.streams import FS, chunk_of, steady

SENT_S = 100
START = datetime.now(UTC) - timedelta(seconds=SENT_S)


@pytest.fixture
def store(location):
    with Store(location) as store, Monitor(location) as monitor:
        send(monitor, range(SENT_S))
        assert progress_of(store)
        yield store


def send(monitor, seconds):
    for second in seconds:
        monitor.ingest("p", chunk_of(steady().signal, second * FS, (second + 1) * FS, start=START))


def progress_of(store):
    with store.client() as client:
        return client.hget(key("p", Part.PROGRESS), "p")


def test_every_reader_sees_the_latest_chunk(store):
    chart = StoredPatient.read(store, "p").chart
    assert (chart.streams.current.offset, chart.vitals.heart_rate_bpm > 0) == (SENT_S * FS, True)
    watched, _ = watched_charts(store, time.time() + 3600)
    assert all_charts(store) == watched == [find_chart(store, "p")] == [chart]


def test_a_change_keeps_the_progress_and_a_deletion_leaves_none(store):
    profiles = Profiles(store)
    before = profiles.summary("p")
    profiles.set_thresholds("p", {"asystole_s": 5}, "test")
    assert profiles.summary("p") == before | {"changed_thresholds": {"asystole_s": 5}}
    with Monitor(store.location) as monitor:
        send(monitor, range(SENT_S, SENT_S + 3))
    assert progress_of(store)
    profiles.delete("p", "test")
    assert progress_of(store) is None


def test_an_import_is_not_overlaid_by_the_progress_of_whom_it_replaces(store):
    profiles = Profiles(store)
    with Monitor(store.location) as monitor:
        monitor.ingest("q", chunk_of(steady().signal, 0, 20 * FS))
    exported = transfer.export_profile(profiles, "q")
    transfer.import_profile(profiles, exported, "file", "test", patient="p", replace=True)
    assert profiles.chart("p").profile.classes == profiles.chart("q").profile.classes


@pytest.mark.parametrize("damage", ["{", "[]", "[1, 2]", "7"])
def test_damaged_progress_is_named_as_a_fault(tmp_path, damage):
    with Store(tmp_path) as store, Monitor(tmp_path) as monitor, store.client() as client:
        monitor.ingest("p", chunk_of(steady().signal, 0, FS))
        client.hset(key("p", Part.PROGRESS), "p", damage)
        assert "cannot be used" in find_chart(store, "p").fault
        Profiles(store).delete("p", "test")
        assert all_charts(store) == []


def test_no_member_of_a_chart_can_change_unseen():
    chart = set_fields(Chart("p"), stream=Stream("s", 1, 250.0, "mV", ["II"]))
    for path in "streams.current", "streams", "profile", "vitals", "alarms", None:
        part_of = attrgetter(path) if path else lambda it: it
        for name, value in vars(part_of(chart)).items():
            if not is_dataclass(value):
                changed = copy.deepcopy(chart)
                setattr(part_of(changed), name, "changed")
                assert sum(map(ne, split_progress(changed), split_progress(chart))) == 1, name
