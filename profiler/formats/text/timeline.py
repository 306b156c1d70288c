"""Estimates the sampling period and the gaps from timestamps that are rounded, jittered or shared.

Rows are assumed to be evenly spaced. The longest step that a clock makes often is called its
"habit". A step well beyond that is a suspected gap. It is a real gap only if the delay lasts, since
a packet that is merely late is followed by shorter steps. All times here are in the column's own
unit.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.errors import InputError
from profiler.formats.gaps import Gap, check_gap_count
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.request import Samples
from profiler.formats.stored import Readable

_OFTEN = 200  # a step is habitual if it comes once in this many forward steps
_MOST_EARLY_ROWS = 200  # a packet or two; a longer step back is a new start
_NEAR_ROWS = 64
_FAR_ROWS = 4096  # the longest backlog of late samples
# How far the timestamps may stray from a line, as a share of the duration. It is far more than a
# crystal drifts, and far less than a change of rate causes.
_MOST_WANDER = 0.002


class Timeline(NamedTuple):
    """The sampling period and the gaps that were fitted to a column of timestamps."""

    period: float
    gaps: list[Gap]
    uncertainty: float
    """The uncertainty of the period, as a share of the period."""


def fit_timeline(stamps: Readable) -> Timeline | None:
    """Fit a sampling period and gaps to timestamps, or return None if they do not advance.

    Raises ``InputError`` if time runs backwards or the rate changes.
    """
    period = _rough_period(stamps)
    if period is None:
        return None
    timeline = _fit(stamps, period)
    # Knowing the gaps improves the period, which in turn improves the gaps, so fit twice.
    return _fit(stamps, timeline.period) if timeline.gaps else timeline


def _fit(stamps: Readable, period: float) -> Timeline:
    """Find the gaps in timestamps from a rough sampling period, and then refine that period."""
    gaps: list[Gap] = []
    suspects, longest_habit = 0, 0.0
    for start, stop in _stretches(stamps):
        first = max(start - _FAR_ROWS, 0)
        times = stamps.read(first, stop + _FAR_ROWS)
        steps = np.diff(times[start - first : stop - first + 1])
        habit = _longest_habit(steps)
        delays = (times - times[0]) / period - np.arange(len(times))
        rows = start + 1 + np.flatnonzero(steps > 1.5 * habit)
        check_gap_count(suspects := suspects + len(rows))
        for row in rows.tolist():
            since = max(gaps[-1].before - first, 0) if gaps else 0
            if missing := _lasting_delay(delays[since:], row - first - since, habit / period):
                gaps.append(Gap(row, missing))
        longest_habit = max(longest_habit, habit)
    return _refine(stamps, period, gaps, longest_habit)


def counter_gaps(stamps: Readable, step: float) -> list[Gap]:
    """Return the gaps in a column of sample numbers that normally rise by ``step``.

    A counter that wraps round and starts again leaves no gap.
    """
    gaps: list[Gap] = []
    for start, stop in _stretches(stamps):
        skipped = np.diff(stamps.read(start, stop + 1)) / step - 1
        # A row without a number was given the previous one, so the double step after it is no gap.
        repeats = np.append(False, skipped[:-1] == -1)
        skipped -= repeats
        gaps += [
            Gap(start + int(at) + 1, round(skipped[at])) for at in np.flatnonzero(skipped > 0.5)
        ]
        check_gap_count(len(gaps))
    return gaps


def _stretches(stamps: Readable) -> Iterator[tuple[int, int]]:
    """Divide a time column into nearly equal blocks to scan, and return each one's start and stop.

    They are equal because a short last block would have too few steps to show what is usual for the
    clock.
    """
    count = -(-stamps.length // BLOCK_ROWS)
    return pairwise(stamps.length * part // count for part in range(count + 1))


def _longest_habit(steps: Samples) -> float:
    """Return the longest step between timestamps that is normal for this clock, and so no gap."""
    forward = int(np.count_nonzero(steps > 0))
    if not forward:
        return 0.0
    ordered = np.sort(steps)
    rank = 1 + max(forward // _OFTEN, min(8, forward // 3))
    longest, usual = ordered[-rank], ordered[len(steps) // 2]
    is_steady = np.mean(np.abs(steps - usual) <= usual / 2) > 0.8 and usual > 0
    if is_steady and usual * len(steps) > steps[steps <= longest].sum() / 2:
        # The long steps are frequent dropouts, not waits between bursts.
        longest = min(longest, 2 * usual)
    # Jitter makes timestamps as late as it makes them early. Short steps cannot be gaps, so they
    # show how large the jitter is.
    early = usual - ordered[(ordered < usual / 2) & (ordered > -_MOST_EARLY_ROWS * usual)]
    return float(max(longest, usual + 1.5 * early[2] if len(early) > 2 else 0))


def _rough_period(stamps: Readable) -> float | None:
    """Return a first estimate of the sampling period, or None if the timestamps do not advance.

    It is the least-squares slope of time against row. Each stretch between suspected gaps has its
    own intercept, so that gaps do not bias the slope.
    """
    covariance = variance = 0.0
    for start, stop in _stretches(stamps):
        times = stamps.read(start, stop + 1)
        steps = np.diff(times)
        habit = _longest_habit(steps)
        if (back := np.flatnonzero(steps < -10 * habit)).size:
            raise InputError(
                f"time runs backwards after {start + back[0] + 1:,} rows of data. "
                "Sort the rows by time, or split the file there."
            )
        runs = np.append(0, np.cumsum(steps > 1.5 * habit))
        rows = _fresh_rows(times)
        centred_rows = _centred(rows.astype(np.float64), runs[rows])
        covariance += float(centred_rows @ _centred(times[rows] - times[0], runs[rows]))
        variance += float(centred_rows @ centred_rows)
    return covariance / variance if covariance > 1e-12 * variance else None


def _fresh_rows(times: Samples) -> NDArray[np.intp]:
    """Return the indices of the rows whose timestamp differs from the previous row's.

    Only those are used to fit the sampling period, because a coarse clock is right only at the
    moment it ticks.
    """
    ticks = np.flatnonzero(np.diff(times)) + 1
    return np.append(0, ticks) if len(ticks) == len(times) - 1 else ticks


def _centred(values: Samples, runs: NDArray[np.intp]) -> Samples:
    means = np.bincount(runs, values) / np.maximum(np.bincount(runs), 1)
    return values - means[runs]


def _lasting_delay(delays: Samples, row: int, habit_rows: float) -> int:
    """Return how many samples were lost at a jump in the timestamps, or 0 if they were only late.

    The jump is just before ``row``. ``delays`` holds how late each timestamp is, and ``habit_rows``
    is the clock's longest normal step, both in sampling periods. After a real loss the delay lasts.
    Timestamps can be late but not early, so the smallest delays before and after the row are
    compared.
    """
    near = _NEAR_ROWS + int(min(2 * habit_rows, _FAR_ROWS))
    before = delays[max(row - near, 0) : row].min()
    soon = delays[row : row + near].min() - before
    later = delays[row : row + near + int(np.clip(4 * soon, 0, _FAR_ROWS))].min() - before
    delay = later if later < soon / 2 else soon
    return round(delay) if delay > max(0.5, habit_rows / 2) else 0


def _refine(stamps: Readable, period: float, gaps: list[Gap], longest_habit: float) -> Timeline:
    """Refine the sampling period by fitting one line through all the timestamps, allowing for gaps.

    ``longest_habit`` is the clock's longest normal step. Raises ``InputError`` if the timestamps
    stray too far from the line, as when the rate changes.
    """
    before = np.array([gap.before for gap in gaps], np.int64)
    missing = np.cumsum([0.0, *(float(gap.rows) for gap in gaps)])
    origin, length = stamps.read(0, 1)[0], stamps.length + missing[-1]
    moments = np.zeros((3, 3))
    for start, stop in _stretches(stamps):
        times = stamps.read(start, stop) - origin
        rows = _fresh_rows(times)
        places = start + rows + missing[np.searchsorted(before, start + rows, side="right")]
        terms = np.array([np.ones(len(rows)), places / length, times[rows] / period - places])
        moments += terms @ terms.T
    means = moments[0] / moments[0, 0]
    (spread, shared), (_, scatter) = (moments / moments[0, 0] - np.outer(means, means))[1:, 1:]
    drift_rows = shared / spread if spread > 0 else 0.0
    wander_rows = math.sqrt(max(scatter - drift_rows * shared, 0))
    tolerated_rows = 2 + 2 * longest_habit / period + _MOST_WANDER * length
    if wander_rows > tolerated_rows or abs(drift_rows) > length / 2:
        raise InputError(
            "the times are uneven, or the rate changes. Split the file where it does, "
            "or remove the time column and pass --fs."
        )
    uncertainty = max(0.5, 2 * wander_rows) / length
    return Timeline(float(period * (1 + drift_rows / length)), gaps, float(uncertainty))
