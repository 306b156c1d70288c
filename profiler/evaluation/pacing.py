"""Scores the marking of paced beats against the reference symbol ``/``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from profiler.evaluation.matching import match_beats
from profiler.evaluation.reference import Reference
from profiler.evaluation.score import Score
from profiler.figures import ratio

PACED_SYMBOL, _FUSION_SYMBOL = "/", "f"


@dataclass(frozen=True, slots=True)
class PacingScore(Score):
    """Counts of paced beats that were marked (``tp``) or not (``fn``), and of false marks."""

    tp: int = 0
    fn: int = 0
    fp: int = 0
    fusions_marked: int = 0
    """Marks on fusions of a paced and a normal beat, which count neither way."""

    @property
    def sensitivity(self) -> float | None:
        return ratio(self.tp, self.tp + self.fn)

    @property
    def positive_predictivity(self) -> float | None:
        return ratio(self.tp, self.tp + self.fp)

    def as_json(self) -> dict[str, float | None]:
        """The counts and ratios by name. Ratios run from 0 to 1."""
        names = "tp", "fn", "fp", "fusions_marked", "sensitivity", "positive_predictivity"
        return {name: getattr(self, name) for name in names}


def score_pacing(reference: Reference, classified: NDArray[np.void], fs: float) -> PacingScore:
    """Score the ``is_paced`` of a whole record's classified beats.

    A paced beat that was not detected is missed, and a mark on a false detection is false.
    """
    in_truth, in_found = match_beats(reference.beats, classified["r"], fs)
    symbols = np.full(len(classified), "", "U1")
    symbols[in_found] = reference.symbols[in_truth]
    marked = symbols[classified["is_paced"] & reference.is_scored(classified["r"])].tolist()
    paced = reference.symbols[reference.is_scored(reference.beats)].tolist().count(PACED_SYMBOL)
    right, fusions = marked.count(PACED_SYMBOL), marked.count(_FUSION_SYMBOL)
    return PacingScore(right, paced - right, len(marked) - right - fusions, fusions)
