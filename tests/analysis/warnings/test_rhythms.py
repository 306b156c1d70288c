"""Simulated rhythms, from samples to warnings."""

import pytest

from profiler.simulator import Phase
from tests.analysis.warnings.feeds import simulated

BEFORE, AFTER = Phase(90), Phase(100)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize(
    ("phase", "kind", "within_s", "besides"),
    [
        (Phase(6, "pause"), "asystole", 5.5, ()),
        (Phase(6, "p_waves_only"), "asystole", 5.5, ()),
        (Phase(60, "p_waves_only", noise_mv=0.04), "asystole", 5.5, ()),
        (Phase(30, bpm=30), "bradycardia", 10, ()),
        (Phase(30, bpm=170), "tachycardia", 8, ("abnormal_area",)),
        (Phase(40, bpm=250), "tachycardia", 6, ("abnormal_area",)),
        (Phase(5, "ventricular_tachycardia", 160), "ventricular_run", 5, ()),
        (
            Phase(20, "ventricular_fibrillation"),
            "ventricular_fibrillation",
            6,
            ("ventricular_run", "tachycardia", "abnormal_area"),
        ),
        (Phase(90, "atrial_fibrillation", 90), "atrial_fibrillation", 50, ("abnormal_area",)),
        (Phase(60, "bigeminy"), "abnormal_area", 50, ()),
        (Phase(60, st_uv=200), "st_shift", 45, ()),
        (Phase(60, st_uv=-150), "st_shift", 45, ()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rhythm_raises_its_own_warning_once(phase, kind, within_s, besides, leads):
    outcome = simulated(BEFORE, phase, AFTER, leads=leads)
    episode = outcome.only(kind)
    assert outcome.kinds <= {kind, *besides}
    assert 88 <= episode.onset_s <= episode.raised_s <= 90 + within_s
    assert episode.cleared_s >= 90 + phase.seconds


@pytest.mark.parametrize(
    "phases",
    [
        [Phase(300)],
        [Phase(200, "paced")],
        [Phase(200, "bundle_branch_block", 110)],
        [Phase(200, t_wave_ratio=1.2)],
        [BEFORE, Phase(120, axis_degrees=35), AFTER],
        [BEFORE, *(Phase(30, bpm=bpm) for bpm in (80, 90, 100, 110, 120, 130, 130, 110, 90, 75))],
        [BEFORE, Phase(120, st_uv=50), AFTER],
        [BEFORE, Phase(15, st_uv=300), AFTER],
        [BEFORE, Phase(15, "atrial_fibrillation"), AFTER],
    ],
    ids=["sinus", "paced", "block", "tall T", "posture", "exercise", "50 µV", "15 s ST", "15 s AF"],
)
def test_nothing_is_raised_by(phases):
    assert not simulated(*phases).kinds


def test_frequent_early_beats_are_not_atrial_fibrillation():
    outcome = simulated(BEFORE, Phase(200, atrial_share=0.2, ventricular_share=0.1))
    assert outcome.kinds == {"abnormal_area"}


@pytest.mark.parametrize(
    ("phase", "kinds"),
    [
        (Phase(60, "ventricular_tachycardia", 170), {"ventricular_run", "abnormal_area"}),
        (Phase(60, "bigeminy"), {"abnormal_area"}),
        (Phase(10, "ventricular_fibrillation"), {"ventricular_fibrillation"}),
        (Phase(60, "atrial_fibrillation"), {"atrial_fibrillation"}),
    ],
)
def test_stream_that_opens_abnormal_warns_and_stays_warned(phase, kinds):
    outcome = simulated(phase)
    assert [outcome.only(kind).cleared_s for kind in kinds] == [None] * len(kinds)


def test_st_deviation_is_reported_in_microvolts_for_each_lead():
    outcome = simulated(Phase(100), Phase(80, st_uv=200))
    expected = pytest.approx((200, 115), abs=20)  # the second lead lies 55 degrees off
    assert outcome.windows[0].st_uv == pytest.approx((0, 0), abs=10)
    assert outcome.windows[2].st_uv == expected
    assert outcome.rules.vitals().st_uv == expected


def test_each_beat_raises_25_st_counters_and_a_shift_makes_a_hump():
    profile = simulated(Phase(40), Phase(20, st_uv=400)).rules.profile
    counters, beats = profile["st_counters"][0], profile["st_normals"]["counted"][0]
    bell = counters.argmax() + 12
    assert counters.sum() == 25 * beats
    assert counters[bell] > counters[bell + 100] > counters[bell + 50] == 0


def test_long_st_shift_is_not_learned_as_normal():
    assert simulated(BEFORE, Phase(1200, st_uv=200), leads=1).only("st_shift").cleared_s is None


def test_st_profile_carries_over_to_the_next_stream():
    shifted = Phase(60, st_uv=200)
    assert not simulated(shifted).kinds
    assert simulated(shifted, profile=simulated(Phase(200)).rules.profile).kinds == {"st_shift"}


def test_recovery_from_a_shift_that_was_learned_as_normal_is_no_shift():
    assert not simulated(Phase(50, st_uv=300), Phase(150), leads=1).kinds


def test_twelve_leads_are_watched():
    outcome = simulated(
        BEFORE, Phase(60, st_uv=200), Phase(8, "ventricular_fibrillation"), leads=12
    )
    assert {"st_shift", "ventricular_fibrillation"} <= outcome.kinds
    assert len(outcome.windows[0].st_uv) == 12
