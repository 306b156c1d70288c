"""Follows the QTc from minute to minute, and keeps the patient's baseline, for ``long_qt``.

A minute's intervals are measured after the step in which its window closed, when the rules have
already seen the rest of that step. So its QTc falls due for the rule ``MAX_STEP_S`` after the
closing. That is always in a later step, wherever the chunks are cut.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.conduction import qrs_allowance_ms
from profiler.analysis.step import MAX_STEP_S
from profiler.analysis.terms import UsualBeat, Window

_BASELINE_MINUTES = 10
_PRESENT_MINUTES = 5
_FEWEST_BEATS = 10
_FASTEST_BPM = 120  # at a faster rate, the next P wave or a flutter wave hides the end of T

QT_TREND = np.dtype(
    [
        # The latest measured minute, down to ``rise_ms``.
        ("due_s", "<f8"),  # when the rule is to judge it. Zero once it has
        ("start_s", "<f8"),
        ("end_s", "<f8"),
        ("qtc_ms", "<f8"),  # less the allowance for a wide QRS
        ("rise_ms", "<f8"),  # over the baseline. Zero without one
        ("measured_s", "<f8"),  # the length of all measured minutes of the stream
        ("unmeasured_minutes", "<i8"),  # since the latest measured one
    ]
)
QTC_BASELINE = np.dtype(
    [
        # Each QTc here is a pair: as it was measured, and less the allowance for a wide QRS.
        ("latest_ms", "<f4", (_BASELINE_MINUTES, 2)),  # newest first, and zero where there is none
        ("baseline_ms", "<f4", (2,)),  # zero until it is known
    ]
)
"""The part of the patient's profile against which a rise of the QTc is measured."""


class QtCoverage(NamedTuple):
    """How much of a stream had a QTc that the ``long_qt`` rule could use."""

    measured_s: float
    unmeasured_minutes: int
    """The minutes without one since the latest that had one."""


def note_minute(
    trend: NDArray[np.void],
    baseline: NDArray[np.void],
    window: Window,
    usual: UsualBeat | None,
    closed_s: float,
) -> None:
    """Leave a finished minute's QTc for the rule to judge, and learn the baseline from it.

    ``closed_s`` is when the window closed. A minute without a trustworthy QTc is only counted.
    """
    qtc_ms, rate_bpm = window.intervals_ms.qtc, window.heart_rate_bpm or math.inf
    if not (usual and qtc_ms and usual.beats >= _FEWEST_BEATS and rate_bpm <= _FASTEST_BPM):
        trend["unmeasured_minutes"] += 1
        return
    latest_ms, baseline_ms = baseline["latest_ms"][0], baseline["baseline_ms"][0]
    allowed_ms = qtc_ms - qrs_allowance_ms(window.intervals_ms)
    latest_ms[1:], latest_ms[0] = latest_ms[:-1], (qtc_ms, allowed_ms)
    if not baseline_ms[0] and latest_ms[-1, 0]:
        baseline_ms[:] = _upper_quartile(latest_ms)
    # The lesser of the two rises, since a QRS that widens raises the first and one that narrows
    # may raise the second.
    rise_ms = (latest_ms[0] - baseline_ms).min() if baseline_ms[0] else 0.0
    measured_s = trend["measured_s"][0] + window.end_s - window.start_s
    due_s = closed_s + MAX_STEP_S
    trend[0] = due_s, window.start_s, window.end_s, allowed_ms, rise_ms, measured_s, 0


def accept_present(trend: NDArray[np.void], baseline: NDArray[np.void]) -> None:
    """Make the QTc of the latest measured minutes the patient's baseline, if there are any."""
    present_ms = baseline["latest_ms"][0, :_PRESENT_MINUTES]
    if present_ms.any():
        baseline["baseline_ms"] = _upper_quartile(present_ms[present_ms[:, 0] > 0])
        trend["rise_ms"] = 0


def _upper_quartile(minutes_ms: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the baseline that some minutes give.

    It is not their median, because a QT that hops between the two ends of a notched T wave would
    then seem to have risen whenever it stays at the later one.
    """
    return np.asarray(np.sort(minutes_ms, axis=0)[3 * len(minutes_ms) // 4])
