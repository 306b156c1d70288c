"""Reads annotators' wave boundaries: WFDB marks of P, QRS and T, each between ``(`` and ``)``."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.evaluation.reference import read_reference
from profiler.evaluation.rhythms import FOLDS

LEAD_II = "ii"
_ANNOTATORS = LEAD_II, "qc", "q1c"  # LUDB's for that lead, and the QT Database's for all leads

MARKED_BEAT = np.dtype(
    [(name, "<f8") for name in ("p_onset", "p_end", "qrs_onset", "r", "qrs_end", "t_end")]
)
"""The dtype of one beat's marked wave boundaries, in samples, with NaN where there is no mark."""


class DelineatedRecord(NamedTuple):
    """A WFDB record with marked wave boundaries. ``annotator`` is their file's extension."""

    header: Path
    annotator: str
    fold: int
    """The cross-validation fold. Records go to the folds by turns, in order of name."""

    @property
    def leads(self) -> list[str]:
        """The names of the leads that the marks apply to. An empty list means all leads."""
        return [LEAD_II] if self.annotator == LEAD_II else []


def delineated_records(folder: Path) -> list[DelineatedRecord]:
    """List the folder's records that have marked wave boundaries, which may be none."""
    for annotator in _ANNOTATORS:
        headers = [h for h in folder.glob("*.hea") if h.with_suffix(f".{annotator}").is_file()]
        if headers:
            return [
                DelineatedRecord(header, annotator, dealt % FOLDS)
                for dealt, header in enumerate(sorted(headers))
            ]
    return []


def read_marked_beats(header: Path, annotator: str) -> NDArray[np.void]:
    """Read a record's wave boundaries as one ``MARKED_BEAT`` for each QRS.

    Each QRS is joined with the P wave just before it and the T wave just after it.
    """
    reference = read_reference(header, annotator)
    peaks = [(at, "qrs") for at in reference.beats.tolist()]
    marks = [(mark.sample, mark.symbol) for mark in reference.others]
    # At one sample, a wave ends before the next begins.
    marks = sorted(marks + peaks, key=lambda mark: (mark[0], {")": 0, "(": 1}.get(mark[1], 2)))
    padded = [(0, ""), *marks, (0, "")]
    waves = [
        (
            symbol,
            before[0] if before[1] == "(" else np.nan,
            at,
            after[0] if after[1] == ")" else np.nan,
        )
        for before, (at, symbol), after in zip(padded, marks, padded[2:], strict=False)
        if symbol not in "()"
    ]
    none = ("", np.nan, np.nan, np.nan)
    beats = []
    for p, qrs, t in zip([none, *waves], waves, [*waves[1:], none], strict=False):
        if qrs[0] == "qrs":
            _, p_onset, _, p_end = p if p[0] == "p" else none
            beats.append((p_onset, p_end, *qrs[1:], t[3] if t[0] == "t" else np.nan))
    return np.array(beats, MARKED_BEAT)
