"""Finds ventricular beats that the detector missed, as repeats in the trace of one it found."""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Struct, subroutine
from detector.state import GOOD
from profiler.analysis.measure.context import Context
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_REACH_S, level_at, readable_until

_SHORTEST_CYCLE, _LONGEST_CYCLE = 30, 60  # points: 500 to 250 a minute, over any run's limit
_REFRACTORY = 48  # 190 ms: a wave any closer to a beat is a part of it
_SLOWEST_CYCLE = 175  # points: 0.7 s
_STRIDE = 2
_SAME_WAVE = 0.8

_MOST_CYCLES = _SLOWEST_CYCLE // _STRIDE
ROOM = np.dtype(
    [
        ("levels", "<f8", 2 * (_SLOWEST_CYCLE + _STRIDE) + 1),  # of one lead
        ("shared", "<f8", _MOST_CYCLES),
        ("power", "<f8", _MOST_CYCLES),
    ]
)


@subroutine
def burst_onset_s(beat: Struct, waves: int, context: Context) -> float:
    """Return the onset of a very fast train of ``waves`` similar waves that includes this beat.

    Return NaN if there is no such train. The ventricular run rule uses this to find runs of 250 to
    500 a minute in the signal itself, since the detector may miss their beats.
    """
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
    """Return the time of an undetected beat between the beat at ``last_s`` and this one, or NaN.

    It is recognised as a repeat of the wave at ``last_s``.
    """
    last, r = round(last_s * TRACE_HZ), round(beat.at_s * TRACE_HZ)
    longest = min(r - last - _REFRACTORY, _SLOWEST_CYCLE)
    cycle = _cycle(last, 1, _REFRACTORY, longest, beat.now_s, context)
    return (last + cycle) / TRACE_HZ if cycle else math.nan


@subroutine
def _cycle(
    at: int, direction: int, shortest: int, longest: int, now_s: float, context: Context
) -> int:
    """Return the distance in samples from the wave at ``at`` to its best repeat, or 0 if none.

    A repeat shows where the detector may have missed a beat in a fast ventricular run. Cycle
    lengths from ``shortest`` to ``longest`` are tried, in samples at ``TRACE_HZ``. ``direction`` is
    1 to look ahead and -1 to look back. Only neighbouring cycles are compared, since torsades de
    pointes changes its shape, but not within one cycle.
    """
    room, cycles = context.memory.burst_room, range(shortest, longest + 1, _STRIDE)
    if longest < shortest:
        return 0
    for index in range(len(cycles)):
        room.shared[index] = room.power[index] = 0
    first = _start_of(at, direction, longest) - _STRIDE
    for lead in range(len(context.trace)):
        usual = context.memory.coverage.qrs_slope[lead]
        if context.memory.lead_quality[lead] != GOOD or usual == 0:
            continue
        for i in range(2 * (longest + _STRIDE) + 1):
            room.levels[i] = level_at(context.trace, lead, first + i)
        # The leads are pooled, so a tremor does not match if any lead shows QRS complexes going on
        # through it.
        for index, cycle in enumerate(cycles):
            before = _start_of(at, direction, cycle) - _STRIDE - first
            products, squares = _compare_cycles(room.levels[before:], cycle)
            if not math.isnan(squares):
                room.shared[index] += products / usual**2
                room.power[index] += squares / usual**2

    oldest, end = int((now_s - TRACE_REACH_S) * TRACE_HZ), readable_until(now_s)
    best, best_likeness = 0, _SAME_WAVE
    for index, cycle in enumerate(cycles):
        start = _start_of(at, direction, cycle)
        is_readable = oldest <= start - 2 * _STRIDE and start + 2 * (cycle + _STRIDE) < end
        likeness = room.shared[index] / room.power[index] if room.power[index] else 0.0
        if is_readable and likeness > best_likeness:
            best, best_likeness = cycle, likeness
    return best


@subroutine
def _start_of(at: int, direction: int, cycle: int) -> int:
    """Return the sample at which two consecutive cycles start, so that they can be compared.

    Each is ``cycle`` samples long. One is centred on ``at``, and the other follows it if
    ``direction`` is 1 or precedes it if that is -1.
    """
    return at - cycle // 2 + min(0, direction * cycle)


@subroutine
def _compare_cycles(levels: NDArray[np.float64], cycle: int) -> tuple[float, float]:
    """Measure how alike two consecutive cycles of signal are, to tell whether a wave repeats.

    Their slopes are compared, after taking out any drift. Return twice the sum of their products,
    and the sum of their squares. The two are equal if the cycles are identical. ``levels`` are the
    signal from ``_STRIDE`` samples before the first cycle.
    """
    later, rise = levels[cycle:], levels[_STRIDE + 2 * cycle] - levels[_STRIDE]
    drift, products, squares = rise * _STRIDE / cycle, 0.0, 0.0
    for i in range(0, cycle, _STRIDE):
        early = levels[i + 2 * _STRIDE] - levels[i] - drift
        late = later[i + 2 * _STRIDE] - later[i] - drift
        products, squares = products + 2 * early * late, squares + early**2 + late**2
    return products, squares
