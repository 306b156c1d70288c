"""Holds the figures of ICU, home and long-term records, on the whole set and its held-out half."""

from functools import cache, reduce
from operator import add

import pytest

from profiler import open_record
from profiler.analysis.terms import Scheme
from profiler.evaluation.labels import HELD_OUT, halves, labelled_records
from profiler.evaluation.records import analyse, score_analyses
from tests.records import replayed


@cache
def _scores(folder):
    scores = {}
    for record in labelled_records(folder):
        found, fs, seconds = replayed(record.header)
        analyses = {Scheme.SHARED: (found, seconds)}
        scores[record] = score_analyses(record, analyses, fs).bedside[Scheme.SHARED]
    return scores


@pytest.fixture(params=["all", HELD_OUT])
def figures(request, ecg_data):
    def of(name):
        scores = _scores(ecg_data / name)
        records = halves(list(scores)).get(request.param, scores)
        return reduce(add, (scores[record] for record in records)).as_json()

    return of


def test_true_icu_alarms_are_raised_and_few_false_ones_repeated(figures):
    alarms = figures("alarms")["alarms"]
    assert alarms["true_raised"] >= 0.86 * alarms["true"]
    assert alarms["false_raised"] <= 0.08 * alarms["false"]
    assert alarms["challenge_score"] >= 0.74


def test_dry_electrodes_raise_no_emergency(figures):
    dry = figures("dry")
    assert dry["records_with_arrest_or_run"] <= 0.04 * dry["records"]
    assert dry["warnings"]["bradycardia"] <= 0.01 * dry["records"]


def test_artefact_in_the_icu_is_seldom_asystole_or_bradycardia(figures):
    assert figures("icu")["false_asystole_or_bradycardia_per_hour"] <= 4


def test_fibrillation_is_always_warned_of_and_seldom_false(figures):
    vfdb = figures("vfdb")
    assert vfdb["fibrillation"]["warned"] == vfdb["fibrillation"]["episodes"]
    assert vfdb["false_fibrillation_per_hour"] <= 1


def test_healthy_people_are_left_in_peace(figures):
    healthy = figures("healthy")
    assert healthy["st_shift_per_hour"] <= 0.3
    assert healthy["critical_except_tachycardia"] == 0


def test_quiet_is_not_bought_with_lost_signal(ecg_data):
    assert reduce(add, _scores(ecg_data / "mitdb").values()).as_json()["signal_lost_share"] < 0.01


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("01-switch-on-then-idle", {"signal_lost"}),
        ("02-lead-off-mains-hum", {"signal_lost"}),
        ("03-hum-only", {"signal_lost"}),
        ("04-lbbb-115bpm", set()),
        ("05-simulator-30bpm", {"bradycardia"}),
    ],
)
def test_known_fault_raises_what_it_should(ecg_data, name, kinds):
    with open_record(ecg_data / "faults" / f"{name}.csv") as record:
        assert {episode.kind for episode in analyse(record)[0].episodes} == kinds
