"""The kernel that adds each normal beat to its window's running average for that QRS form."""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, Structs, allocating_kernel, subroutine
from detector.state import GOOD
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_REACH_S, level_at, point
from profiler.analysis.step import N, V
from profiler.analysis.terms import INDEPENDENT_LEADS, WINDOW_S

MOST_LEADS = INDEPENDENT_LEADS
FORMS = 2  # averages in a window: the dominant form, and one that may yet overtake it
BLOCK, BLOCKS = 4, 80
POINTS, R_POINT = BLOCK * BLOCKS, 128
"""An average runs from 0.51 s before R to 0.77 s after.

That much is known once a beat is classified.
"""
QRS_REACH = 28

_LAGS = 16  # R can hop between two waves of one QRS
_LAG_COUNT = 2 * _LAGS + 1
# Within a form: the energy of the difference in QRS slopes, as a share of both.
_MOST_DISTANCE = 0.15
_AFTER_LAST_R_S, _BEFORE_NEXT_R_S = 0.1, 0.06  # the neighbours' QRS stay out of the average
_CLEAN_REACH_S = 0.25
# Times the usual misfit. Past that, a beat's weight falls with the square of its misfit.
_TOLERATED = 1.5
_MOST_RR_CHANGE = 0.25  # so that one early beat does not make a rhythm irregular

WINDOW = np.dtype([("chosen_leads", "<i8", MOST_LEADS), ("has_chosen", "?")], align=True)
FORM = np.dtype([("beats", "<i4"), ("votes", "<i4"), ("rr_changes", "<i4"), ("rr_change", "<f4")])
AVERAGE = np.dtype(
    [
        ("signal", "<f4", POINTS),
        ("weights", "<f4", BLOCKS),  # about the number of beats in each block
        ("scatter", "<f4", BLOCKS),  # how far a beat's rise into each block is from the average's
        ("misfit", "<f4"),  # the usual RMS of what the average does not explain
    ]
)
"""The running average of one QRS form in one lead."""
PREVIOUS = np.dtype([("r_s", "<f8"), ("rr_s", "<f8"), ("is_conducted", "<i8")])
"""The previous beat. Its ``rr_s`` is zero unless both ends were conducted from the atria."""


@allocating_kernel
def add_beats(
    classified: Structs,
    spans: Structs,
    trace: Floats,
    fs: float,
    lead_order: NDArray[np.int64],
    previous: Structs,
    windows: Structs,
    forms: Structs,
    averages: Structs,
) -> None:
    """Add each normal beat to its minute's average beat for the QRS form that it matches.

    PR, QRS and QT are later measured on that average. ``forms`` has the shape open minutes x
    ``FORMS``, and ``averages`` has that shape x leads.
    """
    room, last = np.empty((MOST_LEADS + 2, POINTS)), previous[0]
    clean = np.empty(MOST_LEADS, np.int64)
    for beat in classified:
        r_s = beat.r / fs
        rr_s, last_rr_s = 0.0 if beat.after_gap else r_s - last.r_s, last.rr_s
        is_conducted = beat.beat_class < V
        last.r_s, last.rr_s = r_s, rr_s * (is_conducted and last.is_conducted)
        last.is_conducted = is_conducted
        if beat.beat_class != N or beat.known_at / fs - r_s > TRACE_REACH_S / 2:
            continue
        slot, r = int(r_s / WINDOW_S) % len(windows), round(r_s * TRACE_HZ)
        leads = clean[: averages.shape[2]]
        if not _find_clean_leads(beat, spans, trace, fs, lead_order, windows[slot], leads):
            continue
        index, r = _find_form(trace, leads, r, forms[slot], averages[slot], room)
        if index < 0:
            continue
        form = forms[slot, index]
        form.beats, form.votes = form.beats + 1, form.votes + 1
        if last.rr_s and last_rr_s:
            form.rr_changes += 1
            form.rr_change += min(abs(math.log(rr_s / last_rr_s)), _MOST_RR_CHANGE)
        start, first, end = r - R_POINT, 0, BLOCKS
        if rr_s:
            first = max(first, int((r_s - rr_s + _AFTER_LAST_R_S) * TRACE_HZ - start) // BLOCK)
        if beat.next_r >= 0:
            end = min(end, int((beat.next_r / fs - _BEFORE_NEXT_R_S) * TRACE_HZ - start) // BLOCK)
        for row in range(len(leads)):
            if leads[row] >= 0:
                _add(trace, leads[row], start, first, end, averages[slot, index, row], room[0])


@subroutine
def _find_clean_leads(
    beat: Struct,
    spans: Structs,
    trace: Floats,
    fs: float,
    lead_order: NDArray[np.int64],
    window: Struct,
    leads: NDArray[np.int64],
) -> bool:
    """Fill ``leads`` with the leads averaged in this minute, with -1 for any unusable at this beat.

    Return whether any is usable. The minute's first usable beat chooses its leads.
    """
    if not window.has_chosen:
        chosen = 0
        for wanted in (True, False):
            for lead in lead_order:
                if chosen < len(leads) and _is_clean(beat, spans, trace, fs, lead) == wanted:
                    window.chosen_leads[chosen], chosen = lead, chosen + 1
    is_any = False
    for row in range(len(leads)):
        lead = window.chosen_leads[row]
        is_clean = _is_clean(beat, spans, trace, fs, lead)
        leads[row], is_any = lead if is_clean else -1, is_any or is_clean
    window.has_chosen |= is_any
    return is_any


@subroutine
def _is_clean(beat: Struct, spans: Structs, trace: Floats, fs: float, lead: int) -> bool:
    """Whether a lead is of good quality around a beat, with no point of its QRS missing.

    Only the quality ratings (``spans``) that were known when the beat was classified count.
    """
    reach = _CLEAN_REACH_S * fs
    for i in range(len(spans)):
        span = spans[i]
        is_near = span.start < beat.r + reach and span.end > beat.r - reach
        if is_near and 0 < span.known_at <= beat.known_at and span.lead_quality[lead] != GOOD:
            return False
    r, total = round(beat.r / fs * TRACE_HZ), 0.0
    for at in range(r - QRS_REACH - _LAGS - BLOCK, r + QRS_REACH + _LAGS + BLOCK + 1):
        total += point(trace, lead, at)
    return math.isfinite(total)


@subroutine
def _find_form(
    trace: Floats,
    leads: NDArray[np.int64],
    r: int,
    forms: Structs,
    averages: Structs,
    slopes: NDArray[np.float64],
) -> tuple[int, int]:
    """Choose which of a minute's two average beats this beat joins, by the shape of its QRS.

    A beat that fits neither may start a new average in place of the rarer. Return the average's
    index, or -1 if the beat is left out, and the beat's R once lined up with that average.
    """
    for row in range(len(leads)):
        for i in range(2 * (QRS_REACH + _LAGS) * (leads[row] >= 0)):
            at = r - QRS_REACH - _LAGS + i
            slopes[row, i] = level_at(trace, leads[row], at + 2) - level_at(
                trace, leads[row], at - 2
            )
    dominant = int(forms[1].beats > forms[0].beats)
    for index in (dominant, 1 - dominant):
        if forms[index].beats:
            lag, distance = _line_up(slopes, leads, averages[index])
            if distance < _MOST_DISTANCE:
                return index, r + lag
    # A majority vote: each beat that fits neither form takes a vote from the rarer one. When that
    # has no votes left, the beat replaces it.
    lesser = forms[1 - dominant]
    lesser.votes -= 1
    if lesser.votes > 0:
        return -1, r
    lesser.beats = lesser.votes = lesser.rr_changes = lesser.rr_change = 0
    for row in range(len(leads)):
        average = averages[1 - dominant, row]
        average.misfit = 0
        for i in range(POINTS):
            average.signal[i] = average.weights[i // BLOCK] = average.scatter[i // BLOCK] = 0
    return 1 - dominant, r


@subroutine
def _line_up(
    slopes: NDArray[np.float64], leads: NDArray[np.int64], averages: Structs
) -> tuple[int, float]:
    """Return the lag at which a QRS best fits a form's average, and its distance at that lag.

    ``slopes`` has a row for each lead, and two more to work in.
    """
    usual, sums = slopes[:, POINTS - 2 * QRS_REACH :], slopes[MOST_LEADS:]
    for row in range(len(leads)):
        signal = averages[row].signal
        for i in range(2 * QRS_REACH):
            at, rise = R_POINT - QRS_REACH + i, 0.0
            for step in range(5):
                rise += signal[at + step] - signal[at - step]
            usual[row, i] = rise / 5
    # All lags at once, so that the processor can take several in one instruction.
    shared, energy = sums[0], sums[1]
    for lag in range(_LAG_COUNT):
        shared[lag] = energy[lag] = 0
    for row in range(len(leads)):
        if leads[row] >= 0 and averages[row].weights[R_POINT // BLOCK]:
            for i in range(2 * QRS_REACH):
                slope, lagging = usual[row, i], slopes[row, i:]
                for lag in range(_LAG_COUNT):
                    shared[lag] += slope * lagging[lag]
                    energy[lag] += slope**2 + lagging[lag] ** 2
    best_lag, least = 0, math.inf
    for lag in range(_LAG_COUNT):
        if energy[lag] and 1 - 2 * shared[lag] / energy[lag] < least:
            best_lag, least = lag - _LAGS, 1 - 2 * shared[lag] / energy[lag]
    return best_lag, least


@subroutine
def _add(
    trace: Floats,
    lead: int,
    start: int,
    first: int,
    end: int,
    average: Struct,
    rest: NDArray[np.float64],
) -> None:
    """Add one lead of a beat to a running average beat, from block ``first`` to block ``end``.

    A block is ``BLOCK`` samples. The range stops short of the nearest missing point on each side of
    R. Baseline wander is taken out, and a beat that fits badly weighs less.
    """
    for i in range(first * BLOCK, end * BLOCK):
        rest[i] = point(trace, lead, start + i) - average.signal[i]
        if math.isnan(rest[i]):
            if i > R_POINT:
                end = i // BLOCK
                break
            first = i // BLOCK + 1
    count = average.weights[R_POINT // BLOCK]
    level, tilt, misfit = _fit_line(rest, average.weights, first, end) if count else (0.0, 0.0, 0.0)
    weight = 1.0
    if average.misfit and misfit > _TOLERATED * average.misfit:
        weight = (_TOLERATED * average.misfit / misfit) ** 2
    if count:
        average.misfit += (misfit - average.misfit) * (weight / count if average.misfit else 1)

    # Wander is shared out over all blocks, so that those which this beat lacks show no step.
    share = weight / (count + weight)
    for i in range(POINTS):
        wander = level + tilt * (i - R_POINT)
        average.signal[i] += wander * share
        rest[i] -= wander
    before = math.nan
    for block in range(first, end):
        known, mean = average.weights[block], 0.0
        average.weights[block] += weight
        share = weight / (known + weight)
        for i in range(block * BLOCK, (block + 1) * BLOCK):
            average.signal[i] += rest[i] * share
            mean += rest[i] / BLOCK
        if known and not math.isnan(before):
            gain = min(1.0, weight / known)
            average.scatter[block] += (abs(mean - before) - average.scatter[block]) * gain
        before = mean if known else math.nan


@subroutine
def _fit_line(
    rest: NDArray[np.float64], weights: Floats, first: int, end: int
) -> tuple[float, float, float]:
    """Estimate a beat's baseline wander, as a line fitted to its difference from the average beat.

    ``rest`` is that difference, which counts only where the average is known. Return the line's
    level at R, its rise per point, and the RMS about it.
    """
    n = x = y = xx = xy = yy = 0.0
    for i in range(first * BLOCK, end * BLOCK):
        if weights[i // BLOCK]:
            at = i - R_POINT
            n, x, y = n + 1, x + at, y + rest[i]
            xx, xy, yy = xx + at * at, xy + at * rest[i], yy + rest[i] ** 2
    tilt = (n * xy - x * y) / (n * xx - x * x)
    level = (y - tilt * x) / n
    return level, tilt, math.sqrt(max(0.0, yy - level * y - tilt * xy) / n)
