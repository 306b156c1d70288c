"""The conduction findings: their limits, and how they show in the reading of a strip."""

import numpy as np
import pytest

from profiler import Record
from profiler.analysis.conduction import conduction_in, rules_out_normal
from profiler.analysis.terms import Intervals, Rhythm
from profiler.evaluation.findings import (
    SCORED,
    FindingsResult,
    records_with_findings,
    score_findings,
)
from profiler.evaluation.records import analyse
from profiler.evaluation.rhythms import read_short_record
from profiler.formats import open_record
from tests.analysis.intervals.drawing import FS, drawn, intervals_of


@pytest.mark.parametrize(
    ("intervals", "findings"),
    [
        (Intervals(), ()),
        (Intervals(200, 119, 450, 499), ()),
        (Intervals(pr=221), ("first_degree_block",)),
        (Intervals(qrs=120), ("wide_qrs",)),
        (Intervals(qrs=100, qtc=500), ("long_qt",)),
        (Intervals(qtc=589), ("long_qt",)),
        (Intervals(qrs=160, qtc=530), ("wide_qrs",)),
        (Intervals(240, 160, 560, 589), ("first_degree_block", "wide_qrs", "long_qt")),
    ],
)
def test_limits(intervals, findings):
    assert conduction_in(intervals) == findings


def test_a_borderline_pr_or_qrs_weighs_more_in_twelve_leads():
    assert conduction_in(Intervals(pr=210), leads=12) == ("first_degree_block",)
    assert conduction_in(Intervals(pr=210), leads=2) == ()
    assert rules_out_normal(Intervals(qrs=124), leads=12)
    assert not rules_out_normal(Intervals(qrs=124), leads=1)


def reading_of(signal):
    leads = tuple(f"lead {n}" for n in range(signal.shape[1]))
    record = Record("strip", FS, leads, "mV", len(signal), lambda: iter([signal]))
    return read_short_record(record).reading


@pytest.mark.parametrize(
    ("shape", "finding"),
    [
        ({"pr": 240}, "first_degree_block"),
        ({"pr": 400, "bpm": 60}, "first_degree_block"),
        ({"pr": 240, "bpm": 98, "qt": 330}, "first_degree_block"),
        ({"qrs": 150, "qt": 430}, "wide_qrs"),
        ({"qt": 589, "bpm": 60}, "long_qt"),
    ],
)
def test_a_strip_with_a_finding_is_never_normal(shape, finding):
    reading = reading_of(drawn(30, **shape))
    assert (reading.rhythm, reading.conduction) == (Rhythm.OTHER, (finding,))
    assert ("wide_qrs" in reading.seen) == (finding == "wide_qrs")


def test_ordinary_intervals_give_no_finding():
    assert reading_of(drawn(30)).conduction == ()


def test_a_finding_in_either_minute_counts_but_not_one_in_a_last_few_seconds():
    assert reading_of(np.concatenate([drawn(60), drawn(30, pr=260)])).conduction
    assert reading_of(np.concatenate([drawn(60, pr=260), drawn(30)])).conduction
    assert not reading_of(np.concatenate([drawn(60), drawn(6, pr=260)])).conduction


def test_an_unreadable_strip_has_no_finding():
    assert reading_of(drawn(6, pr=260)) == (Rhythm.UNREADABLE, None, (), ())


@pytest.mark.parametrize("leads", [8, 12])
def test_the_qrs_of_a_12_lead_ecg_ends_where_it_ends_last(leads):
    signal, v1 = drawn(leads=leads, qt=430), leads - 6
    signal[:, v1 : v1 + 1] = drawn(qrs=150, qt=430)
    assert intervals_of(signal).qrs == pytest.approx(150, abs=15)


def test_right_bundle_branch_block_that_some_leads_hide_is_wide(ecg_data):
    with open_record(ecg_data / "ludb/10.hea") as record:
        reading = read_short_record(record).reading
    assert (reading.rhythm, reading.conduction) == (Rhythm.OTHER, ("wide_qrs",))


def test_findings_in_resting_ecgs(ecg_data):
    """The findings are taken from the intervals, since reading the rhythm is ten times slower."""
    results = []
    for each in records_with_findings(ecg_data / "chapman"):
        with open_record(each.header) as record:
            [window] = analyse(record)[0].windows
        labelled = {name for name, labels in SCORED.items() if labels & each.labels}
        results.append(FindingsResult(labelled, set(conduction_in(window.intervals_ms, leads=8))))
    scores = score_findings(results)
    assert scores["first_degree_block"]["f1"] > 0.75
    assert scores["wide_qrs"]["f1"] > 0.75
    assert scores["long_qt"]["found"] < 0.02 * len(results)
