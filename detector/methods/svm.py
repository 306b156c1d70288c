"""Liu, Cheng and Lin (2013), the QRS marker of "Arrhythmia identification with two-lead ECGs".

Low-pass at 40 Hz and remove the baseline. A support vector machine with a Gaussian kernel then says
of each sample, from its value and slope, whether it lies in a QRS complex. Marks under 5 samples
apart are merged, and marks under 10 samples long are deleted.

Departures:

- Value and slope are divided by their typical peaks. The paper maps a whole record's minimum and
  maximum to -1 and 1, so that one artefact rescales every beat and zero moves with the QRS shape.
- The baseline filter runs both ways, where the paper's adaptive notch tilts the ST segment.
- The decision is read from a 512 x 512 table of the machine's decision function.
- Of marks within 230 ms only the steepest is kept, and none far less steep than one within 350 ms.
  The paper leaves such false marks to its fuzzy network, which needs two leads.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detector.methods.signals import (
    Indices,
    Samples,
    both_ways,
    low_pass,
    runs,
    strongest,
    typical_peak,
)
from detector.models import Model, feature_set

MODEL = Model(Path(__file__).with_name("svm.npz"), feature_set("value slope"))
GAMMA = 2.5
_TABLE_SIZE = 512
_MERGE_UNDER = 5
_DELETE_UNDER = 10


@dataclass(frozen=True)
class Machine:
    """A fitted support vector machine that tells QRS samples from others by value and slope.

    Calling it on a lead returns one sample index in each QRS complex.
    """

    support_vectors: Samples
    coefficients: Samples
    intercept: Samples

    def __call__(self, lead: Samples, /) -> Indices:
        value = clean(lead)
        starts, ends = merge_and_delete(*runs(self.is_qrs(features(value))))
        steepness = np.append(np.abs(np.gradient(value)), 0)
        strengths = np.maximum.reduceat(steepness, np.column_stack([starts, ends]).ravel())[::2]
        return strongest((starts + ends) // 2, strengths)

    def is_qrs(self, points: Samples) -> NDArray[np.bool_]:
        """Return whether each sample is in a QRS complex. ``points`` comes from ``features``."""
        cells = np.rint((points + 1) * ((_TABLE_SIZE - 1) / 2)).astype(np.intp)
        return np.asarray(self._table[cells[0], cells[1]])

    @cached_property
    def _table(self) -> NDArray[np.bool_]:
        """A lookup table of whether a sample is in a QRS complex, over a grid of (value, slope).

        It saves evaluating the support vector machine at every sample. The Gaussian kernel factors
        over the two axes, so the table is one matrix product.
        """
        axis = np.linspace(-1, 1, _TABLE_SIZE)[:, None]
        values, slopes = (np.exp(-GAMMA * (axis - at) ** 2) for at in self.support_vectors.T)
        return np.asarray((values * self.coefficients) @ slopes.T + self.intercept > 0)


def mark_qrs(lead: Samples) -> Indices:
    """Mark the middle of each QRS complex, with the shipped support vector machine."""
    return load_machine()(lead)


@cache
def load_machine(model: Model = MODEL) -> Machine:
    return Machine(**model.weights)


def clean(lead: Samples) -> Samples:
    """Apply the paper's two filters: a 40 Hz low-pass, and a 0.5 Hz high-pass for the baseline."""
    return both_ways(low_pass(lead, 40.0, order=10), "highpass", 0.5, order=1)


def features(value: Samples) -> Samples:
    """Return the inputs from which a support vector machine tells which samples are in a QRS.

    They are a row of the filtered lead's values and a row of its slopes. Each row is divided by its
    typical peak, and clipped to the range -1 to 1.
    """
    rows = [row / typical_peak(np.abs(row)) for row in (value, np.gradient(value))]
    return np.asarray(np.clip(rows, -1, 1))


def merge_and_delete(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Tidy the ranges of samples that were classified as QRS, given by their starts and ends.

    Join ranges that nearly touch, then drop those too short for a QRS complex.
    """
    joined = np.flatnonzero(starts[1:] - ends[:-1] < _MERGE_UNDER)
    starts, ends = np.delete(starts, joined + 1), np.delete(ends, joined)
    long = ends - starts >= _DELETE_UNDER
    return starts[long], ends[long]
