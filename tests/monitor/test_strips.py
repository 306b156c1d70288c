"""Records of up to 2 minutes: their rhythm, their warning and the profile that they add up to."""

import numpy as np
import pytest

from profiler import Monitor, Record, Retention
from profiler.simulator import Phase, simulate
from profiler.store.feed import Feed
from profiler.timeline.transfer import export_profile, import_profile
from tests.streams import FS, chunk_of, combined, record_of, steady, stored

FIBRILLATION = "atrial_fibrillation"


def strip(*phases, seed=0):
    return simulate(*phases, fs=FS, seed=seed).signal


def fibrillating(seconds=30):
    return strip(Phase(seconds, FIBRILLATION, 95))


def day(number):
    return f"2026-03-{number:02}T08:00:00Z"


def replay(monitor, signal, patient="p", unit="mV", **options):
    return combined(monitor.replay(patient, record_of(signal, unit=unit), **options))


@pytest.mark.parametrize(
    ("phase", "rhythm", "seen"),
    [
        (Phase(30), "normal", []),
        (Phase(120), "normal", []),
        (Phase(121), None, []),
        (Phase(10, FIBRILLATION, 95), FIBRILLATION, []),
        (Phase(30, bpm=120), "other", ["fast"]),
        (Phase(30, bpm=44), "other", ["slow"]),
        (Phase(30, ventricular_share=0.1), "other", ["ventricular_beats"]),
        (Phase(30, atrial_share=0.15), "other", ["supraventricular_beats"]),
        (Phase(5), "unreadable", []),
    ],
)
def test_a_first_strip_is_read(monitor, phase, rhythm, seen):
    whole = replay(monitor, strip(phase))
    assert (whole.rhythm, whole.seen) == (rhythm, seen)
    has_rate = rhythm not in (None, "unreadable")
    assert whole.heart_rate_bpm == (pytest.approx(phase.bpm, rel=0.1) if has_rate else None)


@pytest.mark.parametrize("fs", [64, 128, 512, 1000])
@pytest.mark.parametrize(("kind", "rhythm"), [("sinus", "normal"), (FIBRILLATION, FIBRILLATION)])
def test_rate_sign_and_unit_do_not_matter(monitor, fs, kind, rhythm):
    counts = 2048 - 700 * simulate(Phase(30, kind, 80), fs=fs).signal[:, :1]
    record = Record("watch", fs, ("I",), None, len(counts), lambda: iter([counts]))
    whole = combined(monitor.replay("p", record))
    assert (whole.rhythm, whole.not_judged["st_shift"]) == (rhythm, "unit_unknown")


def test_a_lead_that_is_missing_leaves_the_other_to_be_read(monitor):
    assert replay(monitor, fibrillating() * [np.nan, 1]).rhythm == FIBRILLATION


@pytest.mark.parametrize("level", [0.0, np.nan, 1.0], ids=["flat", "missing", "noise"])
def test_a_strip_with_no_heart_is_unreadable_and_nothing_is_judged(monitor, level):
    whole = replay(monitor, level * np.random.default_rng(0).normal(size=(30 * FS, 2)))
    assert whole.rhythm == "unreadable"
    assert whole.not_judged["asystole"] == whole.not_judged[FIBRILLATION] == "too_noisy"
    assert monitor.summary("p")["not_judged"] == whole.not_judged


def test_a_critical_warning_is_never_normal(monitor, profiles):
    replay(monitor, steady(20).signal)
    profiles.set_thresholds("p", {"bradycardia_bpm": 90}, "nurse")
    whole = replay(monitor, steady(30).signal, chunk_s=4)
    assert (whole.rhythm, whole.seen) == ("other", ["bradycardia"])


@pytest.mark.parametrize("seconds", [30, 110], ids=["by its reading", "by the rule"])
@pytest.mark.parametrize("is_past", [False, True])
def test_fibrillation_warns_once_however_it_is_cut(location, profiles, seconds, is_past):
    with Monitor(location, retention=Retention(signal_minutes=1)) as monitor:
        for patient, chunk_s in ("whole", 120), ("cut", 3.3):
            if is_past:
                monitor.ingest(patient, chunk_of(steady().signal, 0, 5 * FS))
            whole = replay(monitor, fibrillating(seconds), patient, chunk_s=chunk_s)
            assert whole.rhythm == FIBRILLATION
            assert [each.kind for each in whole.warnings] == [FIBRILLATION]
            assert FIBRILLATION not in whole.not_judged
        again = replay(monitor, fibrillating(seconds), "cut", chunk_s=7)
    assert (again.duplicate, again.rhythm, again.warnings) == (True, FIBRILLATION, [])
    assert stored(location, "whole") == stored(location, "cut")

    [warning], [reading] = (
        profiles.warnings("cut", strips=True),
        profiles.rhythms("cut", strips=True),
    )
    assert (warning["recorded"], warning["open"], bool(warning["strip"])) == (True, True, True)
    assert warning["duration_s"] == pytest.approx(seconds, abs=3)
    assert len(reading["strip"]["leads"]["II"]) == pytest.approx(125 * seconds, abs=1)
    events = Feed(profiles.store).read(None, 100)["events"]
    assert [e["change"] for e in events if e["patient"] == "cut"] == ["raised", "ended"]


@pytest.mark.parametrize("days", [(1, 2, 3, 4), (4, 3, 2, 1)], ids=["in order", "newest first"])
def test_strips_add_up_to_a_profile_that_judges_the_next(monitor, profiles, days):
    usual = [replay(monitor, strip(Phase(30), seed=n), start=day(n)) for n in days[:3]]
    assert [each.learning for each in usual] == [True, False, False]
    assert profiles.curve("p").normal_bins

    wide = strip(Phase(30, "ventricular_tachycardia", 85))
    known, stranger = (replay(monitor, wide, name, start=day(days[3])) for name in ("p", "new"))
    assert sum(beat.abnormal for beat in known.beats) > len(known.beats) / 2
    assert known.windows[0].abnormal_area > 0.5
    assert known.rhythm != "normal"
    assert stranger.learning
    summary = monitor.summary("p")
    assert summary["latest_rhythm"]["start_at"] == profiles.rhythms("p")[-1]["start_at"]
    assert summary["latest_rhythm"]["stream_number"] == days.index(4) + 1


def test_a_strip_teaches_nothing_beside_a_live_stream(monitor, location):
    monitor.ingest("p", chunk_of(steady().signal, 0, 20 * FS))
    before = stored(location, "p")
    assert replay(monitor, strip(Phase(60), seed=1)).rhythm == "normal"
    after = stored(location, "p")
    assert (after["profile"], after["summary"]["learning"]) == (before["profile"], True)


def test_a_live_stream_says_what_it_cannot_judge_yet(monitor):
    signal = steady().signal
    first, last = (
        monitor.ingest("p", chunk_of(signal, a * FS, b * FS)) for a, b in ((0, 20), (20, 100))
    )
    soon = dict.fromkeys(["st_shift", FIBRILLATION, "atrial_flutter", "abnormal_area"], "too_short")
    assert first.not_judged == soon | last.not_judged
    assert last.not_judged == {"long_qt": "too_short", "profile_change": "learning"}
    assert last.rhythm is None


def test_readings_are_kept_through_a_reset_and_an_export(monitor, profiles):
    for seed in range(3):
        replay(monitor, strip(Phase(12), seed=seed))
    profiles.reset("p", "nurse")
    import_profile(profiles, export_profile(profiles, "p"), "file", "nurse", patient="copy")
    kept = profiles.rhythms("copy", strips=True)
    assert [each["stream_number"] for each in kept] == [1, 2, 3]
    assert kept == profiles.rhythms("p", strips=True)
