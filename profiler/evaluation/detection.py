"""Scores beat detection: missed beats, false beats, and the error in their timing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from profiler.evaluation.matching import TOLERANCE_S, match_beats
from profiler.evaluation.reference import Reference
from profiler.evaluation.score import Score
from profiler.figures import ratio


@dataclass(frozen=True, slots=True)
class DetectionScore(Score):
    """Counts of matched (``tp``), missed (``fn``) and false (``fp``) beats, and their ratios."""

    tp: int = 0
    fn: int = 0
    fp: int = 0
    total_time_error_s: float = 0.0

    @property
    def beats(self) -> int:
        """The number of reference beats that were scored."""
        return self.tp + self.fn

    @property
    def sensitivity(self) -> float | None:
        """Se: the share of reference beats that were found."""
        return ratio(self.tp, self.beats)

    @property
    def positive_predictivity(self) -> float | None:
        """+P: the share of detections that were beats."""
        return ratio(self.tp, self.tp + self.fp)

    @property
    def error_rate(self) -> float | None:
        """False and missed beats together, as a share of the reference beats."""
        return ratio(self.fp + self.fn, self.beats)

    @property
    def mean_time_error_ms(self) -> float | None:
        """The mean distance between a found beat and its reference."""
        return ratio(1000 * self.total_time_error_s, self.tp)

    def as_json(self) -> dict[str, float | None]:
        """The counts and ratios by name. Ratios run from 0 to 1."""
        counts = ("beats", "tp", "fn", "fp")
        ratios = ("sensitivity", "positive_predictivity", "error_rate", "mean_time_error_ms")
        return {name: getattr(self, name) for name in counts + ratios}


def score_detection(
    reference: Reference, beats: ArrayLike, fs: float, tolerance_s: float = TOLERANCE_S
) -> DetectionScore:
    """Score a record's detected beats, given as the samples of R, against the reference.

    Beats inside the reference's unscored spans count neither as missed nor as false.
    """
    truth = reference.beats[reference.is_scored(reference.beats)]
    found = np.sort(np.asarray(beats, np.int64))
    in_truth, in_found = match_beats(truth, found, fs, tolerance_s)
    return DetectionScore(
        tp=len(in_truth),
        fn=len(truth) - len(in_truth),
        fp=int(reference.is_scored(np.delete(found, in_found)).sum()),
        total_time_error_s=float(np.abs(truth[in_truth] - found[in_found]).sum() / fs),
    )
