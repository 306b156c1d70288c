"""Real records. Errors are of the fifth that was not fitted on."""

import numpy as np
import pytest

from profiler.evaluation.intervals import judge_intervals, score_intervals
from profiler.evaluation.records import analyse
from profiler.evaluation.rhythms import HELD_OUT_FOLD
from profiler.evaluation.waves import delineated_records
from profiler.formats import open_record
from tests.records import reference_of, replayed


def held_out_scores(folder):
    results = []
    for labels in delineated_records(folder):
        if labels.fold == HELD_OUT_FOLD:
            with open_record(labels.header, leads=labels.leads) as record:
                results.append(judge_intervals(record, labels))
    return score_intervals(results)


def by_window(header):
    """Windows x PR, QRS, QT and QTc, with NaN for None."""
    found, _, _ = replayed(header)
    return np.array([u.intervals if u else [None] * 4 for u in found.usual_beats], float)


@pytest.mark.parametrize(
    ("database", "most_errors_ms", "least_share"),
    [("ludb", (5.2, 9.2, 8.2), 0.93), ("qtdb", (8, 4.8, 20), 0.7)],
)
def test_errors_on_new_patients(ecg_data, database, most_errors_ms, least_share):
    scores = held_out_scores(ecg_data / database)
    for score, most_ms in zip(scores.values(), most_errors_ms, strict=True):
        assert score["mean_error_ms"] < most_ms
        assert score["given_share"] >= least_share


@pytest.mark.parametrize("leads", [["ii"], []], ids=["lead II", "12 leads"])
def test_ten_seconds_of_fibrillation_flutter_or_block_give_no_pr(ecg_data, leads):
    """Four in five of these were fitted on."""
    signs = "Atrial fibrillation", "Atrial flutter", "III degree AV-block"
    headers = [h for h in ecg_data.glob("ludb/*.hea") if any(s in h.read_text() for s in signs)]
    assert len(headers) > 10
    for header in headers:
        with open_record(header, leads=leads) as record:
            [usual] = analyse(record)[0].usual_beats
        assert usual.intervals.pr is None, header.stem


@pytest.mark.parametrize("name", ["201", "203", "210", "219", "221"])
def test_minutes_of_fibrillation_give_a_qrs_and_no_pr(ecg_data, name):
    header = ecg_data / "mitdb" / f"{name}.hea"
    changes = [mark for mark in reference_of(header).others if mark.symbol == "+"]
    found, seconds = by_window(header), np.arange(30 * 60)
    rhythms = np.array([mark.note for mark in changes])
    at = np.searchsorted([mark.sample / 360 for mark in changes], seconds, "right") - 1
    is_fibrillating = np.isin(rhythms[at.clip(0)], ["(AFIB", "(AFL"]).reshape(30, 60).mean(1) > 0.5
    pr, qrs, *_ = found[:30][is_fibrillating].T
    assert len(pr) >= 8
    assert np.isnan(pr).all()
    assert np.isfinite(qrs).mean() > 0.9


@pytest.mark.parametrize(("name", "has_pr"), [("107", False), ("217", False), ("118", True)])
def test_paced_and_blocked_beats_are_wide(ecg_data, name, has_pr):
    pr, qrs, qt, _ = by_window(ecg_data / "mitdb" / f"{name}.hea").T
    assert np.nanmedian(qrs) > 130
    assert np.isfinite(qrs + qt).mean() > 0.8
    assert np.isfinite(pr).mean() == pytest.approx(float(has_pr), abs=0.1)


@pytest.mark.parametrize("name", ["healthy/18184", "healthy/19090", "mitdb/100", "mitdb/103"])
def test_normal_hearts_have_normal_and_steady_intervals(ecg_data, name):
    found = by_window(ecg_data / f"{name}.hea")
    assert np.isfinite(found).mean() > 0.95
    pr, qrs, _, qtc = np.nanmedian(found, axis=0)
    assert 120 < pr < 200
    assert 60 < qrs < 110
    assert 350 < qtc < 470
    assert (np.nanmedian(np.abs(np.diff(found, axis=0)), axis=0) < 8).all()


def test_noise_takes_figures_away_rather_than_changing_them(ecg_data):
    clean = by_window(ecg_data / "mitdb/118.hea")[:, :3]
    noisy = by_window(ecg_data / "nstdb/118e00.hea")[:, :3]
    assert 0.5 < np.isfinite(noisy).mean() < 0.8  # 18 of the 30 minutes are clean
    assert not (noisy < np.nanmin(clean, axis=0) - 20).any()
    too_long = (noisy > np.nanmax(clean, axis=0) + 20).sum(axis=0)
    assert (too_long <= [0, 0, 1]).all()  # one minute's QT is 455 ms, against 400 at most
