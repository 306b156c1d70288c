"""Turns the network's chances for a cardiac cycle into the scores from which its rhythm is chosen.

A score is a log chance, corrected for how much commoner most rhythms are in training than in life.
"""

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.dense import named
from profiler.analysis.naming.cycles import FEATURES
from profiler.analysis.naming.network import OUTPUTS, RHYTHMS
from profiler.analysis.terms import RhythmName as Name

_HANDICAPS = {
    Name.JUNCTIONAL: 0.5,
    Name.ATRIAL_FLUTTER: 0.5,
    Name.ATRIAL_FIBRILLATION: 0.5,
}
HANDICAPS = np.array([_HANDICAPS.get(each, 0.0) for each in RHYTHMS])
_LEAST_SCORE = -5.0  # so that no single cycle decides
_FIBRILLATION_BONUS = 4.0
_FIBRILLATION, _FLUTTER, _PACED, _NOISE = map(
    RHYTHMS.index, (Name.ATRIAL_FIBRILLATION, Name.ATRIAL_FLUTTER, Name.PACED, Name.NOISE)
)


@subroutine
def score_cycle(cycle: Struct, is_fibrillating: bool, scores: Floats) -> None:
    """Fill in each rhythm's score for a cycle. That of the likeliest is zero.

    ``is_fibrillating`` says that the rule for atrial fibrillation, which has seen more beats than
    the network, finds it. Pacing and a dark signal are not the network's to name.
    """
    certain = _PACED if cycle.is_paced else -1
    if named(cycle.features, FEATURES).dark > 0.5:
        certain = _NOISE
    best = -np.inf
    for rhythm in range(OUTPUTS):
        score = cycle.log_chances[rhythm] - HANDICAPS[rhythm]
        if is_fibrillating and rhythm in (_FIBRILLATION, _FLUTTER):
            score += _FIBRILLATION_BONUS
        scores[rhythm] = score if certain < 0 else _LEAST_SCORE * (rhythm != certain)
        best = max(best, scores[rhythm])
    for rhythm in range(OUTPUTS):
        scores[rhythm] = max(scores[rhythm] - best, _LEAST_SCORE)


@subroutine
def lead_of(scores: Floats, rhythm: int) -> float:
    """Return by how much a rhythm's score exceeds the best other. Negative if it does not."""
    other = -np.inf
    for i in range(OUTPUTS):
        other = other if i == rhythm else max(other, scores[i])
    return float(scores[rhythm] - other)
