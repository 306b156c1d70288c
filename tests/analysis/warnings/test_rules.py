"""Each definition at its edge, on dictated beats."""

import numpy as np
import pytest

from tests.analysis.warnings.feeds import BEAT_DELAY_S, VERDICT_DELAY_S, beats_at, play

SINUS = (40, 0.8, "N")


@pytest.mark.parametrize(
    ("kind", "stretch", "delay_s"),
    [
        ("bradycardia", (4, 1.6, "N"), BEAT_DELAY_S),  # 4 intervals join 5 beats
        ("tachycardia", (16, 0.42, "N"), BEAT_DELAY_S),
        ("ventricular_run", (5, 0.5, "V"), VERDICT_DELAY_S),
    ],
)
def test_warning_comes_with_the_beat_that_meets_its_definition(kind, stretch, delay_s):
    count, interval_s, pattern = stretch
    outcome = play(*beats_at(SINUS, stretch, SINUS))
    assert outcome.kinds == {kind}
    assert outcome.only(kind).raised_s == pytest.approx(32 + count * interval_s + delay_s)
    assert outcome.only(kind).cleared_s is not None
    assert not play(*beats_at(SINUS, (count - 1, interval_s, pattern), SINUS)).kinds


@pytest.mark.parametrize(
    "stretch", [(20, 1.48, "N"), (60, 0.432, "N"), (6, 0.62, "V"), (1, 3.5, "N")]
)
def test_rhythm_just_inside_its_limit_raises_nothing(stretch):
    assert not play(*beats_at(SINUS, stretch, SINUS)).kinds


@pytest.mark.parametrize("pause_s", [4.05, 4.3, 20.0])
def test_pause_is_asystole_from_the_last_beat_until_two_more(pause_s):
    outcome = play(*beats_at(SINUS, (1, pause_s, "N"), SINUS))
    episode = outcome.only("asystole")
    assert outcome.kinds == {"asystole"}
    assert episode.onset_s == pytest.approx(32)
    assert 36 <= episode.raised_s <= 37
    assert episode.cleared_s == pytest.approx(32 + pause_s + 0.8 + BEAT_DELAY_S, abs=0.01)


def test_rate_that_hovers_at_its_limit_is_one_warning():
    hovering = [(40, 0.42, "N"), (60, 0.44, "N")] * 3
    assert play(*beats_at(SINUS, *hovering, SINUS)).only("tachycardia").cleared_s > 160


def test_fast_beats_that_come_long_and_short_by_turns_count():
    alternating = [(1, 0.3, "V"), (1, 0.5, "V")] * 12
    assert play(*beats_at(SINUS, *alternating)).kinds >= {"tachycardia"}
    slower = [(1, 0.48, "V"), (1, 0.66, "V")] * 3
    assert play(*beats_at(SINUS, *slower, SINUS)).kinds == {"ventricular_run"}


@pytest.mark.parametrize(
    ("kind", "stretches"),
    [
        ("bradycardia", [(2, 2.4, "N")]),
        ("tachycardia", [(12, 0.28, "N")]),
        ("ventricular_run", [(4, 0.4, "V"), (1, 0.9, "V")]),
    ],
)
def test_the_mean_rate_decides_however_uneven_the_beats(kind, stretches):
    assert play(*beats_at(SINUS, *stretches, SINUS)).kinds == {kind}


@pytest.mark.parametrize(
    ("classes", "is_run"),
    [("SVVVV", True), ("VVQVV", True), ("NVVVV", False), ("VVNVV", False), ("SVVVS", False)],
)
def test_one_doubtful_beat_in_five_may_belong_to_a_run(classes, is_run):
    assert bool(play(*beats_at(SINUS, (5, 0.45, classes), SINUS)).kinds) == is_run


@pytest.mark.parametrize(
    ("classes", "is_run"),
    [("VVVVNV", True), ("VVVVNS", False), ("VVVVNNV", False), ("VVVNVV", False), ("SVVVNV", False)],
)
def test_one_captured_beat_does_not_end_a_run_that_is_under_way(classes, is_run):
    assert bool(play(*beats_at(SINUS, (len(classes), 0.45, classes), SINUS)).kinds) == is_run


def test_normal_beat_after_a_pause_ends_a_run():
    assert not play(*beats_at(SINUS, (4, 0.37, "V"), (1, 0.8, "N"), (1, 0.4, "V"), SINUS)).kinds


def test_run_that_slows_for_a_few_seconds_is_one_warning():
    run, slowed = (6, 0.4, "V"), (10, 0.75, "V")
    assert play(*beats_at(SINUS, run, slowed, run, SINUS)).only("ventricular_run").cleared_s > 44
    assert (
        play(*beats_at(SINUS, run, slowed, slowed, slowed)).only("ventricular_run").cleared_s < 48
    )


def test_bradycardia_does_not_wait_for_a_beat_that_is_already_too_late():
    times_s, classes = beats_at(SINUS, (3, 1.45, "N"))
    episode = play(times_s, classes, seconds=times_s[-1] + 3.5).only("bradycardia")
    assert 1.65 < episode.raised_s - times_s[-1] < 2.6
    assert not play(times_s, classes, seconds=times_s[-1] + 1.6).kinds


def test_pause_in_a_slow_rhythm_is_bradycardia_too():
    slowing = (1, 1.4, "N"), (1, 4.5, "N")
    assert play(*beats_at(SINUS, *slowing, SINUS)).kinds == {"asystole", "bradycardia"}


def test_thresholds_can_be_set():
    beats = beats_at(SINUS, (3, 0.5, "V"), (1, 2.5, "N"), SINUS)
    assert not play(*beats).kinds
    assert play(*beats, asystole_s=2, ventricular_run_beats=3).kinds == {
        "asystole",
        "ventricular_run",
    }


def test_area_warning_outlasts_a_dip_under_its_threshold():
    high, dip = (150, 0.8, "NNNV"), (150, 0.8, "N" * 13 + "V")
    episode = play(*beats_at(SINUS, high, dip, high, (200, 0.8, "N"))).only("abnormal_area")
    assert 392 < episode.cleared_s < 392 + 90
    assert not play(*beats_at(SINUS, dip, dip)).kinds


def test_one_burst_of_ectopy_is_not_a_sustained_area():
    outcome = play(*beats_at((80, 0.8, "N"), (10, 0.8, "S"), (100, 0.8, "N")))
    assert outcome.windows[1].abnormal_area == pytest.approx(10 / 75)
    assert not outcome.kinds


def test_area_is_unknown_while_learning_unless_abnormal_from_the_start():
    calm = play(*beats_at((150, 0.8, "N" * 9 + "V")), learning_s=60)
    assert [window.abnormal_area is None for window in calm.windows[:2]] == [True, False]
    bigeminy = play(*beats_at((74, 0.8, "NV")), learning_s=60)
    assert bigeminy.windows[0].abnormal_area == 0.5
    assert bigeminy.only("abnormal_area").cleared_s is None


def test_windows_tile_the_stream_and_hold_each_beat_by_its_own_time():
    times_s, classes = beats_at((201, 0.748, "NNSVQ"))
    windows = play(times_s, classes, seconds=151).windows
    assert [(w.start_s, w.end_s) for w in windows] == [(0, 60), (60, 120), (120, 151)]
    assert [w.beats for w in windows] == np.bincount((times_s // 60).astype(int)).tolist()
    assert windows[0].classes == (32, 16, 16, 16)
    assert windows[0].abnormal_area == 0.5
    assert windows[0].heart_rate_bpm == pytest.approx(60 / 0.748)


def test_stream_that_ends_on_the_minute_has_no_empty_window():
    assert len(play(*beats_at((149, 0.8, "N")), seconds=120).windows) == 2


def test_vitals_show_the_latest_rate_and_minute():
    vitals = play(*beats_at(SINUS, (140, 0.5, "NNNS"))).rules.vitals()
    assert vitals.heart_rate_bpm == pytest.approx(120)
    assert vitals.abnormal_area == pytest.approx(0.25, abs=0.01)
    assert vitals.usable_share == 1
    assert play(*beats_at(SINUS), seconds=45).rules.vitals().heart_rate_bpm is None
