import numpy as np
import pytest

from profiler.analysis.step import CLASSIFIED_BEAT
from profiler.analysis.terms import BeatClass
from profiler.evaluation.classes import ClassScore, score_classes
from profiler.evaluation.reference import Annotation, Reference

FS = 100


def score(truth, called, first_s=300):
    """One beat a second: its reference symbol, and its verdict. A dash is no beat."""
    at = [(first_s + i) * FS for i in range(len(truth))]
    marks = [Annotation(r, mark, "") for r, mark in zip(at, truth, strict=True) if mark != "-"]
    found = [(r, BeatClass[name]) for r, name in zip(at, called, strict=True) if name != "-"]
    verdicts = np.zeros(len(found), CLASSIFIED_BEAT)
    verdicts[["r", "beat_class"]] = found or 0
    return score_classes(Reference.from_annotations(marks), verdicts, FS)


def test_confusing_s_with_v_is_still_abnormal():
    result = score("NNAV", "NNVS")
    assert (result.accuracy, result.area_error) == (1, 0)
    assert (result.v_tp, result.v_fn, result.v_fp) == (result.s_tp, result.s_fn, result.s_fp)
    assert (result.v_tp, result.v_fn, result.v_fp) == (0, 1, 1)


def test_missed_beat_is_wrong():
    result = score("NNVV", "N-V-")
    assert (result.accuracy, result.v_sensitivity) == (0.5, 0.5)


def test_false_detection_called_v_is_a_false_v():
    result = score("NN-V", "NNVV")
    assert (result.accuracy, result.v_positive_predictivity) == (1, 0.5)
    assert result.area_error == pytest.approx(2 / 4 - 1 / 3)


def test_fusion_and_paced_beats_count_neither_way():
    assert score("NF/QV", "NVVVV") == score("NV", "NV")


def test_unjudged_beat_is_not_flagged():
    result = score("NNVV", "QNQV")
    assert (result.unjudged, result.accuracy, result.v_sensitivity) == (2, 0.75, 0.5)


def test_learning_period_and_flutter_are_not_scored():
    assert score("VVNN[-]N", "NNNN-V-N", first_s=298) == score("NNN", "NNN")


def test_area_error_is_a_mean_over_records():
    both = score("NNNNNNNN", "NNNNNNNN") + score("NV", "NN")
    assert (both.area_error, both.accuracy) == (0.25, 0.9)


def test_record_without_scored_beats_has_no_ratios():
    assert score("NV", "NV", first_s=0) == ClassScore()
    assert ClassScore().as_json()["accuracy"] is None
    assert score("NV", "--").accuracy == 0
