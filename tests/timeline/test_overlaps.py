"""Each heartbeat and each episode counts once, however many streams show it."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from scipy.signal import resample_poly

from profiler import Client, Monitor, Record
from profiler.archive.patient import PatientArchive
from profiler.monitor.worker import Delivery, Worker
from profiler.report import Form, render_report
from profiler.server.metrics import render
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.feed import Feed
from profiler.store.reading import Span
from profiler.timeline import answers
from profiler.timeline.corrections import Correction, correct
from profiler.timeline.profiles import Profiles
from profiler.timeline.settling import settle
from profiler.ward.warning import Verdict
from tests.arrivals import BEGIN_AT, HOUR_S, Clock, device, moved
from tests.servers import wait_for
from tests.streams import FS, chunk_of, chunks_of, eventful, record_of, steady

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
HEART, VF = eventful(), "ventricular_fibrillation"


@pytest.fixture
def monitor(tmp_path):
    with Monitor(tmp_path / "store") as monitor:
        yield monitor


@pytest.fixture
def profiles(tmp_path):
    with Store(tmp_path / "store") as store:
        yield Profiles(store)


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def part(simulation, from_s, to_s):
    return simulation.signal[round(from_s * FS) : round(to_s * FS)]


def upload(monitor, signal, start_s=0):
    start = None if start_s is None else at(start_s)
    return list(monitor.replay("p", record_of(signal), start=start))


def stream(monitor, signal, start_s=0, name="bedside"):
    start = None if start_s is None else at(start_s)
    for chunk in chunks_of(signal, range(30 * FS, len(signal), 30 * FS), start=start, stream=name):
        monitor.ingest("p", chunk)


def report(profiles):
    return json.loads(render_report(profiles, "p", Form.JSON))


def history_counts(profiles):
    """The beats that the windows, the hours and the report each add up to."""
    listed = (sum(it["beats"] for it in read("p")) for read in (profiles.windows, profiles.hours))
    return {*listed, report(profiles)["beats"]}


def counts(profiles):
    return {*history_counts(profiles), profiles.summary("p")["beats"]}


def recorded_s(profiles):
    return sum(each["end_s"] - each["start_s"] for each in profiles.windows("p"))


def of_kind(profiles, kind):
    return [each for each in profiles.warnings("p") if each["kind"] == kind]


def open_ids(profiles):
    return [each["id"] for each in profiles.summary("p")["open_warnings"]]


def conflicts(profiles):
    return profiles.streams("p")["clock_conflicts"]


def assert_counted_once(profiles):
    assert counts(profiles) == {len(HEART.beats)}
    assert len(profiles.abnormal_beats("p")) == (HEART.classes == "V").sum()
    assert recorded_s(profiles) == pytest.approx(300, abs=0.1)
    assert len(of_kind(profiles, "asystole")) == 1
    assert sum(each["warnings"].get("asystole", 0) for each in profiles.hours("p")) == 1
    assert profiles.summary("p")["warnings_raised"]["asystole"] == 1
    assert conflicts(profiles) == []


@pytest.mark.parametrize(("record_s", "stream_s"), [(0, 0), (0, 41.3), (None, None), (None, 0)])
def test_a_record_and_then_the_same_stream_count_once(monitor, profiles, record_s, stream_s):
    upload(monitor, HEART.signal, record_s)
    stream(monitor, HEART.signal, stream_s)
    assert_counted_once(profiles)
    assert {each["stream_number"] for each in profiles.windows("p")} == {2}
    assert open_ids(profiles) == [of_kind(profiles, "asystole")[0]["id"]]


@pytest.mark.parametrize("start_s", [0, None])
def test_a_record_that_is_sent_again_after_a_reset_counts_once(monitor, profiles, start_s):
    for _ in range(3):
        upload(monitor, HEART.signal, start_s)
        assert_counted_once(profiles)
        assert [each[:6] for each in open_ids(profiles)] == ["1-asys", "1-abno"]
        profiles.reset("p", "test")
    assert profiles.summary("p")["beats"] == 0


def test_a_strip_that_is_sent_again_after_a_reset_is_read_once(monitor, profiles):
    upload(monitor, steady(10).signal, None)
    profiles.reset("p", "test")
    upload(monitor, steady(10).signal, None)
    upload(monitor, steady(10, seed=1).signal, None)
    assert [each["stream_number"] for each in profiles.rhythms("p")] == [1, 3]


def test_after_a_reset_in_mid_stream_an_upload_adds_only_the_beats_from_before(monitor, profiles):
    monitor.ingest("p", chunk_of(HEART.signal, 0, 120 * FS, start=NOON))
    profiles.reset("p", "test")
    monitor.ingest("p", chunk_of(HEART.signal, 120 * FS, None, final=True))
    upload(monitor, HEART.signal)
    assert profiles.summary("p")["beats"] == pytest.approx(len(HEART.beats), abs=1)
    assert history_counts(profiles) == {len(HEART.beats)}


@pytest.mark.parametrize("has_earlier_record", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_two_overlapping_records_count_once(monitor, profiles, has_earlier_record, order):
    earlier = len(steady(60, seed=5).beats) * has_earlier_record
    if has_earlier_record:
        upload(monitor, steady(60, seed=5).signal, -86_400)
    for from_s, to_s in [(0, 280), (93.7, 300)][::order]:
        upload(monitor, part(HEART, from_s, to_s), from_s)
    assert counts(profiles) == {earlier + len(HEART.beats)}
    assert len(of_kind(profiles, "asystole")) == 1
    assert conflicts(profiles) == []


def test_another_lead_rate_and_clock_show_the_same_heartbeats(monitor, profiles):
    stream(monitor, HEART.signal)
    signal = resample_poly(HEART.signal[:, 1:], 4, 5)
    patch = Record("patch", 200.1, ("V5",), "mV", len(signal), lambda: iter([signal]))
    list(monitor.replay("p", patch, start=at(-52)))
    assert_counted_once(profiles)


@pytest.mark.parametrize(("start_s", "length_s"), [(0, 30), (40, 30), (40, 240)])
def test_different_beats_at_one_time_both_count_and_are_a_clock_conflict(
    monitor, profiles, start_s, length_s
):
    first, second = steady(300), steady(length_s, seed=1)
    upload(monitor, first.signal)
    upload(monitor, second.signal, start_s)
    assert counts(profiles) == {len(first.beats) + len(second.beats)}
    from_at = at(start_s).timestamp()
    expected = [{"streams": [1, 2], "from_at": from_at, "to_at": from_at + length_s}]
    assert conflicts(profiles) == report(profiles)["clock_conflicts"] == expected


def test_streams_that_only_their_arrival_dates_are_no_clock_conflict(monitor, profiles):
    for seed in 0, 1:
        stream(monitor, steady(120, seed).signal, None, f"device-{seed}")
    assert counts(profiles) == {len(steady(120, 0).beats) + len(steady(120, 1).beats)}
    assert conflicts(profiles) == []


def test_a_record_finds_the_fibrillation_that_a_lossy_link_hid(monitor, profiles):
    whole = simulate(Phase(120), Phase(30, VF), Phase(90), fs=FS)
    for first in range(0, 240, 4):
        monitor.ingest("p", chunk_of(whole.signal, first * FS, (first + 3) * FS, start=NOON))
    monitor.ingest("p", chunk_of(whole.signal, 239 * FS, None, final=True))
    assert of_kind(profiles, VF) == []
    found = sum(len(each.beats) for each in upload(monitor, whole.signal))
    [warning] = of_kind(profiles, VF)
    assert (warning["stream_number"], warning["open"]) == (2, True)
    assert warning["onset_s"] == pytest.approx(120, abs=3)
    assert profiles.summary("p")["beats"] == found
    assert {each["stream_number"] for each in profiles.windows("p")} == {2}
    assert sum(each["usable_s"] for each in profiles.hours("p")) == pytest.approx(240, abs=2)


def test_a_record_counts_for_a_device_that_had_no_signal_at_all(monitor, profiles):
    stream(monitor, np.full_like(HEART.signal, np.nan))
    upload(monitor, HEART.signal)
    assert_counted_once(profiles)
    assert [each["stream_number"] for each in of_kind(profiles, "signal_lost")] == [1]


def test_a_late_chunk_counts_for_its_gap_before_it_is_analysed_again(profiles):
    signal, worker = steady(200).signal, Worker(profiles.store)
    for from_s, to_s in (0, 70), (90, 200), (70, 90):
        worker.ingest([Delivery("p", chunk_of(signal, from_s * FS, to_s * FS, start=NOON))])
    windows = profiles.windows("p")
    assert [each["start_s"] for each in windows] == [0, 60, 70, 90, 120]
    assert recorded_s(profiles) == 180
    assert sum(each["usable_s"] for each in profiles.hours("p")) == pytest.approx(180, abs=3)
    shown = [each["time_s"] for each in profiles.samples("p", 1, 60, 195)["beats"]]
    true_s = steady(200).beats / FS
    assert shown == pytest.approx(true_s[(true_s >= 60) & (true_s < 195)], abs=0.02)


def test_new_models_in_mid_stream_go_on_with_one_analysis(monitor, profiles, monkeypatch):
    monitor.ingest("p", chunk_of(HEART.signal, 0, 200 * FS, start=NOON))
    monkeypatch.setattr("profiler.monitor.patient.model_versions", lambda _: {"beats": "new"})
    monitor.ingest("p", chunk_of(HEART.signal, 200 * FS, None, final=True))
    assert_counted_once(profiles)
    assert [each["start_s"] for each in profiles.windows("p")] == [0, 60, 120, 180, 240]
    for each in profiles.abnormal_beats("p"):
        if not 195 < each["time_s"] < 200:
            assert (each["models"] == {"beats": "new"}) == (each["time_s"] > 200)


def test_a_stream_that_goes_back_counts_those_offsets_once(monitor, profiles, monkeypatch):
    sent = device("bedside", steady(200).signal, 0, 200, 5)
    sent[-1].chunk.final = True
    Clock(monkeypatch).send(monitor, [*sent[:20], moved(sent[19], HOUR_S), *sent[20:]])
    [count] = counts(profiles)
    assert count == pytest.approx(len(steady(200).beats), abs=1)
    assert recorded_s(profiles) == pytest.approx(200, abs=0.1)


def test_an_answer_to_a_live_warning_holds_for_the_record_that_repeats_it(monitor, profiles):
    damaged = HEART.signal.copy()
    damaged[280 * FS : 295 * FS] = np.nan
    stream(monitor, damaged)
    [live] = of_kind(profiles, "asystole")
    assert report(profiles)["pauses"]["count"] == 1
    answers.acknowledge(profiles.store, "p", [live["id"]], "nurse", Verdict.FALSE)
    upload(monitor, HEART.signal, 20)
    assert profiles.windows("p")[-1]["stream_number"] == 2
    assert [each["id"] for each in of_kind(profiles, "asystole")] == [live["id"]]
    assert (open_ids(profiles), report(profiles)["pauses"]["count"]) == ([], 0)
    events = Feed(profiles.store)
    events.collect()
    own = [it for it in events.read(None, 100)["events"] if it["warning"].startswith("2-asystole")]
    assert [each["change"] for each in own] == ["raised", "ended", "acknowledged"]


@pytest.mark.parametrize("clock_error_s", [0, 30, -HOUR_S, None])
def test_two_live_devices_and_their_handover_count_once(
    monitor, profiles, monkeypatch, clock_error_s
):
    first = device("first", HEART.signal, 0, 285, 5)
    second = device("second", HEART.signal, 100, 300, 5, clock_error_s)
    second[-1].chunk.final = True
    for arrival, _ in Clock(monkeypatch).play(monitor, first, second):
        if arrival.at_s == 240:
            so_far = (HEART.beats < 238 * FS).sum()
            assert profiles.summary("p")["beats"] == pytest.approx(so_far, abs=10)
    assert counts(profiles) == {len(HEART.beats)}
    assert conflicts(profiles) == []
    both = of_kind(profiles, "asystole")
    assert [(each["open"], each["recorded"]) for each in both] == [(True, False)] * 2
    assert sum(each["warnings"].get("asystole", 0) for each in profiles.hours("p")) == 1
    answers.acknowledge(profiles.store, "p", [it["id"] for it in both], "nurse", Verdict.TRUE)
    assert len(of_kind(profiles, "asystole")) == 1


def test_the_count_follows_a_stream_that_is_withdrawn_redated_or_moved(monitor, profiles):
    whole, half = len(HEART.beats), int((HEART.beats >= 150.2 * FS).sum())
    upload(monitor, HEART.signal)
    upload(monitor, part(HEART, 150.2, 300), 150.2)
    for number, asked, count, open_streams in [
        (1, Correction(withdrawn=True), half, "2"),
        (1, Correction(withdrawn=False), whole, "1"),
        (2, Correction(start=at(HOUR_S).isoformat()), whole + half, "12"),
        (2, Correction(start=at(140).isoformat()), whole, "1"),
        (1, Correction(patient="q"), half, "2"),
    ]:
        correct(profiles.store, "p", number, asked, "test")
        assert counts(profiles) == {count}
        assert "".join(it[0] for it in open_ids(profiles) if "asystole" in it) == open_streams
    assert profiles.summary("q")["beats"] == whole


def test_settling_twice_at_once_corrects_the_count_once(monitor, profiles):
    upload(monitor, HEART.signal)
    monitor.ingest("p", chunk_of(HEART.signal, 0, 40 * FS, start=NOON))
    assert profiles.summary("p")["beats"] > len(HEART.beats)
    with ThreadPoolExecutor(4) as pool:
        settlings = [pool.submit(settle, profiles.store, "p") for _ in range(4)]
        for first in range(40, 300, 10):
            end = (first + 10) * FS
            monitor.ingest("p", chunk_of(HEART.signal, first * FS, end, final=first == 290))
    assert True in [each.result() for each in settlings]
    assert counts(profiles) == {len(HEART.beats)}


def test_polled_lists_read_no_findings_once_settled_or_without_an_overlap(
    monitor, profiles, monkeypatch
):
    for start_s, signal in (0, HEART.signal), (100, part(HEART, 100, 300)), (300, steady().signal):
        upload(monitor, signal, start_s)
    monkeypatch.delattr(PatientArchive, "findings")
    assert conflicts(profiles) == []
    assert len(of_kind(profiles, "asystole")) == 1


def test_the_server_counts_a_repeated_upload_once(api_server):
    with Client(api_server.url, token=api_server.token) as client:
        for from_s in 0, 60:
            list(client.replay("p", record_of(part(HEART, from_s, 300)), start=at(from_s)))

    def read(name):
        return api_server.http.get(f"/v1/patients/p/{name}").json()[name]

    for name in "windows", "hours":
        assert sum(each["beats"] for each in read(name)) == len(HEART.beats)
    assert len(read("beats")) == (HEART.classes == "V").sum()
    wait_for(
        lambda: api_server.http.get("/v1/patients/p").json()["beats"] == len(HEART.beats), "it"
    )
    assert [each["kind"] for each in read("warnings")].count("asystole") == 1


@cache
def long_heart():
    """Over an hour, so that streams cross the hours into which they are divided."""
    return simulate(Phase(HOUR_S + 900, ventricular_share=0.03), fs=FS, seed=3)


@pytest.mark.parametrize("seed", range(8))
def test_any_streams_of_one_heart_count_each_beat_once_in_any_span(monitor, profiles, seed):
    """The first has all of the time. Each has its own clock, and loses signal at its own times."""
    pick, heart = random.Random(seed), long_heart()
    end_s = HOUR_S + 900 if seed == 0 else 900
    stretches = [(0, end_s)]
    for _ in range(pick.randint(1, 3)):
        from_s = round(pick.uniform(0, 500), 1)
        stretches.append((from_s, round(pick.uniform(max(from_s + 150, end_s - 500), end_s), 1)))
    pick.shuffle(stretches)
    is_seen = np.zeros(end_s * FS, bool)
    for index, (from_s, to_s) in enumerate(stretches):
        signal = part(heart, from_s, to_s).copy()
        lost_s = 100 + 200 * index - from_s
        if 0 < lost_s < to_s - from_s - 40:
            signal[round(lost_s * FS) : round((lost_s + pick.uniform(5, 40)) * FS)] = np.nan
        is_seen[round(from_s * FS) :][: len(signal)] |= ~np.isnan(signal[:, 0])
        if index == 0:
            stream(monitor, signal, from_s + pick.uniform(-30, 30))
        else:
            upload(monitor, signal, from_s + pick.uniform(-30, 30))

    [count] = counts(profiles)
    seen = is_seen[heart.beats[heart.beats < end_s * FS]].sum()
    assert seen - 2 * (not is_seen.all()) * len(stretches) <= count <= seen
    assert recorded_s(profiles) == pytest.approx(end_s, abs=0.5)
    assert conflicts(profiles) == []
    cuts = [
        BEGIN_AT - 60,
        *sorted(BEGIN_AT + pick.uniform(0, end_s) for _ in "abc"),
        BEGIN_AT + 9e3,
    ]
    pieces = [it for span in map(Span, cuts, cuts[1:]) for it in profiles.abnormal_beats("p", span)]
    assert pieces == profiles.abnormal_beats("p")


def test_the_metric_of_beats_does_not_fall_when_repeats_are_taken_out(monitor, profiles):
    upload(monitor, HEART.signal)
    stream(monitor, HEART.signal)
    families = text_string_to_metric_families(render(profiles.store).decode())
    total = sum(it.value for each in families if each.name == "ecg_beats" for it in each.samples)
    assert total == 2 * profiles.summary("p")["beats"] == 2 * len(HEART.beats)
