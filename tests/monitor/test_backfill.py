"""Past data is counted once, filed at its own time, and leaves the present alone."""

import threading
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from profiler import ConflictError, Monitor
from profiler.monitor.discharge import discharge
from profiler.monitor.worker import Worker
from profiler.simulator import Phase, simulate
from profiler.store.reading import Span
from tests.streams import FS, chunk_of, combined, eventful, findings, record_of, steady, stored

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
SIGNAL = eventful().signal
ARREST = simulate(Phase(100), Phase(60, "pause"), fs=FS, seed=1).signal


def at(**delta):
    return NOON + timedelta(**delta)


def seconds(signal, first_s, end_s, **changes):
    return chunk_of(signal, first_s * FS, end_s * FS, **changes)


def test_a_record_leaves_a_live_emergency_and_a_silent_device_as_they_are(
    monitor, profiles, location
):
    for patient in "p", "undisturbed":
        monitor.ingest(patient, seconds(ARREST, 0, 120))
    before, signal = monitor.summary("p"), profiles.signal("p", 60)
    past = combined(monitor.replay("p", record_of(SIGNAL), start=at(days=-9)))
    after = monitor.summary("p")
    assert sum(beat.abnormal for beat in past.beats) == (eventful().classes == "V").sum()
    assert after["beats"] == before["beats"] + len(eventful().beats)
    for name in "stream", "last_sample_at", "active_warnings", "heart_rate_bpm", "warned_at":
        assert after[name] == before[name]
    assert profiles.signal("p", 60) == signal
    assert [(w["kind"], w["recorded"]) for w in after["open_warnings"][:2]] == [
        ("asystole", False),
        ("asystole", True),
    ]
    assert combined(monitor.replay("p", record_of(SIGNAL))).duplicate

    updates = [monitor.ingest(each, seconds(ARREST, 120, 160)) for each in ("p", "undisturbed")]
    assert updates[0] == updates[1]
    assert stored(location, "p")["counters"] == stored(location, "undisturbed")["counters"]
    assert [window["recorded"] for window in profiles.windows("p")] == [True] * 5 + [False] * 2


def test_past_data_is_judged_by_the_patient_s_profile_however_it_is_cut(monitor):
    ectopic = simulate(Phase(40, ventricular_share=0.3), fs=FS)
    results = []
    for patient, chunk_s in ("a", 60), ("b", 3.3):
        monitor.ingest(patient, seconds(steady().signal, 0, 120))
        updates = list(monitor.replay(patient, record_of(ectopic.signal), chunk_s=chunk_s))
        assert not any(update.learning for update in updates)
        results.append(findings(updates))
    assert results[0] == results[1]
    assert [beat.beat_class.name for beat in results[0][0]] == ectopic.classes.tolist()


@pytest.mark.parametrize("order", [[240, 250, 260, 270], [260, 270, 240, 250], [230]])
def test_late_chunks_fill_their_gap_once(monitor, profiles, order):
    monitor.ingest("p", seconds(SIGNAL, 0, 240, start=NOON))
    monitor.ingest("p", seconds(SIGNAL, 280, 290))
    late = [seconds(SIGNAL, first, first + (10 if len(order) > 1 else 65)) for first in order]
    answers = [monitor.ingest("p", chunk) for chunk in late]
    for chunk, answer in zip(late, answers, strict=True):
        again = monitor.ingest("p", chunk)
        assert (again.duplicate, answer.duplicate, again.beats) == (True, False, answer.beats)
    monitor.ingest("p", chunk_of(SIGNAL, 290 * FS, None, final=True))
    assert monitor.ingest("p", chunk_of(SIGNAL, 0, None)).duplicate

    counted = [sum(e["beats"] for e in read("p")) for read in (profiles.windows, profiles.hours)]
    assert counted == [monitor.summary("p")["beats"]] * 2
    assert counted[0] == pytest.approx(len(eventful().beats), abs=2)
    starts = [window["start_s"] for window in profiles.windows("p")]
    assert starts == sorted(starts)
    if order[0] != 260:  # a pause needs the beats before it
        [pause] = (each for each in profiles.warnings("p") if each["kind"] == "asystole")
        assert pause["onset_at"] - NOON.timestamp() == pytest.approx(260, abs=1)
        assert (pause["recorded"], pause["open"]) == (True, True)


def test_an_upload_of_hours_that_were_also_streamed_adds_only_what_was_missing(monitor, profiles):
    monitor.ingest("p", seconds(SIGNAL, 0, 100, start=NOON))
    monitor.ingest("p", seconds(SIGNAL, 200, 300))
    whole = combined(monitor.replay("p", record_of(SIGNAL), start=NOON))
    assert len(whole.beats) == len(eventful().beats)
    assert [each["stream_number"] for each in profiles.windows("p")][:4] == [1, 2, 2, 2]
    monitor.ingest("p", seconds(SIGNAL, 100, 200))
    monitor.ingest("p", seconds(SIGNAL, 300, 300, final=True))
    assert monitor.summary("p")["beats"] == pytest.approx(len(eventful().beats), abs=2)


def test_a_replaced_device_may_empty_its_buffer_but_not_go_on(monitor):
    monitor.ingest("p", seconds(SIGNAL, 0, 100, start=NOON))
    monitor.ingest("p", seconds(SIGNAL, 0, 20, start=at(seconds=200), stream="new"))
    assert monitor.ingest("p", seconds(SIGNAL, 100, 200)).beats
    with pytest.raises(ConflictError, match="newer stream took over"):
        monitor.ingest("p", seconds(SIGNAL, 200, 210))
    assert monitor.summary("p")["stream"]["id"] == "new"


def test_a_stream_that_begins_in_the_past_takes_over_when_it_catches_up(monitor):
    monitor.ingest("p", seconds(steady().signal, 0, 120, start=at(seconds=120)))
    for first, current in (0, "bedside"), (100, "bedside"), (200, "patch"):
        monitor.ingest("p", seconds(SIGNAL, first, first + 100, start=NOON, stream="patch"))
        assert monitor.summary("p")["stream"]["id"] == current


def test_a_stream_keeps_its_start(monitor):
    monitor.ingest("p", seconds(SIGNAL, 0, 1, start=NOON))
    monitor.ingest("p", seconds(SIGNAL, 1, 2, start="2026-03-01T13:00:00.2+01:00"))
    with pytest.raises(ConflictError, match="began at 2026-03-01T12:00:00"):
        monitor.ingest("p", seconds(SIGNAL, 2, 3, start=at(hours=1)))


def test_strips_and_a_patch_line_up_on_one_timeline_whatever_their_order(monitor, profiles):
    for day in 3, 1, 2:
        list(monitor.replay("p", record_of(steady(30, seed=day).signal), start=at(days=day)))
    list(monitor.replay("p", record_of(steady(120).signal), start=at(days=1.5)))
    list(monitor.replay("p", record_of(steady(30, seed=9).signal)))
    windows = profiles.windows("p")
    days = [round((each["start_at"] - NOON.timestamp()) / 86_400, 1) for each in windows[:-1]]
    assert (days, windows[-1]["start_at"]) == ([1, 1.5, 1.5, 2, 3], None)
    span = Span.parse(at(days=1, seconds=29).isoformat(), at(days=2).isoformat())
    assert profiles.windows("p", span) == windows[:3]
    assert [hour["usable_s"] for hour in profiles.hours("p", span)] == [30, 120]


def test_a_stream_with_no_start_is_dated_by_its_arrival_even_with_a_backlog(monitor, profiles):
    before = time.time()
    for first in range(0, 300, 100):
        monitor.ingest("p", seconds(SIGNAL, first, first + 100))
    starts = {round(each["start_at"] - each["start_s"], 2) for each in profiles.windows("p")}
    [start_at] = starts
    assert before - 300.01 <= start_at <= time.time() - 299.99


def test_past_windows_displace_no_live_one_and_each_counts_in_its_hour(monitor, profiles):
    live = monitor.ingest("p", seconds(SIGNAL, 0, 300, start=at(minutes=-2)))
    list(monitor.replay("p", record_of(steady(240).signal), start=at(days=-30)))
    windows = profiles.windows("p")
    assert [each["start_s"] for each in windows if not each["recorded"]] == [0, 60, 120, 180]
    month_ago, before, after = profiles.hours("p")
    assert (month_ago["beats"], month_ago["usable_s"]) == (len(steady(240).beats), 240)
    assert [before["beats"], after["beats"]] == [
        sum(window.beats for window in each) for each in (live.windows[:2], live.windows[2:])
    ]
    assert after["warnings"] == {"abnormal_area": 1, "asystole": 1}
    assert after["heart_rate_bpm"]["max"] == max(each.heart_rate_bpm for each in live.windows[2:])


def test_a_record_gets_through_beside_a_device_that_never_pauses(monitor, location):
    signal, done = np.tile(steady().signal, (40, 1)), threading.Event()

    def device():
        with Monitor(location) as other:
            for first in range(FS, len(signal), 25):
                other.ingest("p", chunk_of(signal, first, first + 25))
                if done.wait(0.005):
                    return

    monitor.ingest("p", seconds(signal, 0, 1))
    (thread := threading.Thread(target=device)).start()
    try:
        past = combined(monitor.replay("p", record_of(SIGNAL)))
    finally:
        done.set()
        thread.join()
    assert len(past.beats) == len(eventful().beats)


def test_the_signal_goes_back_ten_minutes_and_across_a_new_stream(monitor, profiles):
    simulation = steady(700)
    monitor.ingest("p", seconds(simulation.signal, 0, 650, start=NOON))
    monitor.ingest(
        "p", seconds(simulation.signal, 660, 693, offset=0, start=at(minutes=11), stream="b")
    )
    signal = profiles.signal("p", 600)
    samples = np.array(signal["leads"]["II"], float)
    assert len(samples) == 600 * signal["fs"]
    assert signal["start_at"] + 600 - NOON.timestamp() == pytest.approx(693, abs=0.2)
    assert np.isnan(samples).sum() / signal["fs"] == pytest.approx(10, abs=0.1)
    peaks = [round((beat["time_s"] - signal["start_s"]) * signal["fs"]) for beat in signal["beats"]]
    assert len(peaks) > 690
    assert samples[peaks].min() > 0.7


def test_an_outage_s_buffer_never_displaces_the_device_that_came_back(monitor):
    monitor.ingest("p", seconds(SIGNAL, 0, 20, start=at(seconds=300)))
    for first in range(0, 300, 30):
        monitor.ingest("p", seconds(SIGNAL, first, first + 30, start=NOON, stream="buffer"))
    assert not monitor.ingest("p", seconds(SIGNAL, 20, 21)).duplicate


def test_a_device_with_a_wrong_clock_is_live_within_seconds(monitor, monkeypatch):
    monitor.ingest("p", seconds(SIGNAL, 0, 100, start=NOON))
    now, rebooted = time.time(), {"start": "2000-01-01T00:00:00Z", "stream": "rebooted"}
    monkeypatch.setattr("profiler.monitor.worker.time", SimpleNamespace(time=lambda: now))
    for second in range(8):
        now += 1
        monitor.ingest("p", seconds(SIGNAL, second, second + 1, **rebooted))
    assert monitor.summary("p")["stream"]["id"] == "rebooted"


def test_a_sample_clock_that_drifts_moves_no_earlier_warning(monitor, monkeypatch):
    now, onsets = time.time(), set()
    monkeypatch.setattr("profiler.monitor.worker.time", SimpleNamespace(time=lambda: now))
    signal = np.vstack([ARREST[70 * FS : 110 * FS], steady(700).signal])
    for first in range(0, 740, 10):
        now += 9.8
        monitor.ingest("p", seconds(signal, first, first + 10))
        onsets |= {each["onset_at"] for each in monitor.summary("p")["open_warnings"]}
    assert len(onsets) == 1


@pytest.mark.parametrize("how", ["late chunks", "a record of what came as missing"])
def test_an_asystole_in_an_outage_is_found_afterwards(monitor, how):
    signal = simulate(Phase(101), Phase(15, "pause"), Phase(44), fs=FS).signal
    if how == "late chunks":
        monitor.ingest("p", seconds(signal, 0, 100))
        monitor.ingest("p", seconds(signal, 130, 160))
        updates = [monitor.ingest("p", seconds(signal, at, at + 2)) for at in range(100, 130, 2)]
    else:
        streamed = signal.copy()
        streamed[100 * FS : 130 * FS] = np.nan
        for first in range(0, 160, 8):
            monitor.ingest("p", seconds(streamed, first, first + 8, start=NOON))
        updates = monitor.replay("p", record_of(signal), start=NOON)
    assert [each.kind for each in combined(updates).warnings] == ["asystole"]


def test_a_reset_does_not_let_a_replaced_device_take_over(monitor, profiles):
    for stream in "old", "new":
        monitor.ingest("p", seconds(SIGNAL, 0, 10, stream=stream))
    profiles.reset("p", "test")
    assert monitor.ingest("p", seconds(SIGNAL, 0, 10, stream="old")).duplicate
    assert not monitor.ingest("p", seconds(SIGNAL, 10, 20, stream="new")).duplicate


def test_past_data_neither_readmits_a_discharged_patient_nor_is_cut_short(monitor, profiles):
    monitor.ingest("p", seconds(SIGNAL, 0, 10, start=NOON, final=True))
    upload = monitor.replay("p", record_of(SIGNAL), chunk_s=100, start=at(hours=1))
    begun = [next(upload), next(upload)]
    discharge(profiles, Worker(profiles.store), "p", "nurse")
    assert not profiles.chart("p").streams.is_silent(1e10)
    assert len(combined([*begun, *upload]).beats) == len(eventful().beats)

    monitor.ingest("q", seconds(SIGNAL, 0, 10, start=NOON))
    discharge(profiles, Worker(profiles.store), "q", "nurse")
    monitor.ingest("q", seconds(ARREST, 0, 120, start=at(days=-1), stream="yesterday"))
    summary = monitor.summary("q")
    assert summary["discharged_at"]
    assert [each["recorded"] for each in summary["open_warnings"]] == [True]
