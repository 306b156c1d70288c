"""Detects more ectopy than usual, from the share of recent beats in the bell's tails."""

from detector.kernels import Struct, subroutine
from profiler.analysis.profile.baseline.blocks import push, report
from profiler.analysis.profile.memory import BLOCK_BEATS, RECENT_BLOCKS
from profiler.analysis.terms import Change

_SHARE = int(Change.MORE_ECTOPY)
# The recent blocks with most ectopy are left out, so that one burst is no change.
_TRIMMED_BLOCKS = 3
# The share must exceed the usual one by _RISE times that, but by no less and no more than the two
# limits.
_RISE, _LEAST_RISE, _MOST_RISE = 1.25, 0.08, 0.2
# It must also exceed the patient's own 90th percentile by this much.
_RISE_OVER_HIGH, _HIGH = 0.05, 0.9
FIRST_SHARES = 30  # blocks needed before shares are judged: with their delay, about 17 minutes


@subroutine
def judge_share(tail_beats: int, memory: Struct) -> None:
    """Report or clear a rise in ectopy over the patient's usual share of it.

    ``tail_beats`` is how many of the latest block of 20 beats looked ectopic. A share joins the
    long-term record only after a delay, so that a rise is seen before it becomes usual.
    """
    block, baseline, shares = memory.block, memory.baseline, memory.baseline_shares
    push(baseline.tail_beats, tail_beats)
    baseline.tail_blocks = min(baseline.tail_blocks + 1, len(baseline.tail_beats))
    recent = _trimmed_share(baseline.tail_beats[:RECENT_BLOCKS])
    earlier = _trimmed_share(baseline.tail_beats[RECENT_BLOCKS:])
    counted, usual, high = _usual_shares(shares[0])
    limit = max(usual + min(max(_RISE * usual, _LEAST_RISE), _MOST_RISE), high + _RISE_OVER_HIGH)
    if counted >= FIRST_SHARES:
        was_more = baseline.is_more_ectopy
        baseline.is_more_ectopy = recent > ((usual + limit) / 2 if was_more else limit)
    if baseline.tail_blocks == len(baseline.tail_beats):
        shares[int(baseline.is_more_ectopy), min(max(round(100 * earlier), 0), 100)] += 1
    if not baseline.is_more_ectopy:
        for i in range(shares.shape[1]):  # the shares of an episode that is over join the baseline
            shares[0, i], shares[1, i] = shares[0, i] + shares[1, i], 0
        block.change *= block.change != _SHARE
    elif tail_beats > limit * BLOCK_BEATS and not block.change:
        first = RECENT_BLOCKS - 1
        while baseline.tail_beats[first] <= limit * BLOCK_BEATS:
            first -= 1
        report(block, _SHARE, block.first_rs[first])


@subroutine
def _trimmed_share(tail_beats: Struct) -> float:
    """Return the share of beats that look ectopic, from their count in each block of 20 beats.

    The blocks that have the most are left out, so that one burst does not count as a change.
    """
    total = 0
    for i in range(len(tail_beats)):
        fuller = 0
        for j in range(len(tail_beats)):
            fuller += tail_beats[j] > tail_beats[i] or (tail_beats[j] == tail_beats[i] and j < i)
        total += tail_beats[i] * (fuller >= _TRIMMED_BLOCKS)
    return total / (BLOCK_BEATS * (len(tail_beats) - _TRIMMED_BLOCKS))


@subroutine
def _usual_shares(by_percent: Struct) -> tuple[int, float, float]:
    """Return the count, mean and 90th percentile of the patient's past shares of ectopic beats.

    ``by_percent`` is their histogram, with a bin for each percent.
    """
    counted = total = below = high = 0
    for percent in range(len(by_percent)):
        counted += by_percent[percent]
        total += percent * by_percent[percent]
    for percent in range(len(by_percent)):
        if below < _HIGH * counted:
            high = percent
        below += by_percent[percent]
    return counted, total / max(1, counted) / 100, high / 100
