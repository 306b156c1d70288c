"""Every step after archiving gets done, whatever stops it, and none grows with a stream's gaps."""

import json

import pytest

from profiler.errors import ArchiveError
from profiler.monitor import upkeep
from profiler.monitor.worker import Delivery, Worker
from profiler.report import Form, render_report
from profiler.report.study import Study
from profiler.store import journal
from profiler.store.backlogs import backlogs_of
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.retention import Retention
from tests.streams import FS, chunk_of, steady

HEART, START = steady(200), "2026-03-01T08:00:00Z"


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store") as store:
        yield store


def send(store, first_s, end_s, **fields):
    """Commit a chunk as a server's worker does, which archives nothing."""
    chunk = chunk_of(HEART.signal, first_s * FS, end_s * FS, **fields)
    [update] = Worker(store).ingest([Delivery("p", chunk)])
    return len(update.beats)


def sweep(store):
    """Do as an archiver does, which knows only of the patients whose journals wait."""
    for _ in range(3):
        for each in backlogs_of(store, ["p"]):
            upkeep.keep_up(store, each.patient, Retention())
    assert journal.waiting(store, "p") == (0, 0)


@pytest.mark.parametrize("step", ["reanalyse_refills", "settle", "save_sums_after", "expire_after"])
def test_the_next_sweep_makes_up_for_a_step_that_failed(store, monkeypatch, step):
    send(store, 0, 100, start=START)
    send(store, 110, 200, final=True)
    send(store, 100, 110)
    send(store, 0, 200, stream="record-1", start=START, final=True)

    def fail(*_):
        raise ArchiveError("The archive is down.")

    with monkeypatch.context() as patch:
        patch.setattr(upkeep, step, fail)
        with pytest.raises(ArchiveError):
            sweep(store)
    assert backlogs_of(store, ["p"])
    sweep(store)
    assert Profiles(store).chart("p").streams.refills == []
    assert Profiles(store).summary("p")["beats"] == len(HEART.beats)


def test_a_chunk_that_comes_during_an_upkeep_is_settled_too(store, monkeypatch):
    send(store, 0, 200, stream="record-1", start=START, final=True)
    send(store, 0, 100, start=START)
    settle = upkeep.settle

    def settle_then_send(*arguments):
        monkeypatch.setattr(upkeep, "settle", settle)
        has_stored = settle(*arguments)
        send(store, 100, 200, final=True)
        return has_stored

    monkeypatch.setattr(upkeep, "settle", settle_then_send)
    sweep(store)
    assert Profiles(store).summary("p")["beats"] == len(HEART.beats)


def test_streams_whose_offsets_begin_ages_from_zero_are_read_like_any_other(store):
    beats = 0
    for name, first_s in ("before", 0), ("after", 100):
        offset = 2**48 - 10**6 + first_s * FS
        beats += send(store, first_s, first_s + 100, stream=name, offset=offset, final=True)
    sweep(store)
    profiles = Profiles(store)
    assert sum(each["beats"] for each in profiles.windows("p")) == pytest.approx(beats, abs=2)
    assert json.loads(render_report(profiles, "p", Form.JSON))["beats"] == pytest.approx(
        beats, abs=2
    )
    assert profiles.monitoring("p")["to_at"]


def test_the_time_before_a_stream_s_first_sample_is_no_part_of_the_stay(store):
    send(store, 0, 200, offset=30 * 86_400 * FS)
    assert Profiles(store).monitoring("p")["unmonitored_s"] < 60
    assert Study(PatientRecord.read(store, "p")).step_s is None
