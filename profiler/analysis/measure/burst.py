"""Ventricular beats that the detector misses, found in the trace as repeats of one it did not."""

import math

from detector.jit import Struct, subroutine
from detector.state import GOOD
from profiler.analysis.measure.context import Context
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_REACH_S, level_at, readable_until

_SHORTEST_CYCLE, _LONGEST_CYCLE = 30, 60  # points: 500 to 250 a minute, over any run's limit
_REFRACTORY = 48  # 190 ms: a wave any closer to a beat is a part of it
_SLOWEST_CYCLE = 175  # 0.7 s
_STRIDE = 2
_SAME_WAVE = 0.8


@subroutine
def burst_onset_s(beat: Struct, waves: int, context: Context) -> float:
    """When a train of that many like waves began, if the beat is one of them. Otherwise NaN."""
    first = r = round(beat.at_s * TRACE_HZ)
    found = 1
    for direction in range(-1, 2, 2):
        at = r
        while found < waves:
            cycle = _cycle(at, direction, _SHORTEST_CYCLE, _LONGEST_CYCLE, beat.now_s, context)
            if cycle == 0:
                break
            at, found = at + direction * cycle, found + 1
        first = min(first, at)
    return first / TRACE_HZ if found == waves else math.nan


@subroutine
def missed_beat_s(last_s: float, beat: Struct, context: Context) -> float:
    """When the last beat came once more before this one, unreported. Otherwise NaN."""
    last, r = round(last_s * TRACE_HZ), round(beat.at_s * TRACE_HZ)
    longest = min(r - last - _REFRACTORY, _SLOWEST_CYCLE)
    cycle = _cycle(last, 1, _REFRACTORY, longest, beat.now_s, context)
    return (last + cycle) / TRACE_HZ if cycle else math.nan


@subroutine
def _cycle(
    at: int, direction: int, shortest: int, longest: int, now_s: float, context: Context
) -> int:
    """How far off the wave here repeats best, or zero. Torsades changes, but not in one cycle."""
    oldest, end = int((now_s - TRACE_REACH_S) * TRACE_HZ), readable_until(now_s)
    best, best_likeness = 0, _SAME_WAVE
    for cycle in range(shortest, longest + 1, _STRIDE):
        start = at - cycle // 2 + min(0, direction * cycle)
        if oldest <= start - 2 * _STRIDE and start + 2 * (cycle + _STRIDE) < end:
            likeness = _likeness(start, cycle, context)
            if likeness > best_likeness:
                best, best_likeness = cycle, likeness
    return best


@subroutine
def _likeness(start: int, cycle: int, context: Context) -> float:
    """1 if two cycles in a row have the same slopes in every lead, once any drift is taken out.

    The leads are pooled, so a QRS that marches through a tremor in any of them spoils the match.
    """
    trace, shared, power = context.trace, 0.0, 0.0
    for lead in range(len(trace)):
        usual = context.memory.coverage.qrs_slope[lead]
        if context.memory.lead_quality[lead] != GOOD or usual == 0:
            continue
        rise = level_at(trace, lead, start + 2 * cycle) - level_at(trace, lead, start)
        drift, products, squares = rise * _STRIDE / cycle, 0.0, 0.0
        for at in range(start, start + cycle, _STRIDE):
            early = _slope(lead, at, context) - drift
            late = _slope(lead, at + cycle, context) - drift
            products, squares = products + 2 * early * late, squares + early**2 + late**2
        if not math.isnan(squares):
            shared, power = shared + products / usual**2, power + squares / usual**2
    return shared / power if power else 0.0


@subroutine
def _slope(lead: int, at: int, context: Context) -> float:
    return level_at(context.trace, lead, at + _STRIDE) - level_at(context.trace, lead, at - _STRIDE)
