"""While the archive is down, Redis holds a backlog up to a limit, and holes past it are noted."""

import logging

import numpy as np
import pytest

from profiler import Monitor
from profiler.errors import InputError
from profiler.store import journal
from profiler.store.backlogs import dropped_samples
from profiler.store.client.connection import Store
from profiler.store.codecs.journal import Entry
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.shedding import BacklogLimit, shed_backlog
from tests.streams import FS, chunk_of, chunks_of, eventful, steady, stored

# As plain floats this is 2 kB a second: an asystole at 260 s, in 3 MB.
SIGNAL = np.concatenate([eventful().signal, *[steady(300).signal] * 4]).astype(np.float32)
SIGNAL += np.random.default_rng(0).normal(0, 1e-4, SIGNAL.shape).astype(np.float32)


class Outage:
    """A monitor whose archive's volume can be taken away."""

    def __init__(self, folder, monitor, store):
        self.folder, self.monitor, self.store = folder, monitor, store

    def begin(self):
        (self.folder / "archive").rename(self.folder / "away")

    def end(self):
        (self.folder / "away").rename(self.folder / "archive")

    def entries(self, patient="p"):
        return StoredPatient.read(self.store, patient, [Part.JOURNAL]).parts[Part.JOURNAL]


@pytest.fixture
def outage(tmp_path, redis_server, monkeypatch):
    monkeypatch.setenv("ECG_PROFILER_BACKLOG_MB", "1")
    url = redis_server.url
    with Monitor(url, archive=tmp_path / "archive") as monitor, Store(url) as store:
        outage = Outage(tmp_path, monitor, store)
        outage.begin()
        yield outage


def missing_and_holes(store, patient, length):
    """Which samples the record lacks, and which its listed holes cover. The rest are as sent."""
    record, covered = PatientRecord.read(store, patient), np.zeros(length, bool)
    values = record.samples(record.stream(1), 0, length)
    missing = np.isnan(values[:, 0])
    assert np.array_equal(values[~missing], SIGNAL[:length][~missing])
    for hole in Profiles(store).streams(patient)["streams"][0]["holes"]:
        assert hole["cause"] == "archive_unavailable"
        covered[round(hole["from_s"] * FS) : round(hole["to_s"] * FS)] = True
    return missing, covered


@pytest.mark.parametrize("chunk_s", [1, 150])
def test_backlog_keeps_to_its_limit_and_loses_only_the_noted_samples(outage, tmp_path, chunk_s):
    chunks = chunks_of(SIGNAL, range(chunk_s * FS, len(SIGNAL), chunk_s * FS))
    for chunk in chunks:
        outage.monitor.ingest("p", chunk)
        assert journal.waiting(outage.store, "p")[1] < 2**20 + 140_000
    assert journal.waiting(outage.store, "p")[1] == sum(map(len, outage.entries())) > 2**19
    outage.end()
    outage.monitor.close()
    assert outage.entries() == []

    missing, covered = missing_and_holes(outage.store, "p", len(SIGNAL))
    assert np.array_equal(missing, covered)
    assert dropped_samples(outage.store) == missing.sum()
    assert missing[: 200 * FS].all()
    assert not missing[245 * FS : 270 * FS].any(), "the asystole keeps its ECG"
    assert not missing[-290 * FS :].any()

    with Monitor(tmp_path / "undisturbed") as monitor:
        for chunk in chunks:
            monitor.ingest("p", chunk)
    found, expected = stored(outage.store.location, "p"), stored(tmp_path / "undisturbed", "p")
    assert found["findings"] == expected["findings"]
    assert len(found["warnings"]) == len(expected["warnings"])
    [asystole] = (each for each in expected["warnings"] if each["kind"] == "asystole")
    assert asystole in found["warnings"]


def test_backlog_within_its_limit_loses_nothing_and_logs_once(outage, caplog):
    with caplog.at_level(logging.WARNING, "profiler"):
        for chunk in chunks_of(SIGNAL[: 400 * FS], range(0, 400 * FS, 10 * FS)[1:]):
            outage.monitor.ingest("p", chunk)
    assert len(caplog.records) == 1
    outage.end()
    outage.monitor.close()
    missing, covered = missing_and_holes(outage.store, "p", 400 * FS)
    assert outage.entries() == []
    assert not missing.any()
    assert not covered.any()


def test_samples_that_never_came_are_not_noted_as_dropped(outage):
    sent = np.arange(len(SIGNAL)) // (10 * FS) % 4 != 2
    for start in range(0, len(SIGNAL), 10 * FS):
        if sent[start]:
            outage.monitor.ingest("p", chunk_of(SIGNAL, start, start + 10 * FS))
    outage.end()
    missing, covered = missing_and_holes(outage.store, "p", len(SIGNAL))
    assert covered.any()
    assert np.array_equal(missing & sent, covered)


def test_many_backlogs_are_shed_before_redis_refuses_a_chunk(outage, redis_server, monkeypatch):
    monkeypatch.delenv("ECG_PROFILER_BACKLOG_MB")
    used = redis_server.command("INFO", "memory")["used_memory"]
    redis_server.command("CONFIG", "SET", "maxmemory", used + 12 * 2**20)
    patients = [f"bed-{number}" for number in range(6)]  # 18 MB in all
    for start in range(0, len(SIGNAL), 10 * FS):
        for patient in patients:
            outage.monitor.ingest(patient, chunk_of(SIGNAL, start, start + 10 * FS))
    outage.end()
    for patient in patients:
        missing, covered = missing_and_holes(outage.store, patient, len(SIGNAL))
        assert np.array_equal(missing, covered)
    assert dropped_samples(outage.store)


def test_archiver_that_read_entries_before_they_were_shed_removes_none(outage, monkeypatch):
    monkeypatch.delenv("ECG_PROFILER_BACKLOG_MB")
    for start in range(0, 900 * FS, 10 * FS):
        outage.monitor.ingest("p", chunk_of(SIGNAL, start, start + 10 * FS))
    before = outage.entries()
    shed_backlog(outage.store, "p", BacklogLimit(1))
    after = outage.entries()
    assert Entry.decode(after[0]).condensed
    assert not journal.remove_oldest(outage.store, "p", before[:3])
    assert outage.entries() == after


@pytest.mark.parametrize("change", ["gap", "restart"])
def test_live_trace_does_not_read_a_long_backlog(outage, redis_server, change):
    for start in range(0, 400 * FS, FS):
        if change != "gap" or start != 396 * FS:
            outage.monitor.ingest("p", chunk_of(SIGNAL, start, start + FS))
    if change == "restart":
        outage.monitor.ingest("p", chunk_of(SIGNAL, 0, 2 * FS, stream="again"))
    before = redis_server.command("INFO", "stats")["total_net_output_bytes"]
    trace = np.array(Profiles(outage.store).signal("p", 10)["leads"]["II"], float)
    sent = redis_server.command("INFO", "stats")["total_net_output_bytes"] - before
    assert np.isfinite(trace).sum() > 8.5 * 125
    assert sent < journal.waiting(outage.store, "p")[1] / 4


@pytest.mark.parametrize("text", ["0", "1025", "lots"])
def test_unusable_limit_is_refused_by_name(monkeypatch, text):
    monkeypatch.setenv("ECG_PROFILER_BACKLOG_MB", text)
    with pytest.raises(InputError, match="ECG_PROFILER_BACKLOG_MB"):
        Monitor()
