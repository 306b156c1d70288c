import numpy as np
import pytest

from profiler.analysis.terms import BeatClass, Reason, Scheme
from profiler.simulator import Phase, simulate
from tests.analysis.beats.playing import FS, play

ECTOPY = Phase(240, ventricular_share=0.12, atrial_share=0.08)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize(
    "phase",
    [
        Phase(150),
        Phase(150, bpm=30),
        Phase(150, bpm=170),
        Phase(150, t_wave_ratio=1.2),
        Phase(150, "bundle_branch_block"),
        Phase(150, "bundle_branch_block", bpm=110),
        Phase(150, "paced"),
    ],
    ids=["sinus", "slow", "fast", "tall T", "block", "fast block", "paced"],
)
def test_steady_rhythm_is_normal_from_the_first_beat(phase, leads):
    played = play(simulate(phase, fs=FS, leads=leads).signal)
    assert played.abnormal() == 0
    assert np.mean(played.classes == "N") > 0.97


@pytest.mark.parametrize("leads", [1, 2, 3, 12])
def test_ectopy_is_found_and_told_apart(leads):
    heart = simulate(ECTOPY, fs=FS, leads=leads)
    played = play(heart.signal)
    assert played.found(heart, "V") >= 0.97
    assert played.found(heart, "S", start_s=20) >= 0.95
    assert played.found(heart, "N") >= 0.99


def test_only_abnormal_beats_have_a_reason():
    verdicts = play(simulate(ECTOPY, fs=FS).signal).verdicts[10:]
    assert set(verdicts[["beat_class", "reason"]].tolist()) == {
        (BeatClass.N, 0),
        (BeatClass.S, Reason.TIMING),
        (BeatClass.V, Reason.SHAPE | Reason.TIMING),
    }


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize(
    ("phase", "warning"),
    [
        (Phase(300, "ventricular_tachycardia", bpm=130), "ventricular_run"),
        (Phase(300, "ventricular_tachycardia", bpm=190), "ventricular_run"),
        (Phase(300, "bigeminy"), "abnormal_area"),
    ],
)
def test_rhythm_that_is_abnormal_from_the_start_stays_abnormal(phase, warning, leads):
    heart = simulate(phase, fs=FS, leads=leads)
    played = play(heart.signal)
    assert np.sum(played.between(0, 10) == "V") >= 4
    assert played.found(heart, "V", start_s=10) >= 0.98
    assert warning in played.warnings


def test_sinus_rhythm_after_an_opening_tachycardia_is_normal():
    heart = simulate(Phase(120, "ventricular_tachycardia", bpm=170), Phase(90), fs=FS)
    assert play(heart.signal).abnormal(122) == 0


def test_atrial_fibrillation_is_not_called_premature():
    played = play(simulate(Phase(60), Phase(240, "atrial_fibrillation", bpm=95), fs=FS).signal)
    assert played.abnormal(120) <= 0.02 * len(played.between(120))


def test_verdicts_in_a_run_come_within_a_second_and_a_half():
    phases = Phase(60), Phase(4, "ventricular_tachycardia", bpm=150), Phase(6, "pause"), Phase(9)
    played = play(simulate(*phases, fs=FS).signal)
    delays_s = (played.verdicts["known_at"] - played.verdicts["r"]) / FS
    assert np.sum(played.classes == "V") >= 8
    assert delays_s[played.classes == "V"][2:].max() <= 1.5
    assert delays_s[10:].max() <= 2.0


def test_paper_scheme_has_one_array_and_flags_what_is_off_its_bell():
    heart = simulate(Phase(300, ventricular_share=0.15), fs=FS)
    played = play(heart.signal, scheme=Scheme.PAPER)
    assert len(played.analyzer.beats.profile["counters"]) == 1
    learning = played.classes[played.verdicts["learning"]]
    assert len(learning) > 0
    assert not {"S", "V"} & set(learning)  # it knows nothing but the patient
    assert played.found(heart, "V", start_s=60) >= 0.9
    assert play(simulate(Phase(300), fs=FS).signal, scheme=Scheme.PAPER).abnormal() <= 2
