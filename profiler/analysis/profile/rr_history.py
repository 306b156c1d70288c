"""Measures the RR intervals on both sides of a beat, and keeps a history of recent ones."""

import math

from detector.kernels import Struct, put_first, subroutine
from profiler.analysis.profile.memory import INTERVALS
from profiler.analysis.profile.schedule import NEXT_IS_LATE

_DEFAULT_INTERVAL_S = 0.8
_SHORTEST_S, _LONGEST_S = 0.15, 3.0
_USUAL_MEMORY_S = 20.0
_DETECTION_DELAY_S = 0.3
# A beat is early below the first share of the usual interval, and on time above the second.
_EARLY, _ON_TIME = 0.8, 0.95
_STEADY_CHANGE = 0.12
_SAME_INTERVAL = 0.04
_SURPRISE_BEATS = 16


@subroutine
def time_beat(pending: Struct, fs: float, history: Struct, beat: Struct) -> None:
    """Fill in ``beat`` with the RR intervals before and after it, and how nearly on time it was.

    An interval that is not known is taken to be the usual one.
    """
    measured = not pending.after_gap
    interval_s = history.usual_s if history.intervals else _DEFAULT_INTERVAL_S
    if measured:
        interval_s = min(max((pending.r - history.last_r) / fs, _SHORTEST_S), _LONGEST_S)
    usual_s = history.usual_s if history.intervals else interval_s
    next_s = usual_s
    if pending.next_r >= 0:
        next_s = (pending.next_r - pending.r) / fs
    elif pending.next_r == NEXT_IS_LATE:
        next_s = (pending.known_at - pending.r) / fs - _DETECTION_DELAY_S
    beat.measured, beat.interval_s, beat.usual_s = measured, interval_s, usual_s
    beat.next_interval_s = min(max(next_s, _SHORTEST_S), _LONGEST_S)
    beat.timeliness = min(max((interval_s / usual_s - _EARLY) / (_ON_TIME - _EARLY), 0.0), 1.0)


@subroutine
def learn_interval(beat: Struct, normal: bool, memory: Struct) -> None:
    """Add a beat's RR interval to the history, and update the usual and the steady interval.

    ``normal`` says that the beats at both ends had the normal morphology.
    """
    history, intervals, interval_s = memory.rr_history, memory.intervals, beat.interval_s
    steady = abs(math.log(interval_s) - intervals[0].log_s) < _STEADY_CHANGE
    if history.intervals == 0:
        history.steady_s = interval_s
    elif steady and normal:
        history.steady_s += 0.25 * beat.timeliness * (interval_s - history.steady_s)
    this, following = math.log(interval_s), math.log(beat.next_interval_s)
    history.intervals += 1
    known = min(history.intervals - 1, INTERVALS)
    surprise = min(recurrence(this, following, memory, known)[1], 0.3)
    history.surprise += (surprise - history.surprise) / min(history.intervals, _SURPRISE_BEATS)
    history.elapsed_s += interval_s
    memory_s = min(history.elapsed_s, _USUAL_MEMORY_S)
    history.usual_s += (interval_s - history.usual_s) * interval_s / memory_s
    put_first(intervals, intervals[0])
    intervals[0].log_s, intervals[0].normal = math.log(interval_s), normal


@subroutine
def recurrence(this: float, following: float, memory: Struct, known: int) -> tuple[float, ...]:
    """Measure how closely the latest RR intervals repeat a pattern in the history.

    Ectopy repeats its patterns, and atrial fibrillation does not. ``this`` and ``following`` are
    the logs of the intervals around a beat.

    Return the least distance of any past pair from the last two intervals, the same for those two
    with the following one, and the share of past intervals that are like this one.
    """
    pair = triple = 0.5 if known > 3 else 0.0
    alike = 0.0
    for i in range(1, known - 1):
        off = abs(memory.intervals[i].log_s - this)
        alike += (off < _SAME_INTERVAL) / known
        off += abs(memory.intervals[i + 1].log_s - memory.intervals[0].log_s)
        pair = min(pair, off)
        triple = min(triple, off + abs(memory.intervals[i - 1].log_s - following))
    return pair, triple, alike
