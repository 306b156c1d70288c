"""Intervals with no pattern, and no P wave that repeats."""

import math
from pathlib import Path

import numpy as np

from detector.dense import named
from detector.jit import Struct, subroutine
from detector.models import Model, feature_set
from detector.rings import put_first
from detector.state import Floats
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.network import chance_of, log_odds
from profiler.analysis.warnings.latch import raise_warning

FEATURES = feature_set("""
    p_likeness clear_p_likeness interval fine_change coarse_change least_lagged_change
    recurrence pair_recurrence near_share pair_excess
""")
INPUTS = FEATURES.itemsize // 4
MODEL = Model(Path(__file__).with_suffix(".npz"), FEATURES)
OTHER, FIBRILLATING = range(2)

RECENT, _FEWEST = 24, 12
_CLOSE, _NEAR = 0.03, 0.12  # of the mean interval
_MOST_ODDS = 3.0  # that one beat can add or take
_PRIOR_ODDS = -1.0  # training sees as much fibrillation as not
_HOLDING_ODDS = 0.5  # fibrillation has spells that look regular
_CAP_ODDS = 15.0
_NOTICED_AFTER = 14  # intervals, which must be new before the network changes its mind
_STALE_S = 60.0

STATE = np.dtype(
    [
        ("intervals_s", "<f4", (RECENT,)),  # between two beats, neither of them ventricular
        ("likenesses", "<f4", (RECENT,)),  # of the P wave that ends each
        ("times_s", "<f8", (RECENT,)),
        ("count", "<i8"),
        ("odds", "<f8"),  # a cumulative sum of log odds
        ("onset_s", "<f8"),
    ],
    align=True,
)


@subroutine
def on_verdict(latch: Struct, beat: Struct, context: Context) -> None:
    if not beat.conducted_interval_s:
        return
    state = context.memory.atrial_fibrillation
    put_first(state.intervals_s, beat.conducted_interval_s)
    put_first(state.likenesses, beat.p_likeness)
    put_first(state.times_s, beat.at_s)
    state.count = count = min(state.count + 1, RECENT)
    if count < _FEWEST:
        return
    scratch = context.memory.network_scratch
    features, room = scratch[0, :INPUTS], scratch[1]
    describe_rhythm(state.intervals_s[:count], state.likenesses[:count], features)
    chance = chance_of(context.networks.atrial_fibrillation, FIBRILLATING, 2, features, room)
    if state.odds == 0:
        state.onset_s = state.times_s[_NOTICED_AFTER if count == RECENT else count - 1]
    odds = log_odds(chance) + _PRIOR_ODDS + _HOLDING_ODDS * latch.active
    state.odds = min(max(state.odds + min(max(odds, -_MOST_ODDS), _MOST_ODDS), 0.0), _CAP_ODDS)
    has_lasted = state.times_s[RECENT // 4] - state.onset_s >= context.limits.atrial_fibrillation_s
    if state.odds == 0:
        latch.active = False
    elif latch.active or (state.odds == _CAP_ODDS and has_lasted):
        raise_warning(latch, state.onset_s, beat.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Start afresh after a long time with no interval to judge."""
    state = context.memory.atrial_fibrillation
    if span.now_s - state.times_s[0] > _STALE_S:
        state.count, state.odds, latch.active = 0, 0.0, False


@subroutine
def describe_rhythm(intervals_s: Floats, likenesses: Floats, features: Floats) -> None:
    out, count = named(features, FEATURES), len(intervals_s)
    mean_s = likeness = clear_likeness = recurrence = pair_recurrence = near_share = 0.0
    for i in range(count):
        mean_s += intervals_s[i] / count
        likeness += likenesses[i] / count
        clear_likeness += max(0.0, likenesses[i] - 0.6) / count
    out.p_likeness, out.clear_p_likeness, out.interval = likeness, clear_likeness, math.log(mean_s)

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
            before = closeness
        if lag == 1:
            out.fine_change, out.coarse_change = fine, coarse
        elif lag <= 4:  # bigeminy and its kin repeat at some lag
            out.least_lagged_change = min(out.least_lagged_change, fine)
    out.recurrence, out.pair_recurrence, out.near_share = recurrence, pair_recurrence, near_share
    out.pair_excess = pair_recurrence / recurrence**2
