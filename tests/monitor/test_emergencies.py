"""An emergency stays open until a person answers, whatever becomes of the signal."""

import numpy as np
import pytest

from profiler import Chunk, ConflictError, InputError, open_record
from profiler.monitor.discharge import discharge
from profiler.monitor.worker import Worker
from profiler.simulator import Phase, simulate
from profiler.store.edits import care
from profiler.store.feed import Feed
from profiler.store.patient import StoredPatient
from profiler.timeline import answers
from profiler.ward import triage
from profiler.ward.warning import Verdict
from tests.streams import FS, chunk_of, record_of, steady

VF = "ventricular_fibrillation"
ARREST = simulate(Phase(100), Phase(120, "pause"), fs=FS).signal
FLAT = ARREST[120 * FS :]


@pytest.fixture
def location(tmp_path):
    return str(tmp_path / "store")


@pytest.fixture(scope="module")
def fibrillating(ecg_data):
    """It is in fibrillation at its end."""
    with open_record(ecg_data / "vfdb" / "426") as record:
        return record.read()[500 * FS : 680 * FS]


def of_kind(profiles, kind, patient="p", **options):
    return [each for each in profiles.warnings(patient, **options) if each["kind"] == kind]


def open_kinds(monitor, patient="p"):
    return [each["kind"] for each in monitor.summary(patient)["open_warnings"]]


def test_fibrillation_that_runs_into_missing_samples_is_not_over(monitor, profiles, fibrillating):
    monitor.ingest("p", chunk_of(fibrillating, 0, None))
    assert of_kind(profiles, VF)[-1]["outcome"] is None
    missing = np.full((30 * FS, 2), np.nan)
    monitor.ingest("p", chunk_of(missing, 0, None, offset=len(fibrillating)))
    warning = of_kind(profiles, VF)[-1]
    assert (warning["outcome"], warning["open"]) == ("unobserved", True)
    assert warning["onset_s"] + warning["duration_s"] == pytest.approx(180, abs=3)

    monitor.ingest("calm", chunk_of(steady().signal, 0, None))
    [first, _] = profiles.ward()
    assert triage.urgency(first, 1e10) < triage.urgency(profiles.chart("calm"), 1e10)
    assert VF in open_kinds(monitor, first.patient)


@pytest.mark.parametrize("rhythm", ["pause", "p_waves_only"])
@pytest.mark.parametrize(
    "how", ["new stream", "long gap", "two new streams", "ended stream", "upload"]
)
def test_asystole_is_raised_again_after_a_restart(monitor, profiles, how, rhythm):
    signal = simulate(Phase(100), Phase(60, rhythm), fs=FS).signal
    monitor.ingest("p", chunk_of(signal, 0, 120 * FS, final=how in ("ended stream", "upload")))
    if how == "upload":
        list(monitor.replay("p", record_of(steady(20).signal)))
    if how == "two new streams":
        monitor.ingest("p", chunk_of(signal, 120 * FS, 121 * FS, offset=0, stream="brief"))
    restart = {"offset": 600 * FS} if how == "long gap" else {"offset": 0, "stream": "next"}
    update = monitor.ingest("p", chunk_of(signal, 121 * FS, None, **restart))
    [again] = (
        each
        for each in update.warnings
        if each.kind == "asystole" and not each.cleared_s and each.raised_s > restart["offset"] / FS
    )
    assert again.raised_s - restart["offset"] / FS < 8
    assert [each["outcome"] for each in of_kind(profiles, "asystole")] == ["unobserved", None]
    assert open_kinds(monitor).count("asystole") == 2


def test_an_asystole_does_not_grow_while_nobody_can_see_it(monitor):
    monitor.ingest("p", chunk_of(ARREST, 0, 110 * FS))
    monitor.ingest("p", chunk_of(np.full((30 * FS, 2), np.nan), 0, None, offset=110 * FS))
    asystole, lost = monitor.summary("p")["open_warnings"]
    assert (asystole["duration_s"], lost["duration_s"]) == pytest.approx((10, 30), abs=1.5)


def test_a_heart_that_beats_again_is_not_taken_for_stopped(monitor, profiles):
    monitor.ingest("p", chunk_of(ARREST, 0, 120 * FS))
    assert not monitor.ingest("p", chunk_of(steady().signal, 0, None, stream="revived")).warnings
    update = monitor.ingest("p", chunk_of(FLAT, 0, 20 * FS, stream="electrodes not yet on"))
    assert "asystole" not in {each.kind for each in update.warnings}


def test_a_pause_lasts_as_long_as_its_interval_and_shows_both_ends(monitor, profiles):
    simulation = simulate(Phase(100), Phase(5.5, "pause"), Phase(30), fs=FS)
    for second in range(135):
        monitor.ingest("p", chunk_of(simulation.signal, second * FS, (second + 1) * FS))
    [pause] = of_kind(profiles, "asystole", strips=True)
    strip = pause["strip"]
    assert pause["duration_s"] == pytest.approx(np.diff(simulation.beats).max() / FS, abs=0.05)
    assert (pause["outcome"], pause["open"]) == ("recovered", True)
    assert strip["start_s"] <= pause["onset_s"] - 20
    assert strip["start_s"] + len(strip["leads"]["II"]) / strip["fs"] >= pause["raised_s"] + 10
    assert None not in strip["leads"]["II"]


@pytest.mark.parametrize(
    ("kind", "phase", "within_s"),
    [
        ("tachycardia", Phase(30, bpm=180), 1.5),
        ("bradycardia", Phase(30, bpm=30), 2.5),
        ("ventricular_run", Phase(10, "ventricular_tachycardia", bpm=150), 1.5),
        (VF, Phase(20, VF), 3),
        ("abnormal_area", Phase(120, "bigeminy"), 15),
        ("atrial_fibrillation", Phase(120, "atrial_fibrillation", bpm=100), 10),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_duration_leaves_out_the_time_that_clearing_takes(
    monitor, profiles, kind, phase, within_s
):
    monitor.ingest("p", chunk_of(simulate(Phase(90), phase, Phase(120), fs=FS).signal, 0, None))
    [warning] = of_kind(profiles, kind)
    assert warning["outcome"] == "recovered"
    assert warning["duration_s"] == pytest.approx(phase.seconds, abs=within_s)


def test_dropouts_push_out_neither_a_fibrillation_nor_its_strip(monitor, profiles, fibrillating):
    monitor.ingest("p", chunk_of(fibrillating, 0, None))
    warning = of_kind(profiles, VF)[-1]["id"]
    answers.acknowledge(profiles.store, "p", [warning], "nurse", Verdict.TRUE)
    for dropout in range(60):
        monitor.ingest("p", chunk_of(fibrillating, 0, 12 * FS, offset=(200 + 20 * dropout) * FS))
    assert monitor.summary("p")["warnings_raised"]["signal_lost"] > 45
    assert len(profiles.warning("p", warning)["strip"]["leads"]["II"]) >= 30 * 125
    assert len(profiles.warnings("p")) == sum(monitor.summary("p")["warnings_raised"].values())


def test_no_number_of_emergencies_drops_an_open_one(monitor, profiles):
    pauses = [phase for _ in range(50) for phase in (Phase(8), Phase(5, "pause"))]
    monitor.ingest("p", chunk_of(simulate(Phase(90), *pauses, Phase(30), fs=FS).signal, 0, None))
    pauses = of_kind(profiles, "asystole", strips=True)
    [item] = (each for each in monitor.summary("p")["open_kinds"] if each["kind"] == "asystole")
    assert len(pauses) == open_kinds(monitor).count("asystole") == item["count"] == 50
    assert all(each["strip"] for each in pauses)

    at_hand = StoredPatient.read(profiles.store, "p").ledger.warnings
    archived = next(each["id"] for each in pauses if each["id"] not in at_hand)
    answers.acknowledge(profiles.store, "p", [archived], "nurse", Verdict.FALSE, "loose lead")
    assert profiles.warning("p", archived)["acknowledged"]["note"] == "loose lead"
    still_open = [each["id"] for each in monitor.summary("p")["open_warnings"]]
    assert {each["id"] for each in pauses} - set(still_open) == {archived}
    answers.acknowledge(profiles.store, "p", still_open, "nurse", Verdict.TRUE)
    assert monitor.summary("p")["open_kinds"] == []


def test_an_archive_that_ends_in_fibrillation_is_open_but_never_live(
    monitor, profiles, fibrillating
):
    list(monitor.replay("archive", record_of(fibrillating), start="2026-03-01T08:00:00+01:00"))
    monitor.ingest("bed", chunk_of(simulate(Phase(60), Phase(30, bpm=170), fs=FS).signal, 0, None))
    warning = of_kind(profiles, VF, "archive")[-1]
    assert (warning["outcome"], warning["recorded"], warning["open"]) == ("unobserved", True, True)
    assert warning["onset_at"] == pytest.approx(1_772_348_400 + warning["onset_s"], abs=0.001)
    assert [(chart.patient, chart.live_warnings) for chart in profiles.ward()] == [
        ("bed", ["tachycardia"]),
        ("archive", []),
    ]


def test_an_answer_stands_unless_it_is_amended(monitor, profiles):
    monitor.ingest("p", chunk_of(ARREST, 0, 120 * FS))
    [warning] = (each["id"] for each in monitor.summary("p")["open_warnings"])
    first = answers.acknowledge(profiles.store, "p", [warning], "ann", Verdict.UNSURE, "on my way")
    assert (
        answers.acknowledge(profiles.store, "p", [warning], "ann", Verdict.UNSURE, "on my way")
        == first
    )
    with pytest.raises(ConflictError, match="ann has acknowledged"):
        answers.acknowledge(profiles.store, "p", [warning], "bob", Verdict.FALSE)
    answers.acknowledge(profiles.store, "p", [warning], "bob", Verdict.TRUE, amend=True)
    monitor.ingest("p", chunk_of(ARREST, 120 * FS, 130 * FS))
    summary = monitor.summary("p")
    assert (summary["open_warnings"], summary["active_warnings"]) == ([], ["asystole"])
    assert [(e["actor"], e["verdict"], e["warnings"]) for e in profiles.audit()] == [
        ("ann", "unsure", [warning]),
        ("bob", "true", [warning]),
    ]


def test_discharge_keeps_every_beat_and_the_emergency_and_a_new_stream_readmits(monitor, profiles):
    whole = monitor.ingest("whole", chunk_of(ARREST, 0, 110 * FS, final=True))
    monitor.ingest("p", chunk_of(ARREST, 0, 110 * FS))
    discharge(profiles, Worker(profiles.store), "p", "nurse")
    summary = monitor.summary("p")
    assert (summary["active_warnings"], open_kinds(monitor)) == ([], ["asystole"])
    assert (
        summary["beats"] == sum(each["beats"] for each in profiles.windows("p")) == len(whole.beats)
    )
    assert not profiles.chart("p").streams.is_silent(1e10)
    with pytest.raises(ConflictError, match="ended"):
        monitor.ingest("p", chunk_of(ARREST, 110 * FS, 111 * FS))
    monitor.ingest("p", chunk_of(ARREST, 0, FS, stream="back again"))
    assert summary["discharged_at"]
    assert monitor.summary("p")["discharged_at"] is None
    (feed := Feed(profiles.store)).collect()
    events = feed.read(None, 100)["events"]
    assert [each["change"] for each in events if each["patient"] == "p"] == ["raised", "ended"]


def test_only_what_is_not_critical_can_be_snoozed(monitor, profiles):
    signal = simulate(Phase(60), Phase(90, "atrial_fibrillation", 100), fs=FS).signal
    monitor.ingest("p", chunk_of(signal, 0, None))
    with pytest.raises(InputError, match="not critical"):
        care.snooze(profiles.store, "p", "asystole", 5, "nurse")
    care.snooze(profiles.store, "p", "atrial_fibrillation", 0.5, "nurse")
    chart = profiles.chart("p")
    until = monitor.summary("p")["snoozed"]["atrial_fibrillation"]["until"]
    [before], [after] = triage.concerns(chart, until - 1), triage.concerns(chart, until + 1)
    assert (before.level, after.level) == ("snoozed", "warning")
    assert open_kinds(monitor) == ["atrial_fibrillation"]


def test_thresholds_that_contradict_each_other_are_refused(profiles):
    profiles.set_thresholds("p", {"bradycardia_bpm": 90}, "nurse")
    with pytest.raises(InputError, match=r"bradycardia_bpm \(90\) must be below"):
        profiles.set_thresholds("p", {"tachycardia_bpm": 85}, "nurse")
    [entry] = profiles.audit()
    assert (entry["old"], entry["new"]) == ({"bradycardia_bpm": 40}, {"bradycardia_bpm": 90})


@pytest.mark.parametrize("start", ["2026-03-01T08:00:00", "2026-03-01", "2026-02-30T08:00:00Z", ""])
def test_a_start_needs_its_day_time_and_offset(start):
    with pytest.raises(InputError, match="RFC 3339"):
        Chunk(stream="s", offset=0, fs=250, leads=["II"], samples=[], start=start)
