"""The rule for ``atrial_fibrillation``: RR intervals with no pattern, and no repeating P wave."""

import math
from pathlib import Path

import numpy as np

from detector.kernels import Floats, Struct, put_first, subroutine
from detector.kernels.dense import named
from detector.models import Model, feature_set
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.network import chance_of, log_odds
from profiler.analysis.measure.p_waves import steadiest_lead
from profiler.analysis.measure.windows import tally_at
from profiler.analysis.warnings.latch import raise_warning

FEATURES = feature_set("""
    p_likeness clear_p_likeness interval fine_change coarse_change least_lagged_change
    recurrence pair_recurrence near_share pair_excess change_excess
    newest_change newest_p_likeness newest_clear_p_likeness newest_near_likeness
    unlike_share unhurried_p_likeness near_likeness clear_near_likeness
    stray_size stray_spread stray_smoothness
""")
INPUTS = FEATURES.itemsize // 4
MODEL = Model(Path(__file__).with_suffix(".npz"), FEATURES)
OTHER, FIBRILLATING = range(2)

RECENT, _FEWEST = 24, 12
# The newest intervals, which have features of their own and can change the network's mind.
NEWEST = 8
# Shares of the mean interval within which two intervals are close, or near.
_CLOSE, _NEAR = 0.03, 0.12
_MOST_ODDS = 3.0  # the most log odds that one beat can add or take away
_PRIOR_ODDS = -2.5  # corrects for training, in which half of the examples are fibrillation
# Added while the warning is active, since fibrillation has spells that look regular.
_HOLDING_ODDS = 2.5
_CAP_ODDS = 15.0
_CLEAR = 0.6  # a likeness that atrial waves seldom reach by chance
_LONG = 1.3  # times the mean interval: a longer one weighs no more
_STALE_S = 60.0

SERIES = "intervals_s", "likenesses", "near_likenesses", "stray_sizes", "stray_smoothnesses"
"""The fields of ``STATE`` from which the network's features are made. Each is newest first."""
STATE = np.dtype(
    [
        ("intervals_s", "<f4", (RECENT,)),  # between two beats, neither of them ventricular
        ("likenesses", "<f4", (RECENT,)),  # of the P wave that ends each
        ("near_likenesses", "<f4", (RECENT,)),
        ("stray_sizes", "<f4", (RECENT,)),  # the log of a share of the QRS slope
        ("stray_smoothnesses", "<f4", (RECENT,)),
        ("times_s", "<f8", (RECENT,)),
        ("count", "<i8"),
        ("odds", "<f8"),  # a cumulative sum of log odds
        ("onset_s", "<f8"),
        ("tallied_until_s", "<f8"),
    ],
    align=True,
)


@subroutine
def on_classified(latch: Struct, beat: Struct, context: Context) -> None:
    """Weigh a conducted beat as evidence of atrial fibrillation, and raise or clear the warning."""
    if not beat.conducted_interval_s:
        return
    state = context.memory.atrial_fibrillation
    put_first(state.intervals_s, beat.conducted_interval_s)
    put_first(state.likenesses, beat.p_likeness)
    p_waves, qrs_slope = context.memory.p_waves, context.memory.coverage.qrs_slope
    lead = steadiest_lead(p_waves, qrs_slope)
    put_first(state.near_likenesses, p_waves[lead].near_likeness)
    put_first(state.stray_sizes, math.log(p_waves[lead].stray_slope / qrs_slope[lead] + 1e-3))
    put_first(state.stray_smoothnesses, p_waves[lead].stray_smoothness)
    put_first(state.times_s, beat.at_s)
    state.count = count = min(state.count + 1, RECENT)
    if count < _FEWEST:
        return
    scratch = context.memory.network_scratch
    features, room = scratch[0, :INPUTS], scratch[1]
    describe_rhythm(state, count, features)
    chance = chance_of(context.networks.atrial_fibrillation, FIBRILLATING, 2, features, room)
    if state.odds == 0:
        state.onset_s = state.times_s[NEWEST if count == RECENT else count - 1]
    odds = log_odds(chance) + _PRIOR_ODDS + _HOLDING_ODDS * latch.active
    state.odds = min(max(state.odds + min(max(odds, -_MOST_ODDS), _MOST_ODDS), 0.0), _CAP_ODDS)
    has_lasted = state.times_s[RECENT // 4] - state.onset_s >= context.limits.atrial_fibrillation_s
    tally = tally_at(context.memory, beat.at_s)
    tally.fibrillating_beats += latch.active or state.odds == _CAP_ODDS
    if state.odds == 0:
        latch.active = False
    elif latch.active or (state.odds == _CAP_ODDS and has_lasted):
        if not latch.active:
            state.tallied_until_s = max(state.tallied_until_s, state.onset_s)
            tally.atrial_fibrillation_s += max(0.0, beat.at_s - state.tallied_until_s)
            state.tallied_until_s = max(state.tallied_until_s, beat.at_s)
        raise_warning(latch, state.onset_s, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Add the time under an atrial fibrillation warning to the current minute's total.

    The warning is cleared if no usable RR interval has come for a minute.
    """
    state = context.memory.atrial_fibrillation
    if latch.active:
        start_s = state.tallied_until_s or span.start_s
        tally = tally_at(context.memory, span.start_s)
        tally.atrial_fibrillation_s += max(0.0, span.end_s - start_s) * span.is_usable
        state.tallied_until_s = max(state.tallied_until_s, span.end_s)
    if span.now_s - state.times_s[0] > _STALE_S:
        state.count, state.odds, latch.active = 0, 0.0, False


@subroutine
def describe_rhythm(state: Struct, count: int, features: Floats) -> None:
    """Fill in the atrial fibrillation network's inputs from the newest RR intervals and P waves.

    ``count`` is how many intervals to use.
    """
    out, mean_s = named(features, FEATURES), _mean(state.intervals_s, count)
    out.interval = math.log(mean_s)
    _describe_intervals(state.intervals_s, count, mean_s, out)
    _describe_waves(state, count, mean_s, out)


@subroutine
def _describe_waves(state: Struct, count: int, mean_s: float, out: Struct) -> None:
    whole, near = state.likenesses, state.near_likenesses
    out.p_likeness, out.newest_p_likeness = _mean(whole, count), _mean(whole, NEWEST)
    out.near_likeness, out.newest_near_likeness = _mean(near, count), _mean(near, NEWEST)
    out.clear_p_likeness, out.clear_near_likeness = _clarity(whole, count), _clarity(near, count)
    out.newest_clear_p_likeness = _clarity(whole, NEWEST)
    out.stray_size = size = _mean(state.stray_sizes, count)
    out.stray_smoothness = _mean(state.stray_smoothnesses, count)
    unlike = weighted = weights = variance = 0.0
    for i in range(count):
        # After a long interval a sinus P wave stands clear, however much ectopy there is.
        weight = min(state.intervals_s[i] / mean_s, _LONG) ** 4
        weighted, weights = weighted + weight * whole[i], weights + weight
        unlike += (whole[i] < 0) / count
        variance += (state.stray_sizes[i] - size) ** 2 / count
    out.unlike_share, out.unhurried_p_likeness = unlike, weighted / weights
    out.stray_spread = math.sqrt(variance)


@subroutine
def _mean(values: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += values[i]
    return total / count


@subroutine
def _clarity(likenesses: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += max(0.0, likenesses[i] - _CLEAR)
    return total / count


@subroutine
def _describe_intervals(intervals_s: Floats, count: int, mean_s: float, out: Struct) -> None:
    recurrence = pair_recurrence = near_share = newest = 0.0
    pairs, out.least_lagged_change = count * (count - 1) / 2, math.inf
    for lag in range(1, count):
        fine = coarse = before = 0.0
        for i in range(count - lag):
            change = abs(intervals_s[i] - intervals_s[i + lag]) / mean_s
            closeness = _CLOSE / (change + _CLOSE)
            fine += (1 - closeness) / (count - lag)
            coarse += min(change, 2 * _NEAR) / (count - lag)
            recurrence += closeness / pairs
            pair_recurrence += closeness * before / pairs
            near_share += (change < _NEAR) / pairs
            newest += (1 - closeness) / NEWEST * (lag == 1 and i < NEWEST)
            before = closeness
        if lag == 1:
            out.fine_change, out.coarse_change = fine, coarse
        elif lag <= 4:  # bigeminy, trigeminy and the like repeat at one of these lags
            out.least_lagged_change = min(out.least_lagged_change, fine)
    out.recurrence, out.pair_recurrence, out.near_share = recurrence, pair_recurrence, near_share
    out.pair_excess = pair_recurrence / recurrence**2
    out.newest_change, out.change_excess = newest, out.fine_change / (1.001 - recurrence)
