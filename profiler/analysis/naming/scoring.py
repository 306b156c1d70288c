"""Turns the network's chances for a cardiac cycle into the scores from which its rhythm is chosen.

A score is a log chance, less that of the likeliest rhythm.
"""

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.dense import named
from profiler.analysis.naming.cycles import FEATURES
from profiler.analysis.naming.network import OUTPUTS, RHYTHMS
from profiler.analysis.terms import RhythmName as Name

NAMED_BY_RATE = tuple(
    (RHYTHMS.index(slow), RHYTHMS.index(fast))
    for slow, fast in (
        (Name.ECTOPIC_ATRIAL, Name.SUPRAVENTRICULAR_TACHYCARDIA),
        (Name.IDIOVENTRICULAR, Name.VENTRICULAR_TACHYCARDIA),
    )
)
"""The pairs of rhythms that differ only in being under or over 100 bpm."""
WITHOUT_P_WAVES = RHYTHMS.index(Name.ATRIAL_FIBRILLATION), RHYTHMS.index(Name.ATRIAL_FLUTTER)
_VENTRICULAR = NAMED_BY_RATE[1]
_FAST_CYCLE_S, _DOUBTFUL_S, _MOST_RATE_ODDS = 0.6, 0.04, 3.0

UNSEEN, SEEN, WARNED = range(3)
"""What the rule for atrial fibrillation has found, from more beats than the network sees."""
# What is added to a rhythm's score in each of those cases. Tiny P waves mimic a junctional rhythm,
# and training lets much flutter be called fibrillation.
_BONUSES = {
    Name.JUNCTIONAL: (-0.5, -0.5, -0.5),
    Name.ATRIAL_FIBRILLATION: (0.0, 4.0, 5.0),
    Name.ATRIAL_FLUTTER: (1.0, 5.0, 4.5),
}
_RUN_BONUS, _MOST_SAID_IN_RUN = 3.0, 2.5  # where three beats in a row are classed as ventricular
# The most that one cycle says for a rhythm. Against the costs in ``settling``, it takes three
# cycles to make a run and two to break one, but one dropped beat is a block.
_MOST_SAID = {Name.SINUS: 3.4, Name.WENCKEBACH: 5.0, Name.AV_BLOCK: 5.0, Name.NOISE: 5.0}
_BY_RHYTHM = np.array(
    [(*_BONUSES.get(each, (0, 0, 0)), _MOST_SAID.get(each, 1.7)) for each in RHYTHMS]
)
_PARTIAL_WEIGHT = 0.3  # of the cycles that the ends of a stream cut short
_CERTAIN = 100.0
_FASTEST_BLOCKED_S = 0.65  # no sinus node fires twice in a shorter cycle
_PACED, _NOISE, _AV_BLOCK = map(RHYTHMS.index, (Name.PACED, Name.NOISE, Name.AV_BLOCK))


@subroutine
def score_cycle(cycle: Struct, fibrillation: int, scores: Floats) -> None:
    """Fill in each rhythm's score for a cycle.

    ``fibrillation`` is ``UNSEEN``, ``SEEN`` or ``WARNED``. Pacing and a dark signal are not the
    network's to name.
    """
    features, length_s = named(cycle.features, FEATURES), cycle.end_s - cycle.start_s
    # A change of posture can pass for a run, but a profile that is learned knows better.
    is_usual_beat = not (features.is_ventricular or features.is_learning)
    for rhythm in range(OUTPUTS):
        scores[rhythm] = cycle.log_chances[rhythm] + _BY_RHYTHM[rhythm, fibrillation]
        if rhythm in _VENTRICULAR:
            scores[rhythm] += _RUN_BONUS * (cycle.is_in_run - is_usual_beat)
    slow_odds = (length_s - _FAST_CYCLE_S) / _DOUBTFUL_S
    for slow, fast in NAMED_BY_RATE:
        either = np.logaddexp(scores[slow], scores[fast])
        scores[slow] = either - min(max(-slow_odds, 0.0), _MOST_RATE_ODDS)
        scores[fast] = either - min(max(slow_odds, 0.0), _MOST_RATE_ODDS)
    scores[_AV_BLOCK] -= _CERTAIN * (features.has_beat and length_s < _FASTEST_BLOCKED_S)
    if cycle.is_paced or features.dark > 0.5:
        scores[_PACED if cycle.is_paced else _NOISE] = _CERTAIN

    best = best_of(scores)
    best_score, most_said = scores[best], _BY_RHYTHM[best, -1]
    if cycle.is_in_run and best in _VENTRICULAR:
        most_said = _MOST_SAID_IN_RUN
    is_partial = cycle.start_s == 0 or not (features.has_beat or length_s > 2)
    for rhythm in range(OUTPUTS):
        score = max(scores[rhythm] - best_score, -most_said)
        scores[rhythm] = score * _PARTIAL_WEIGHT if is_partial else score


@subroutine
def best_of(scores: Floats) -> int:
    """Return the index of the rhythm with the highest score."""
    best = 0
    for rhythm in range(OUTPUTS):
        best = rhythm if scores[rhythm] > scores[best] else best
    return best


@subroutine
def lead_of(scores: Floats, rhythm: int) -> float:
    """Return by how much a rhythm's score exceeds the best other. Negative if it does not."""
    other = -np.inf
    for i in range(OUTPUTS):
        other = other if i == rhythm else max(other, scores[i])
    return float(scores[rhythm] - other)
