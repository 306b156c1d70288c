import numpy as np
import pytest

from profiler.analysis.classify.paroxysm import LIMITS, PAROXYSM, extend_paroxysms
from profiler.analysis.step import CLASSIFIED_BEAT


def extended(*stretches):
    """Each stretch is its beats' classes, and their intervals."""
    classes = "".join(letters for letters, _ in stretches)
    verdicts = np.zeros(len(classes), CLASSIFIED_BEAT)
    intervals_s = np.concatenate([np.resize(each, len(letters)) for letters, each in stretches])
    verdicts["r"], verdicts["beat_class"] = (
        250 * intervals_s.cumsum(),
        list(map("NSVQ".index, classes)),
    )
    state = np.zeros(1, PAROXYSM)
    for part in np.array_split(verdicts, 7):
        extend_paroxysms(part, 250.0, LIMITS, state)
    return "".join("NSVQ"[each] for each in verdicts["beat_class"])


@pytest.mark.parametrize("onset", ["SSSSS", "VVVVS"])
def test_a_tachycardia_that_began_at_once_is_abnormal_until_it_ends(onset):
    found = extended(("N" * 20, 0.8), (onset + "N" * 500 + "VN", 0.4), ("N" * 20, 0.75))
    assert found == "N" * 20 + onset + "S" * 500 + "VS" + "N" * 20


def test_exercise_and_fibrillation_are_left_to_the_networks():
    exercise = ("N" * 200, np.linspace(0.8, 0.4, 200)), ("SSSSS" + "N" * 50, 0.4)
    assert extended(*exercise).count("S") == 5
    irregular = np.random.default_rng(0).uniform(0.3, 0.7, 300)
    assert extended(("N" * 20, 0.9), ("S" * 5, 0.45), ("N" * 300, irregular)).count("S") < 12
