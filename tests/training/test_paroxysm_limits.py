import numpy as np

from profiler.analysis.step import CLASSIFIED_BEAT
from profiler.evaluation.reference import Reference
from training.classifier.paroxysm import Judged, choose_limits, scores

FS = 250.0


def tachycardia(truly, flagged, beats=200):
    """A jump from 75 to 125 bpm, of which a network has flagged the first beats."""
    intervals_s = np.repeat([0.8, 0.48, 0.8], [400, beats, 20])
    verdicts = np.zeros(len(intervals_s), CLASSIFIED_BEAT)
    verdicts["r"] = FS * intervals_s.cumsum()
    verdicts["beat_class"][400 : 400 + flagged] = "NSVQ".index("S")
    classes = np.array(list("N" * 400 + "S" * flagged + truly * (beats - flagged) + "N" * 20))
    return Judged("made", Reference(verdicts["r"].copy(), classes, classes), FS, verdicts)


def test_the_strictest_limits_that_find_the_run_are_chosen():
    record = tachycardia("S", flagged=7)
    limits = choose_limits([record])
    assert (limits.onset_beats, limits.slowest_s) == (6, 0.5)
    assert [(s.s_tp, s.s_fp) for s in scores(record, [limits, None])] == [(200, 0), (7, 0)]


def test_limits_that_also_flag_a_sinus_tachycardia_lose():
    records = [tachycardia("S", flagged=3, beats=20), tachycardia("N", flagged=3)]
    assert choose_limits(records[:1]).onset_beats == 3
    assert choose_limits(records) is None


def test_a_rule_that_gains_nothing_is_not_chosen():
    assert choose_limits([tachycardia("S", flagged=200)]) is None
