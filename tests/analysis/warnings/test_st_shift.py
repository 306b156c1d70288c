"""What moves the ST level of a healthy heart, against what ischaemia does to it."""

import numpy as np
import pytest

from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse, simulated


def with_wave(phases, *, from_s, after_r_s, width_s, height_mv):
    """One lead, in which every beat from ``from_s`` on has one more bump."""
    heart = simulate(*phases, fs=FS, leads=1)
    offsets = np.arange(-50, 100)
    bump = height_mv * np.exp(-0.5 * ((offsets / FS - after_r_s) / width_s) ** 2)
    for r in heart.beats[heart.beats > from_s * FS][:-1]:
        heart.signal[r + offsets, 0] += bump
    return analyse(heart.signal, FS)


@pytest.mark.parametrize("usual_uv", [0, 250, -250])
@pytest.mark.parametrize("shift_uv", [100, -100])
def test_the_least_shift_warns_from_any_level(usual_uv, shift_uv):
    usual, shifted = Phase(150, st_uv=usual_uv), Phase(35, st_uv=usual_uv + shift_uv)
    assert simulated(usual, shifted, usual, leads=1).kinds == {"st_shift"}


@pytest.mark.parametrize("height_mv", [0.4, -0.4])
def test_a_change_of_the_t_wave_alone_is_no_shift(height_mv):
    outcome = with_wave([Phase(240)], from_s=150, after_r_s=0.2, width_s=0.04, height_mv=height_mv)
    assert abs(outcome.rules.vitals().st_uv[0]) > 100
    assert "st_shift" not in outcome.kinds


@pytest.mark.parametrize(
    ("shift_uv", "noise_mv", "warns"), [(75, 0.01, True), (75, 0.075, False), (250, 0.075, True)]
)
def test_a_shift_must_stand_out_of_the_noise(shift_uv, noise_mv, warns):
    rising = (Phase(5, st_uv=uv, noise_mv=noise_mv) for uv in range(0, shift_uv, 20))
    shifted = Phase(60, st_uv=shift_uv, noise_mv=noise_mv)
    assert ("st_shift" in simulated(Phase(180), *rising, shifted, leads=1).kinds) == warns


def test_a_level_that_was_learned_in_noise_is_learned_again():
    moving, resting = Phase(60, st_uv=350, noise_mv=0.06), Phase(60, st_uv=200)
    assert not simulated(moving, resting, resting, leads=1).kinds


@pytest.mark.parametrize(("last_uv", "warns"), [(200, False), (500, True)])
def test_a_return_to_the_level_before_a_new_qrs_is_no_shift(last_uv, warns):
    phases = Phase(180, st_uv=200), Phase(70, st_uv=350), Phase(90, st_uv=last_uv)
    outcome = with_wave(phases, from_s=180, after_r_s=0, width_s=0.011, height_mv=0.9)
    assert ("st_shift" in outcome.kinds) == warns


def test_a_shift_away_from_the_former_level_warns_as_the_noise_dies_down():
    moving = Phase(50, st_uv=300, noise_mv=0.06)
    phases = Phase(180, st_uv=150), moving, Phase(45, st_uv=300), Phase(90, st_uv=450)
    outcome = with_wave(phases, from_s=180, after_r_s=0, width_s=0.011, height_mv=0.9)
    assert outcome.only("st_shift").onset_s > 270


@pytest.mark.parametrize("first_s", [0, 60])
def test_a_profile_stored_without_the_early_level_still_warns(first_s):
    profile = simulated(Phase(200, st_uv=300), leads=1).rules.profile
    profile["st_normals"][["early_uv", "knows_early"]] = 0
    phases = Phase(first_s, st_uv=300), Phase(70, st_uv=450), Phase(80, st_uv=300)
    episode = simulated(*phases, leads=1, profile=profile).only("st_shift")
    assert first_s < episode.raised_s < first_s + 70 < episode.cleared_s
