"""Correcting a stream's start, and withdrawing it."""

import numpy as np
import pytest

from profiler import ConflictError, InputError, Monitor, Retention
from profiler.errors import UnknownStreamError
from profiler.monitor.upkeep import keep_up
from profiler.store import ledger
from profiler.store.client.connection import Store
from profiler.store.edits.editing import revise
from profiler.timeline.profiles import Profiles
from tests.arrivals import BEGIN_AT, Clock, device, live_kinds
from tests.streams import FS, chunk_of, eventful, steady
from tests.timeline.correcting import (
    MONDAY,
    TUESDAY,
    at,
    change,
    figures,
    open_asystoles,
    open_for_a_released_follower,
    upload,
)

EVENTFUL, STRIP = eventful().signal, steady(30).signal


@pytest.fixture
def monitor(tmp_path):
    with Monitor(tmp_path / "store") as monitor:
        yield monitor


@pytest.fixture
def store(tmp_path):
    with Store(str(tmp_path / "store")) as store:
        yield store


@pytest.mark.parametrize("signal", [EVENTFUL, STRIP], ids=["holter", "strip"])
@pytest.mark.parametrize("wrong", [MONDAY, None])
def test_a_corrected_start_gives_the_figures_of_a_record_sent_with_it(
    monitor, store, signal, wrong
):
    upload(monitor, "right", signal, TUESDAY)
    upload(monitor, "p", signal, wrong)
    change(store, "p", 1, start="2001-01-01T00:00:00Z")
    reply = change(store, "p", 1, start=TUESDAY)
    assert (reply["start_at"], reply["original_start_at"]) == (at(TUESDAY), wrong and at(wrong))
    assert figures(store, "p") == figures(store, "right")
    assert upload(monitor, "p", signal, wrong)[-1].duplicate
    assert figures(store, "p") == figures(store, "right")


@pytest.mark.parametrize("place", ["current", "listed", "only in the archive"])
def test_a_stream_is_corrected_wherever_it_is_stored(monitor, store, monkeypatch, place):
    monkeypatch.setattr(ledger, "KEPT_AT_HAND", 0)
    upload(monitor, "p", EVENTFUL, MONDAY)
    if place == "only in the archive":
        Profiles(store).reset("p", "admin")
    if place != "current":
        upload(monitor, "p", STRIP, "2026-04-01T00:00:00Z")
    before = figures(store, "p")
    change(store, "p", 1, start=TUESDAY)
    [asystole] = (it for it in monitor.summary("p")["open_kinds"] if it["kind"] == "asystole")
    assert asystole["count"] == 1
    assert asystole["onset_at"] == pytest.approx(at(TUESDAY) + 260, abs=1.5)
    change(store, "p", 1, start=MONDAY, withdrawn=True)
    assert monitor.summary("p")["open_kinds"] == []
    change(store, "p", 1, withdrawn=False)
    assert figures(store, "p") == before


@pytest.mark.parametrize("clock_error_s", [-86_400, None])
@pytest.mark.parametrize("sent_s", [2, 30], ids=["before its pace is known", "after"])
def test_a_live_device_keeps_sending_its_old_start(
    monitor, store, monkeypatch, clock_error_s, sent_s
):
    clock, sent = Clock(monkeypatch), device("a", EVENTFUL, 0, 280, 2, clock_error_s)
    clock.send(monitor, sent[: sent_s // 2])
    change(store, "p", 1, start="2026-03-01T11:00:00Z")
    updates = clock.send(monitor, sent[sent_s // 2 :])
    assert not any("start" in notice for each in updates for notice in each.notices)
    assert Profiles(store).streams("p")["streams"][0]["start_at"] == BEGIN_AT - 3600
    [asystole] = (it for it in monitor.summary("p")["open_kinds"] if it["kind"] == "asystole")
    assert asystole["onset_at"] == pytest.approx(BEGIN_AT - 3600 + 260, abs=1.5)


def test_a_withdrawn_stream_leaves_the_figures_and_comes_back(monitor, store):
    for patient in "p", "without":
        upload(monitor, patient, STRIP, MONDAY)
    upload(monitor, "p", EVENTFUL, TUESDAY)
    upload(monitor, "p", steady(30, seed=1).signal, "2026-03-04T00:00:00Z")
    before, was_open = figures(store, "p"), open_asystoles(store, "p")
    for number in 2, 3:
        assert "reset" in change(store, "p", number, withdrawn=True)["notices"][0]
    after, without = (figures(store, it, "findings", "summary") for it in ("p", "without"))
    assert after == without
    assert monitor.summary("p")["heart_rate_bpm"] is None
    assert open_for_a_released_follower(store) == set()
    kept = Profiles(store).samples("p", 2)["leads"]["II"]
    assert np.array_equal(kept, EVENTFUL[:, 0].astype(np.float32))
    for number in 2, 3:
        change(store, "p", number, withdrawn=False)
    assert figures(store, "p") == before
    assert open_for_a_released_follower(store) == was_open != set()


def test_the_only_reading_comes_back_after_its_withdrawal(monitor, store):
    upload(monitor, "p", STRIP, MONDAY)
    before = figures(store, "p")
    change(store, "p", 1, withdrawn=True)
    assert (monitor.summary("p")["latest_rhythm"], Profiles(store).rhythms("p")) == (None, [])
    change(store, "p", 1, withdrawn=False)
    assert figures(store, "p") == before


@pytest.mark.parametrize("withdrawn_s", [100, 266], ids=["before the arrest", "during it"])
def test_a_withdrawn_live_stream_still_pages(monitor, store, monkeypatch, withdrawn_s):
    clock, sent = Clock(monkeypatch), device("a", EVENTFUL, 0, 280, 2)
    clock.send(monitor, sent[: withdrawn_s // 2])
    assert "still monitored" in change(store, "p", 1, withdrawn=True)["notices"][-1]
    clock.send(monitor, sent[withdrawn_s // 2 :])
    profiles, summary = Profiles(store), monitor.summary("p")
    assert "asystole" in live_kinds(summary)
    assert summary["heart_rate_bpm"]
    assert profiles.signal("p", 10)["leads"]
    assert open_for_a_released_follower(store) == open_asystoles(store, "p")
    assert "asystole" in {each["kind"] for each in profiles.warnings("p")}
    assert summary["beats"] == 0
    keep_up(store, "p", Retention())
    assert (profiles.windows("p"), monitor.summary("p")["beats"]) == ([], 0)


def test_what_a_withdrawn_record_still_sends_opens_no_warning(monitor, store):
    monitor.ingest("p", chunk_of(EVENTFUL, 0, 60 * FS, stream="record-a"))
    change(store, "p", 1, withdrawn=True)
    monitor.ingest("p", chunk_of(EVENTFUL, 60 * FS, None, stream="record-a", final=True))
    assert open_asystoles(store, "p") == open_for_a_released_follower(store) == set()
    change(store, "p", 1, withdrawn=False)
    assert open_asystoles(store, "p") == open_for_a_released_follower(store) != set()
    assert monitor.summary("p")["beats"] == len(eventful().beats)


def test_each_correction_is_audited_once_with_its_old_and_new_values(monitor, store):
    upload(monitor, "p", STRIP, MONDAY)
    for _ in range(2):
        change(store, "p", 1, start=TUESDAY, withdrawn=True)
    [entry] = Profiles(store).audit()
    assert (entry["action"], entry["actor"], entry["stream"]) == ("correct", "nurse", 1)
    assert entry["old"] == {"start": MONDAY, "start_at": at(MONDAY), "withdrawn": False}
    assert entry["new"] == {"start": TUESDAY, "start_at": at(TUESDAY), "withdrawn": True}


def test_a_refused_correction_changes_nothing(monitor, store):
    monitor.ingest("p", chunk_of(STRIP, 0, None, start=MONDAY))
    for number, asked, error in [
        (1, {}, InputError),
        (1, {"start": "Monday", "withdrawn": True}, InputError),
        (1, {"start": TUESDAY, "patient": "a/b"}, InputError),
        (1, {"start": TUESDAY, "patient": "q"}, ConflictError),
        (2, {"withdrawn": True}, UnknownStreamError),
    ]:
        with pytest.raises(error):
            change(store, "p", number, **asked)
    assert Profiles(store).audit() == []
    assert [each.patient for each in Profiles(store).ward()] == ["p"]


def test_withdrawing_one_of_two_copies_of_a_recording_leaves_the_other_whole(monitor, store):
    monitor.ingest("p", chunk_of(EVENTFUL, 0, None, stream="record-a", start=MONDAY, final=True))
    upload(monitor, "p", EVENTFUL, MONDAY)
    for number, asked in (1, {"withdrawn": True}), (1, {"withdrawn": False}), (1, {"patient": "q"}):
        change(store, "p", number, **asked)
        assert monitor.summary("p")["beats"] == len(eventful().beats), asked
        assert len(open_asystoles(store, "p")) == 1, asked


def test_a_stream_from_before_the_archive_is_refused(monitor, store):
    def as_released(stored, commit):
        stored.chart.streams.current.archived_from = FS
        stored.save_chart(commit)
        return True

    upload(monitor, "p", STRIP, MONDAY)
    revise(store, "p", as_released)
    for asked in {"start": TUESDAY}, {"withdrawn": True}, {"patient": "q"}:
        with pytest.raises(ConflictError, match="hourly totals"):
            change(store, "p", 1, **asked)
