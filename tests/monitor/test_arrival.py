"""Arrival decides what is live. A device's clock and offsets only say where its signal is filed."""

import math

import numpy as np
import pytest
import wfdb

from profiler import ConflictError, Monitor
from profiler.monitor.discharge import discharge
from profiler.monitor.worker import Worker
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.edits.editing import revise
from profiler.store.feed import Feed
from profiler.timeline import answers
from profiler.timeline.archiving import archive_journal
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.arrivals import (
    BEGIN_AT,
    BOOT_ERROR_S,
    HOUR_S,
    YEAR_S,
    Clock,
    backlog,
    device,
    in_order,
    live_kinds,
    moved,
)
from tests.streams import FS, combined, findings, steady

VF = "ventricular_fibrillation"
CALM = steady(400).signal


def fibrillating(onset_s, end_s=200):
    return simulate(Phase(onset_s), Phase(end_s - onset_s, VF), fs=FS).signal


@pytest.fixture
def location(tmp_path):
    return str(tmp_path / "store")


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture(scope="module")
def arrest(ecg_data):
    """A minute and a half of a real recording, which fibrillates 46 s in."""
    return wfdb.rdrecord(ecg_data / "vfdb/426", sampfrom=600 * FS, sampto=690 * FS).p_signal


def two_hours_until_now(clock_error_s=0):
    signal = np.tile(steady(120).signal, (60, 1))
    return backlog("first", signal, -10, clock_error_s - 2 * HOUR_S, chunk_s=600)


def held_up(sent, from_s, until_s):
    """The network stalls, and then delivers all that it held."""
    return [it._replace(at_s=until_s) if from_s < it.at_s < until_s else it for it in sent]


def current(monitor):
    return monitor.summary("p")["stream"]["id"]


def of_kind(profiles, kind):
    return [each for each in profiles.warnings("p", strips=True) if each["kind"] == kind]


@pytest.mark.parametrize("chunk_s", [1, 30])
@pytest.mark.parametrize(
    ("first_error_s", "second_error_s"),
    [(0, -HOUR_S), (BOOT_ERROR_S + 2 * HOUR_S, BOOT_ERROR_S), (HOUR_S, 0)],
    ids=["an hour slow", "boots at 2000-01-01", "a fast clock is corrected"],
)
def test_a_device_whose_clock_repeats_counted_time_pages_as_if_alone(
    monitor, clock, arrest, first_error_s, second_error_s, chunk_s
):
    second = device("second", arrest, 0, 90, chunk_s, second_error_s)
    alone_s = clock.paged_s(monitor, second, patient="alone")[VF]
    clock.send(monitor, two_hours_until_now(first_error_s))
    before = monitor.summary("p")["beats"]
    assert clock.paged_s(monitor, second)[VF] == alone_s
    assert current(monitor) == "second"
    alone = monitor.summary("alone")["beats"]
    assert monitor.summary("p")["beats"] - before == pytest.approx(alone, abs=3)


def test_a_device_with_a_slow_clock_readmits_a_patient_and_is_missed_when_silent(
    monitor, profiles, clock
):
    clock.send(monitor, two_hours_until_now())
    discharge(profiles, Worker(profiles.store), "p", "nurse")
    clock.send(monitor, device("second", CALM, 0, 10, clock_error_s=-HOUR_S))
    assert monitor.summary("p")["discharged_at"] is None
    assert profiles.chart("p").streams.is_silent(BEGIN_AT + 71)


def test_a_last_chunk_from_the_old_device_does_not_make_the_new_one_past_data(
    monitor, clock, arrest
):
    first, second = device("first", arrest, 0, 22), device("second", arrest, 20, 90, 1, -YEAR_S)
    assert VF in clock.paged_s(monitor, first, second)
    assert current(monitor) == "second"


@pytest.mark.parametrize("chunk_s", [1, 10])
def test_one_stray_offset_changes_no_finding(monitor, profiles, clock, arrest, chunk_s):
    sent = device("bedside", arrest, 0, 90, chunk_s)
    expected = clock.send(monitor, sent, patient="alone")
    stray = sent[40 // chunk_s] = moved(sent[40 // chunk_s], HOUR_S)
    *updates, answer, again = clock.send(monitor, sent[: 40 // chunk_s + 1], [stray])
    assert (answer.next_offset, again.next_offset) == (stray.chunk.end, stray.chunk.end)
    assert (answer.duplicate, again.duplicate) == (False, True)
    assert "too far ahead" in answer.notices[-1]
    updates += [answer, *clock.send(monitor, sent[40 // chunk_s + 1 :])]
    assert findings(updates) == findings(expected)
    assert profiles.signal("p", 600) == profiles.signal("alone", 600)
    assert VF in live_kinds(monitor.summary("p"))


def test_a_jump_that_the_next_chunk_confirms_leaves_a_gap_that_can_be_filled(monitor, clock):
    sent = device("bedside", CALM, 0, 60)
    clock.send(monitor, sent[:30], [moved(each, 100) for each in sent[30:]])
    assert monitor.summary("p")["stream"]["next_offset"] == 160 * FS
    late = [each._replace(at_s=60.1) for each in device("bedside", CALM, 0, 130, 10)[3:]]
    assert len(combined(clock.send(monitor, late)).beats) == pytest.approx(120, abs=3)
    assert monitor.summary("p")["stream"]["next_offset"] == 160 * FS


def test_a_stream_that_had_shown_no_pace_comes_back_from_a_stray_offset(
    monitor, profiles, clock, arrest
):
    sent = device("bedside", arrest, 0, 90)
    alone_s = clock.paged_s(monitor, sent, patient="alone")[VF]
    at_once = [each._replace(at_s=41) for each in (*sent[:40], moved(sent[40], HOUR_S))]
    assert clock.paged_s(monitor, at_once, sent[41:])[VF] <= alone_s + 10
    assert monitor.summary("p")["stream"]["next_offset"] == 90 * FS
    signal = profiles.signal("p", 10)
    assert signal["start_s"] == pytest.approx(80, abs=0.5)
    assert None not in signal["leads"]["II"]


def test_a_device_that_restarts_its_offsets_in_the_same_stream_is_watched_again(monitor, clock):
    clock.send(monitor, device("bedside", CALM, 0, 100, clock_error_s=None))
    again = device("bedside", fibrillating(130), 110, 160, clock_error_s=None)
    alone_s = clock.paged_s(monitor, again, patient="alone")[VF]
    assert clock.paged_s(monitor, again)[VF] == alone_s
    assert monitor.summary("p")["stream"]["number"] == 2


@pytest.mark.parametrize("speed", [1, 1000])
def test_a_stream_that_is_sent_again_is_counted_once(monitor, clock, speed):
    sent = device("bedside", CALM, 0, 100)
    clock.send(monitor, sent)
    before = monitor.summary("p")
    again = [each._replace(at_s=100 + each.at_s / speed) for each in sent]
    assert combined(clock.send(monitor, again)).duplicate
    assert monitor.summary("p")["beats"] == before["beats"]


def test_lost_chunks_that_come_slowly_while_the_rest_are_held_up_are_past_data(monitor, clock):
    signal = simulate(Phase(46), Phase(10, VF), Phase(64), fs=FS).signal
    sent = device("bedside", signal, 0, 120, 5)
    late = [each._replace(at_s=each.at_s + 45) for each in sent[9:12]]
    assert VF not in clock.paged_s(monitor, held_up([*sent[:9], *sent[12:]], 80, 110), late)
    assert monitor.summary("p")["warnings_raised"][VF] == 1


def test_a_chunk_that_overtakes_another_keeps_its_offset(monitor, clock):
    sent = device("bedside", CALM, 0, 100, 10)
    sent[4], sent[5] = sent[4]._replace(at_s=53), sent[5]._replace(at_s=70.5)
    assert not combined(clock.send(monitor, sent)).notices
    assert monitor.summary("p")["beats"] == pytest.approx(120, abs=3)


def test_a_live_device_whose_clock_is_set_in_mid_stream_goes_on(monitor, clock):
    clock.send(monitor, device("bedside", CALM, 0, 20, clock_error_s=BOOT_ERROR_S))
    *_, update = clock.send(monitor, held_up(device("bedside", CALM, 0, 90)[20:], 30, 80))
    assert update.next_offset == 90 * FS
    assert "keeps the start" in update.notices[0]


def test_a_backlog_does_not_displace_a_device_whose_chunks_are_held_up(monitor, clock):
    live, past = held_up(device("bedside", CALM, 0, 80), 40, 60), backlog("buffer", CALM, 50, None)
    assert {current(monitor) for _ in clock.play(monitor, live, past)} == {"bedside"}


def test_a_gateway_that_sends_in_bursts_is_watched_again_after_a_backlog(monitor, clock):
    sent = device("gateway", fibrillating(100), 0, 140)
    in_bursts = [each._replace(at_s=20 * math.ceil(each.at_s / 20)) for each in sent]
    past = backlog("buffer", CALM[: 60 * FS], 30, None, final=True)
    assert clock.paged_s(monitor, in_bursts, past)[VF] == 120
    assert current(monitor) == "gateway"


@pytest.mark.parametrize("chunk_s", [1, 10, 30])
def test_a_backlog_of_time_that_was_streamed_adds_no_beat(monitor, profiles, clock, chunk_s):
    live = device("bedside", CALM, 0, 150, 5)
    clock.send(monitor, live, patient="alone")
    clock.send(monitor, live, backlog("buffer", CALM[: 120 * FS], 140.5, 0, chunk_s, final=True))
    assert monitor.summary("p")["beats"] == monitor.summary("alone")["beats"]
    assert len(profiles.windows("p")) == len(profiles.windows("alone"))


def test_a_short_backlog_that_ends_is_past_data(monitor, clock):
    past = backlog("buffer", fibrillating(15, 33), 20.5, -HOUR_S, chunk_s=30, final=True)
    clock.send(monitor, device("bedside", CALM, 0, 30), past)
    assert (live_kinds(summary := monitor.summary("p")), summary["warnings_raised"][VF]) == (
        set(),
        1,
    )


def test_a_backlog_over_a_slow_link_pages_nobody(monitor, clock):
    past = device("buffer", fibrillating(100), 0, 200, 2, -HOUR_S)
    at_twice_the_pace = [each._replace(at_s=20 + each.at_s / 2) for each in past]
    assert not clock.paged_s(monitor, device("bedside", CALM, 0, 130, 5), at_twice_the_pace)


@pytest.mark.parametrize(("chunk_s", "length_s"), [(1, 4), (30, 30)])
def test_a_device_that_reconnects_and_soon_ends_leaves_no_stream_open(
    monitor, profiles, clock, chunk_s, length_s
):
    second = device("second", CALM, 120, 120 + length_s, chunk_s)
    second[-1].chunk.final = True
    clock.send(monitor, device("first", CALM, 0, 120, chunk_s), second)
    summary = monitor.summary("p")
    assert summary["stream"]["ended"]
    assert summary["beats"] == sum(window["beats"] for window in profiles.windows("p"))


def test_a_discharge_ends_the_warnings_of_a_stream_that_was_left_in_doubt(monitor, profiles, clock):
    past = backlog("buffer", fibrillating(10, 30), 20.5, -HOUR_S, chunk_s=30)
    assert VF in clock.paged_s(monitor, device("bedside", CALM, 0, 30), past)
    discharge(profiles, Worker(profiles.store), "p", "nurse")
    assert [each["outcome"] for each in of_kind(profiles, VF)] == ["unobserved"]


def test_a_discharge_ends_both_of_two_live_devices(monitor, profiles, clock):
    *first, second = in_order(device("first", CALM, 0, 40), device("second", CALM, 20, 41))
    clock.send(monitor, first)
    discharge(profiles, Worker(profiles.store), "p", "nurse")
    with pytest.raises(ConflictError, match="ended at sample"):
        clock.send(monitor, [second])


@pytest.mark.parametrize("chunk_s", [1, 5, 30])
@pytest.mark.parametrize("start_s", [-HOUR_S, None, YEAR_S])
def test_a_backlog_that_pauses_leaves_the_live_device_its_place(monitor, clock, start_s, chunk_s):
    live = device("bedside", CALM, 0, 60, 10)
    past = backlog("buffer", CALM[: 150 * FS], 22, start_s, chunk_s, pauses_s={1: 5})
    assert {current(monitor) for _ in clock.play(monitor, live, past)} == {"bedside"}


def test_an_emergency_in_a_backlog_is_recorded_and_pages_nobody(monitor, profiles, clock):
    past = backlog("buffer", fibrillating(40, 80), 22, -HOUR_S, pauses_s={2: 5}, final=True)
    assert not clock.paged_s(monitor, device("bedside", CALM, 0, 60, 10), past)
    assert [each["recorded"] for each in of_kind(profiles, VF)] == [True]


def test_an_emergency_in_a_first_chunk_pages_until_the_next_shows_a_backlog(
    monitor, profiles, clock
):
    first, *rest = backlog("buffer", fibrillating(10, 90), 20.5, -HOUR_S, chunk_s=30)
    assert VF in clock.paged_s(monitor, device("bedside", CALM, 0, 20), [first])
    clock.send(monitor, rest)
    assert not live_kinds(monitor.summary("p"))
    assert [(each["recorded"], each["open"]) for each in of_kind(profiles, VF)] == [(True, True)]
    events = [each for each in Feed(profiles.store).read(None, 100)["events"] if each["kind"] == VF]
    assert [each["recorded"] for each in events if each["change"] == "raised"] == [False, True]


def test_an_emergency_that_goes_on_pages_once_its_stream_has_caught_up(monitor, profiles, clock):
    sent = device("second", fibrillating(60), 0, 120, clock_error_s=-YEAR_S)
    buffered = [each._replace(at_s=90) for each in sent[:90]]
    assert not clock.paged_s(monitor, two_hours_until_now(), buffered)
    assert clock.paged_s(monitor, sent[90:])[VF] <= 96
    [warning] = of_kind(profiles, VF)
    assert warning["onset_s"] == pytest.approx(60, abs=3)
    events = [each for each in Feed(profiles.store).read(None, 100)["events"] if each["kind"] == VF]
    assert [(each["change"], each["recorded"]) for each in events] == [
        ("raised", True),
        ("raised", False),
    ]


def test_a_handover_in_an_emergency_keeps_one_episode_with_its_ecg(monitor, profiles, clock):
    first, second = device("first", CALM, 0, 60, 30), device("second", fibrillating(75), 60, 120)
    past = backlog("buffer", CALM, 80.5, -HOUR_S)
    for arrival, _ in clock.play(monitor, first, second, past):
        if arrival.at_s == 90:
            assert (current(monitor), VF in live_kinds(monitor.summary("p"))) == ("first", True)
    [warning] = of_kind(profiles, VF)
    assert (current(monitor), warning["outcome"]) == ("second", None)
    assert warning["strip"]["start_s"] < 1
    assert len(warning["strip"]["leads"]["II"]) / warning["strip"]["fs"] >= warning["raised_s"] + 9
    assert None not in profiles.signal("p", 59)["leads"]["II"]


def test_two_live_devices_are_both_watched_and_the_heart_is_counted_once(monitor, profiles, clock):
    first, second = (
        device("first", CALM, 0, 360, 2),
        device("second", fibrillating(330, 360), 20, 360, 2),
    )
    assert VF in clock.paged_s(monitor, first, second)
    assert current(monitor) == "first"
    assert monitor.summary("p")["beats"] == pytest.approx(360 * 72 / 60, abs=3)

    [warning] = of_kind(profiles, VF)
    answers.acknowledge(profiles.store, "p", [warning["id"]], "nurse", Verdict.TRUE)
    assert VF in monitor.summary("p")["active_warnings"]


def test_the_warnings_of_a_second_device_end_unobserved_when_it_stops(monitor, profiles, clock):
    clock.send(monitor, device("first", CALM, 0, 130), device("second", fibrillating(40), 20, 60))
    [warning] = of_kind(profiles, VF)
    assert (warning["outcome"], warning["open"], warning["recorded"]) == ("unobserved", True, False)
    assert monitor.summary("p")["active_warnings"] == []


def test_a_second_device_takes_over_from_one_that_was_left_running_unplugged(monitor, clock):
    unplugged = CALM.copy()
    unplugged[30 * FS :] = np.nan
    first, second = device("first", unplugged, 0, 200), device("second", CALM, 28, 200)
    seen = [current(monitor) for _ in clock.play(monitor, first, second)]
    assert set(seen[seen.index("second") :]) == {"second"}
    assert not live_kinds(monitor.summary("p"))


def test_a_device_that_a_backlog_displaced_at_its_very_start_takes_its_place_back(monitor, clock):
    past = backlog("buffer", CALM, 1.5, None, chunk_s=60, final=True)
    seen = [current(monitor) for _ in clock.play(monitor, device("bedside", CALM, 0, 10), past)]
    assert ("buffer" in seen, seen[-1]) == (True, "bedside")


def test_a_replaced_device_that_does_not_keep_pace_is_refused(monitor, clock):
    old = device("old", CALM, 0, 11, clock_error_s=None)
    clock.send(monitor, old[:10], device("new", CALM, 20, 100, clock_error_s=None))
    with pytest.raises(ConflictError, match="newer stream took over"):
        clock.send(monitor, [old[10]._replace(at_s=100)])


def test_a_stream_in_doubt_is_watched_across_workers_on_a_cluster(cluster_server, clock):
    first, second = (
        device("first", CALM, 0, 60, 30),
        device("second", fibrillating(75), 60, 100, 2, -HOUR_S),
    )
    with Store(cluster_server.url) as store:
        for arrival in (*first, *second):
            with Monitor(cluster_server.url) as monitor:
                clock.send(monitor, [arrival])
        [warning] = of_kind(Profiles(store), VF)
        assert (warning["recorded"], warning["outcome"]) == (False, None)


def test_the_chunk_of_a_confirmed_jump_is_kept_at_its_offset(monitor, profiles, clock):
    def kept():
        return np.column_stack(list(profiles.samples("p", 1)["leads"].values()))

    sent = [each._replace(at_s=each.at_s - 20) for each in device("bedside", CALM, 0, 80)[50:]]
    clock.send(monitor, device("bedside", CALM, 0, 30), sent[:1])
    archive_journal(profiles.store, "p")
    clock.send(monitor, sent[1:])
    assert np.array_equal(kept()[50 * FS :], CALM[50 * FS : 80 * FS].astype("f4"))
    late = [each._replace(at_s=60.1) for each in device("bedside", CALM, 0, 50, 10)[3:]]
    clock.send(monitor, late)
    assert np.array_equal(kept(), CALM[: 80 * FS].astype("f4"))


def test_a_stream_that_goes_back_to_before_its_upgrade_shows_its_trace(monitor, profiles, clock):
    def as_if_upgraded_now(stored, commit):
        stored.chart.streams.current.archived_from = stored.chart.streams.current.offset
        stored.save_chart(commit)
        return True

    sent = device("bedside", CALM, 0, 90)
    clock.send(monitor, [each._replace(at_s=41) for each in (*sent[:40], moved(sent[40], HOUR_S))])
    revise(profiles.store, "p", as_if_upgraded_now)
    clock.send(monitor, sent[41:])
    assert profiles.signal("p", 10)["start_s"] == pytest.approx(80, abs=0.5)
