"""A gap that is filled late gives the findings that the unbroken signal would have given."""

import json
from functools import cache

import numpy as np
import pytest

from profiler import Monitor
from profiler.monitor.refills.reanalysis import reanalyse_refills
from profiler.monitor.worker import Delivery, Worker
from profiler.report import Form, render_report
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.feed import Feed
from profiler.timeline.profiles import Profiles
from tests.arrivals import HOUR_S, Arrival, Clock, device, moved
from tests.streams import FS, chunk_of

START = "2026-03-01T08:00:00Z"


@pytest.fixture
def location(tmp_path):
    return str(tmp_path / "store")


@cache
def heart(*phases):
    return simulate(*phases, fs=FS).signal


def send(monitor, patient, signal, *stretches_s, final=False):
    for first_s, end_s in stretches_s:
        is_last = final and end_s * FS == len(signal)
        monitor.ingest(
            patient, chunk_of(signal, first_s * FS, end_s * FS, start=START, final=is_last)
        )


def whole_and_refilled(monitor, signal, *gaps_s):
    """Patient "whole" gets all in order, and "late" gets the gaps after the stream's end."""
    edges = [0, *(at for gap in gaps_s for at in gap), len(signal) // FS]
    send(monitor, "whole", signal, (0, edges[-1]), final=True)
    send(monitor, "late", signal, *zip(edges[::2], edges[1::2], strict=True), final=True)
    send(monitor, "late", signal, *gaps_s)


def episodes(profiles, patient, kind):
    report = json.loads(render_report(profiles, patient, Form.JSON))
    found = (each for each in report["episodes"] if each["kind"] == kind)
    return [(each["onset_s"], each["duration_s"], each["outcome"]) for each in found]


def assert_same_episode(profiles, kind):
    [(*times_s, outcome)] = episodes(profiles, "late", kind)
    [(*true_s, _)] = episodes(profiles, "whole", kind)
    assert (times_s, outcome) == (pytest.approx(true_s, abs=1), "recovered")


def beats_a_minute(profiles, patient):
    return [each["beats"] for each in profiles.windows(patient)]


def test_a_pause_across_the_edge_of_a_gap_is_found(monitor, profiles):
    whole_and_refilled(monitor, heart(Phase(197), Phase(6, "pause"), Phase(97)), (200, 230))
    assert_same_episode(profiles, "asystole")
    [found] = (each for each in profiles.summary("late")["open_warnings"])
    assert (found["kind"], found["recorded"]) == ("asystole", True)
    feed = Feed(profiles.store)
    feed.collect()
    told = [it["change"] for it in feed.read(None, 100)["events"] if it["warning"] == found["id"]]
    assert told[-2:] == ["raised", "ended"]


def test_resent_seconds_of_a_lossy_link_show_the_fibrillation_that_it_hid(monitor, profiles):
    signal = heart(Phase(130), Phase(24, "ventricular_fibrillation"), Phase(86))
    whole_and_refilled(monitor, signal, *((at, at + 1) for at in range(103, 180, 4)))
    assert_same_episode(profiles, "ventricular_fibrillation")


@pytest.mark.parametrize("gap_s", [(200, 230), (170, 330)])
def test_every_beat_of_a_filled_stream_is_counted_once(monitor, profiles, gap_s):
    whole_and_refilled(monitor, heart(Phase(480, ventricular_share=0.1)), gap_s)
    late, whole = ([it["time_s"] for it in profiles.abnormal_beats(p)] for p in ("late", "whole"))
    assert late == pytest.approx(whole, abs=0.01)
    assert profiles.summary("late")["classes"] == profiles.summary("whole")["classes"]
    assert all(each["usable_share"] > 0.95 for each in profiles.windows("late"))


@pytest.mark.parametrize("gap_s", [(200, 240), (200, 340)])
@pytest.mark.parametrize("slow_until_s", [220, 400])
def test_an_episode_that_a_gap_cut_short_gets_its_true_end(monitor, profiles, gap_s, slow_until_s):
    signal = heart(Phase(150), Phase(slow_until_s - 150, bpm=32), Phase(520 - slow_until_s))
    whole_and_refilled(monitor, signal, gap_s)
    assert_same_episode(profiles, "bradycardia")
    assert [outcome for *_, outcome in episodes(profiles, "late", "signal_lost")] == ["recovered"]


def test_a_gap_in_a_live_stream_is_mended_at_once_and_finished_later(monitor, profiles):
    signal = heart(Phase(480, ventricular_share=0.1))
    send(monitor, "whole", signal, (0, 480), final=True)
    send(monitor, "late", signal, (0, 100), (250, 270), (100, 250))
    assert [outcome for *_, outcome in episodes(profiles, "late", "signal_lost")] == ["recovered"]
    shown = profiles.signal_of_stream("late", 1, 90, 260)
    assert np.isfinite(np.array(shown["leads"]["II"], float)).all()
    assert profiles.chart("late").streams.refills

    send(monitor, "late", signal, (270, 480), final=True)
    assert not profiles.chart("late").streams.refills
    assert profiles.summary("late")["classes"] == profiles.summary("whole")["classes"]
    assert not reanalyse_refills(profiles.store, "late")


def test_a_live_emergency_goes_on_paging_through_the_mending(location):
    signal = heart(Phase(150), Phase(150, "ventricular_fibrillation"))
    with Monitor(location) as monitor, Store(location) as store:
        send(monitor, "p", signal, (0, 145), (170, 300), (145, 170))
        still_open = Profiles(store).summary("p")["open_warnings"]
        [live] = (each for each in still_open if each["kind"] == "ventricular_fibrillation")
        assert (live["recorded"], live["outcome"]) == (False, None)
        [(onset_s, *_)] = episodes(Profiles(store), "p", "ventricular_fibrillation")
        assert onset_s == pytest.approx(150, abs=3)


def test_a_filled_gap_beyond_where_the_stream_went_back_to_is_dropped(
    monitor, profiles, monkeypatch
):
    signal, clock = heart(Phase(240)), Clock(monkeypatch)
    sent = device("bedside", signal, 0, 90)
    ahead = [moved(each, HOUR_S)._replace(at_s=40) for each in (sent[40], sent[44])]
    clock.send(monitor, [each._replace(at_s=40) for each in sent[:40]], ahead)
    clock.now_s = 40.1  # a server's worker takes this one, and its archiver comes only later
    Worker(profiles.store).ingest([Delivery("p", moved(sent[42], HOUR_S).chunk)])
    monkeypatch.setattr(Monitor, "_keep_up", lambda *_: None)
    clock.send(monitor, sent[41:], [Arrival(91, chunk_of(signal, 90 * FS, 91 * FS, final=True))])
    streams = profiles.chart("p").streams
    assert streams.current.offset < max(each.first for each in streams.refills)
    reanalyse_refills(profiles.store, "p")
    assert profiles.chart("p").streams.refills == []
