"""Keeps the average beats of the open windows, and hands each over when its window closes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Structs
from profiler.analysis.measure.intervals import averaging
from profiler.analysis.measure.intervals.averaging import BLOCK, FORMS, MOST_LEADS, R_POINT
from profiler.analysis.measure.windows import OPEN_WINDOWS
from profiler.analysis.state import State

_FEWEST_BEATS = 3
_LEAST_SHARE = 0.4  # a block or a lead counts only if it has this share of the beats


class Average(NamedTuple):
    """One minute's average beat of the commonest QRS form, on which PR, QRS and QT are measured.

    Arrays have a row for each lead.
    """

    beats: int
    leads: tuple[int, ...]
    signal: Floats
    weights: Floats
    """About how many beats were averaged in each block of points. Zero where there were too few."""
    scatter: Floats
    rr_change: float
    """The mean change from one RR interval to the next, as a share."""


class Averager:
    """Averages the normal beats of each minute, so that PR, QRS and QT can be measured on them."""

    def __init__(self, leads: int) -> None:
        self._lead_order = _lead_order(leads)
        self._previous = np.zeros(1, averaging.PREVIOUS)
        self._windows = np.zeros(OPEN_WINDOWS, averaging.WINDOW)
        self._forms = np.zeros((OPEN_WINDOWS, FORMS), averaging.FORM)
        self._averages = np.zeros((*self._forms.shape, min(leads, MOST_LEADS)), averaging.AVERAGE)
        self._memory = self._previous, self._windows, self._forms, self._averages
        self.state: State = dict(
            zip(("previous", "windows", "forms", "averages"), self._memory, strict=True)
        )

    def push(self, classified: Structs, spans: Structs, trace: Floats, fs: float) -> None:
        """Add the normal beats among ``classified`` to the average beat of their minute.

        ``spans`` are the recent stretches whose signal quality the detector rated, in any order.
        """
        averaging.add_beats(classified, spans, trace, fs, self._lead_order, *self._memory)

    def take(self, window: int) -> Average | None:
        """Return a finished minute's average beat and free its slot. None with too few beats."""
        slot = window % OPEN_WINDOWS
        dominant = self._forms["beats"][slot].argmax()
        beats, _, rr_changes, rr_change = self._forms[slot, dominant].item()
        leads, rows = self._windows["leads"][slot].tolist(), self._averages[slot, dominant].copy()
        for array in self._windows, self._forms, self._averages:
            array[slot : slot + 1].view(np.uint8)[...] = 0

        counts = rows["weights"][:, R_POINT // BLOCK]
        # An outlier counts as only part of a beat, so half a beat of slack is allowed.
        is_shown = counts > max(_FEWEST_BEATS - 0.5, _LEAST_SHARE * counts.max())
        if not is_shown.any():
            return None
        kept = sorted(np.flatnonzero(is_shown).tolist(), key=leads.__getitem__)
        weights = rows["weights"][kept]
        return Average(
            beats,
            tuple(leads[row] for row in kept),
            rows["signal"][kept],
            weights * (weights > _LEAST_SHARE * counts[kept, None]),
            rows["scatter"][kept],
            rr_change / max(rr_changes, 1),
        )


def _lead_order(leads: int) -> NDArray[np.int64]:
    """Return the leads in order of preference for measuring intervals.

    With 8 or more leads, II, V2 and V5 come first, if the leads are in the standard order.
    """
    preferred = [1, leads - 5, leads - 2] if leads >= 8 else []
    return np.array(list(dict.fromkeys([*preferred, *range(leads)])), np.int64)
