import numpy as np
import pytest

from profiler.analysis.terms import Episode, WarningKind
from profiler.evaluation.bedside import BedsideScore, score_bedside
from profiler.evaluation.labels import Alarm
from profiler.evaluation.reference import Annotation, Reference

FS, HOUR_S = 100.0, 3600.0
VF, RUN = "ventricular_fibrillation", "ventricular_run"


def score(labels, *warnings, duration_s=HOUR_S):
    """Warnings are (kind, onset, raised, cleared)."""
    episodes = [Episode(WarningKind(kind), *times_s) for kind, *times_s in warnings]
    return score_bedside(labels, episodes, FS, duration_s)


def alarm(kind, true, *warnings):
    return score(Alarm(WarningKind(kind), true), *warnings, duration_s=300)


def rhythms(*marks):
    return Reference.from_annotations([Annotation(round(at * FS), "+", note) for at, note in marks])


@pytest.mark.parametrize(
    ("warnings", "raised"),
    [
        ([("asystole", 295, 299, None)], 1),
        ([("asystole", 100, 104, 288.5)], 1),
        ([("asystole", 100, 104, None), ("asystole", 100, 104, 287.5)], 0),
        ([("bradycardia", 290, 299, None)], 0),
    ],
)
def test_an_alarm_is_raised_by_its_own_kind_being_active_from_288_s(warnings, raised):
    assert alarm("asystole", True, *warnings).as_json()["alarms"]["true_raised"] == raised


def test_a_missed_alarm_costs_five_false_ones():
    sounding = (RUN, 295, 298, None)
    scores = [alarm(RUN, True, sounding), alarm(RUN, False, sounding), alarm(RUN, False)]
    figures = sum(scores, alarm("asystole", True)).as_json()
    counts = {"true": 2, "true_raised": 1, "false": 2, "false_raised": 1}
    assert figures["alarms"] == {**counts, "challenge_score": 2 / 8}
    by_kind = {kind: each["challenge_score"] for kind, each in figures["alarms_by_kind"].items()}
    assert by_kind == {"asystole": 0, RUN: 2 / 3}


@pytest.mark.parametrize("kind", ["asystole", "bradycardia"])
@pytest.mark.parametrize(
    ("onset_s", "raised_s", "false"), [(93, 97.5, 0), (92, 96.5, 1), (104, 108, 0), (105, 109, 1)]
)
def test_a_long_interval_within_3_s_excuses_a_slow_warning(kind, onset_s, raised_s, false):
    """Only the interval from 100 to 101.4 s is long. When the warning clears does not matter."""
    beats_s = [*np.arange(0, 101, 1.25), *np.arange(101.4, HOUR_S)]
    reference = Reference.from_annotations([Annotation(round(at * FS), "N", "") for at in beats_s])
    figures = score(reference, (kind, onset_s, raised_s, 200)).as_json()
    assert figures["false_asystole_or_bradycardia_per_hour"] == false


@pytest.mark.parametrize(
    ("rhythm", "onset_s", "false"),
    [("(VT", 92, 0), ("(VFL", 114, 0), ("(VFIB", 90, 1), ("(VF", 116, 1), ("(NOISE", 102, 1)],
)
def test_a_ventricular_rhythm_within_5_s_excuses_fibrillation(rhythm, onset_s, false):
    reference = rhythms((0, "(N"), (100, rhythm), (110, "(N"))
    figures = score(reference, (VF, onset_s, onset_s + 4, 200)).as_json()
    assert figures["false_fibrillation_per_hour"] == false


@pytest.mark.parametrize(
    ("kind", "onset_s", "false"),
    [
        (RUN, 48, 0),  # three V or F beats within 3 s
        (RUN, 78, 1),  # only two
        (RUN, 102, 0),
        (VF, 102, 0),
        (VF, 48, 1),
        ("asystole", 20, 1),
        ("tachycardia", 20, 0),
    ],
)
def test_emergency_is_false_without_the_beats_or_the_rhythm_that_define_it(kind, onset_s, false):
    symbols = {50: "V", 51: "F", 52: "V", 80: "V", 81: "V"}
    beats = [Annotation(at * FS, symbols.get(at, "N"), "") for at in range(1, 200)]
    marks = [Annotation(at * FS, "+", name) for at, name in ((0, "(N"), (100, "(VFL"), (110, "(N"))]
    reference = Reference.from_annotations(sorted(beats + marks))
    figures = score(reference, (kind, onset_s, onset_s + 4, 200)).as_json()
    assert figures["false_emergencies"] == false


def test_fibrillation_of_6_s_needs_a_ventricular_warning_within_10_s():
    spans = [(100, "(VF", 30), (200, "(VFL", 6), (300, "(VFIB", 30), (400, "(VF", 30)]
    spans += [(500, "(VF", 5), (600, "(VT", 30)]  # neither is due
    marks = [mark for at, rhythm, seconds in spans for mark in ((at, rhythm), (at + seconds, "(N"))]
    in_time = [(VF, 100, 109, 135), (RUN, 190, 193, 210)]
    not_in_time = [(VF, 300, 311, 335), ("tachycardia", 400, 405, 435)]
    figures = score(rhythms(*marks), *in_time, *not_in_time).as_json()
    assert figures["fibrillation"] == {"episodes": 4, "warned": 2}


def test_unlabelled_records_give_counts_and_the_share_of_lost_signal():
    noisy = score(None, ("signal_lost", 0, 4, 360), ("signal_lost", 3240, 3244, None))
    arrest = score(None, ("asystole", 0, 4, 9), (RUN, 20, 23, 30), ("tachycardia", 20, 26, 40))
    slow = score(None, ("bradycardia", 0, 8, 20), ("st_shift", 100, 130, None))
    figures = sum([noisy, arrest, slow, score(None)], BedsideScore()).as_json()
    assert figures["signal_lost_share"] == pytest.approx(0.05)
    assert figures["records_with_arrest_or_run"] == 1
    assert figures["critical_except_tachycardia"] == 3
    assert figures["st_shift_per_hour"] == 0.25
    assert figures["false_asystole_or_bradycardia_per_hour"] is None
    assert figures["false_fibrillation_per_hour"] is None
    assert figures["false_emergencies"] is None
    assert figures["alarms"] is None
