import json

import numpy as np
import pytest

from profiler.analysis.terms import Episode, WarningKind
from profiler.evaluation.episodes import score_episodes
from profiler.evaluation.reference import Annotation, Reference

FS, HOUR_S = 100.0, 3600.0
SINUS_S = np.arange(1.0, HOUR_S)


def score(warnings, marks=(), beats_s=SINUS_S, ventricular_s=()):
    """Warnings are (kind, onset, raised, cleared), and marks (time, symbol, note)."""
    marks = [*marks, *((at, "N", "") for at in beats_s), *((at, "V", "") for at in ventricular_s)]
    reference = Reference.from_annotations(
        [Annotation(round(at * FS), *rest) for at, *rest in marks]
    )
    episodes = [Episode(WarningKind(kind), *times_s) for kind, *times_s in warnings]
    return score_episodes(reference, episodes, FS, HOUR_S)


def test_atrial_fibrillation_is_scored_by_duration_and_flutter_is_left_out():
    marks = [(0, "+", "(N"), (100, "+", "(AFIB"), (300, "+", "(AFL"), (400, "+", "(N")]
    warnings = [("atrial_fibrillation", 150, 180, 425), ("atrial_fibrillation", 3575, 3590, None)]
    figures = score(warnings, marks).as_json()
    assert figures["atrial_fibrillation"]["sensitivity"] == 150 / 200
    assert figures["atrial_fibrillation"]["positive_predictivity"] == 150 / 200
    assert figures["false_per_hour"]["atrial_fibrillation"] == 1


def test_st_episode_matches_by_half_its_length_or_by_its_extremum():
    notes = {
        50: "AST1+100",
        80: "ST1+)",  # under way at the start
        200: "(ST1-",
        210: "(ST2+",
        290: "AST1-200",
        300: "ST1-)",
        310: "ST2+)",
        500: "(ST1+",
        510: "AST1+150",
        700: "ST1+)",
        900: "(ST2-",
        990: "AST2-100",
        1000: "ST2-)",
    }
    spans = [(60, 180), (200, 270), (505, 540), (800, 920), (2000, 2100)]
    warnings = [("st_shift", start, start + 30, end) for start, end in spans]
    figures = score(warnings, [(at, "s", note) for at, note in notes.items()]).as_json()
    assert figures["st_shift"] == {
        "episodes": 3,
        "sensitivity": 2 / 3,
        "positive_predictivity": 0.5,
    }


def test_fibrillation_needs_a_ventricular_warning_within_ten_seconds():
    marks = [
        (at + lag, symbol, "") for at in (100, 500, 900) for lag, symbol in ((0, "["), (60, "]"))
    ]
    warnings = [
        ("ventricular_run", 101, 104, 120),
        ("ventricular_fibrillation", 507, 511, 560),
        ("ventricular_run", 880, 882, 899),
        ("tachycardia", 900, 905, 960),
    ]
    figures = score(warnings, marks).as_json()["ventricular_fibrillation"]
    assert (figures["episodes"], figures["warned"], figures["longest_delay_s"]) == (3, 1, 4)


def test_delay_counts_from_the_moment_a_definition_is_met():
    beats_s = SINUS_S[((SINUS_S <= 100) | (SINUS_S >= 106)) & ((SINUS_S < 200) | (SINUS_S > 203))]
    warnings = [("asystole", 100, 104.75, 108), ("ventricular_run", 200, 203.25, 210)]
    figures = score(warnings, beats_s=beats_s, ventricular_s=np.arange(200, 203.1, 0.5)).as_json()
    assert figures["delays"]["asystole"]["longest_delay_s"] == 0.75
    assert figures["delays"]["ventricular_run"]["longest_delay_s"] == 1.25
    assert figures["delays"]["bradycardia"]["warned"] == 1  # the pause, by its asystole
    assert figures["delays"]["tachycardia"] is None
    assert (
        figures["false_per_hour"]["asystole"] == figures["false_per_hour"]["ventricular_run"] == 0
    )


def test_warning_reported_twice_counts_once():
    figures = score([("asystole", 10, 14, None), ("asystole", 10, 14, 20)]).as_json()
    assert figures["warnings"]["asystole"] == figures["false_per_hour"]["asystole"] == 1


def test_figure_is_withheld_until_some_record_has_the_marks_for_it():
    kinds = ("st_shift", "ventricular_run", "abnormal_area", "atrial_fibrillation")
    unmarked = score([(kind, 10, 40, 50) for kind in kinds])
    marked = score([], [(0, "+", "(N"), (100, "s", "(ST1+")], ventricular_s=[7.5])
    assert [unmarked.as_json()["false_per_hour"][kind] for kind in kinds] == [None] * 4
    together = (unmarked + marked).as_json()["false_per_hour"]
    assert [together[kind] for kind in kinds] == pytest.approx([0.5, 0.5, 0.5, 0])


def test_record_without_annotations_scores_as_plain_json():
    figures = json.loads(json.dumps(score([], beats_s=[]).as_json(), allow_nan=False))
    assert figures["st_shift"] is figures["ventricular_fibrillation"] is None
