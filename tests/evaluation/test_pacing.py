import numpy as np

from profiler.analysis.step import CLASSIFIED_BEAT
from profiler.evaluation.pacing import PacingScore, score_pacing
from profiler.evaluation.reference import Annotation, Reference


def scored(symbols, marks):
    """One reference symbol and one detection a second: P is marked, u is not, and space is none."""
    notes = [Annotation(100 * i, each, "") for i, each in enumerate(symbols) if each != " "]
    found = np.zeros(len(marks), CLASSIFIED_BEAT)
    found["r"], found["is_paced"] = 100 * np.arange(len(marks)), [each == "P" for each in marks]
    return score_pacing(Reference.from_annotations(notes), found[[m != " " for m in marks]], 100)


def test_undetected_beats_are_missed_and_marked_false_detections_are_false():
    score = scored("/////NV N", "PPPu PPPu")
    assert score == PacingScore(tp=3, fn=2, fp=3)
    assert (score.sensitivity, score.positive_predictivity) == (0.6, 0.5)


def test_fusion_beats_count_neither_way():
    assert scored("/ff", "PPu") == PacingScore(tp=1, fusions_marked=1)


def test_fibrillation_is_not_scored():
    assert scored("/[ /]", "P Pu ") == PacingScore(tp=1)
