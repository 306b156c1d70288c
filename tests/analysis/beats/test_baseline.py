"""What is news for a patient, and what is not."""

import numpy as np
import pytest
import wfdb

from benchmarks.baseline import FORMS, changes, joined, turned
from profiler.simulator import Phase, simulate

FS = 128


def simulated(*phases, leads=2):
    return changes(simulate(*phases, fs=FS, leads=leads).signal, FS)


@pytest.mark.parametrize(("name", "old", "new"), [*FORMS, *((n, b, a) for n, a, b in FORMS)])
def test_a_patient_s_other_form_is_warned_of_within_50_s(ecg_data, name, old, new):
    signal = joined(ecg_data / "mitdb" / name, (old, 700), (new, 70))
    [(raised_s, what)] = changes(signal, 360)
    assert what == "new_form"
    assert 700 < raised_s < 750


def test_a_form_that_the_patient_has_often_shown_is_no_news(ecg_data):
    stretches = ("N", 700), ("W", 300), ("N", 200), ("W", 200)
    [(raised_s, _)] = changes(joined(ecg_data / "mitdb" / "230", *stretches), 360)
    assert raised_s < 1000


@pytest.mark.parametrize("name", ["16265", "16273", "16795"])
def test_posture_gain_a_reversed_lead_and_a_lost_one_are_no_news(ecg_data, name):
    signal, _ = wfdb.rdsamp(str(ecg_data / "healthy" / name), sampto=4000 * FS)
    first, *later = np.split(signal, [900 * FS, 1100 * FS, 1300 * FS, 1500 * FS, 1700 * FS])
    moved = turned(later[0], 30), later[1] * 2.5, later[2] * [-1, 1], later[3] * [1, np.nan]
    assert changes(np.vstack([first, *moved, later[4]]), FS) == []


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize("rhythm", ["bundle_branch_block", "paced"])
def test_block_and_pacing_are_news_in_any_number_of_leads(rhythm, leads):
    [(raised_s, what)] = simulated(Phase(600), Phase(70, rhythm), leads=leads)
    assert (what, raised_s > 600) == ("new_form", True)


@pytest.mark.parametrize("share", ["ventricular_share", "atrial_share"])
@pytest.mark.parametrize(("usual", "now", "news"), [(0.01, 0.2, 1), (0.25, 0.25, 0), (0.25, 0, 0)])
def test_ectopy_is_news_only_when_there_is_clearly_more(share, usual, now, news):
    found = simulated(Phase(1200, **{share: usual}), Phase(400, **{share: now}))
    assert [(what, at > 1200) for at, what in found] == [("more_ectopy", True)] * news


def test_exercise_and_one_burst_are_no_news():
    exercise = (Phase(60, bpm=bpm) for bpm in (90, 110, 130, 150, 120, 90))
    assert simulated(Phase(1200), *exercise, Phase(30, "bigeminy"), Phase(200)) == []
