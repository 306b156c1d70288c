"""The test that the rules for slow, fast and ventricular beats share."""

from detector.jit import Struct, subroutine
from profiler.analysis.measure.heart_rate import beat_before
from profiler.analysis.warnings.latch import raise_warning

SLOW, FAST = -1.0, 1.0
_RELEASE_MARGIN = 0.08  # a raised warning lasts until the rate is this far inside its limit


@subroutine
def judge_rate(
    latch: Struct, run: Struct, beats: int, limit_bpm: float, side: float, now_s: float
) -> None:
    """Raise the warning when the last ``beats`` beats are on that side of the limit.

    Their mean rate must be beyond it, and so must half of the intervals and both ends. So an
    irregular rhythm counts, and one pause or a shorter burst does not.
    """
    if run.length < beats:
        return
    limit_s = 60 / (limit_bpm * (1 - side * _RELEASE_MARGIN * latch.active))
    intervals, beyond = beats - 1, 0
    for back in range(intervals):
        beyond += _is_beyond(run, back, 1, limit_s, side)
    starts = _is_beyond(run, intervals - 1, 1, limit_s, side)
    ends = _is_beyond(run, 0, 1, limit_s, side)
    if side == FAST:  # fast beats may come long and short by turns, so a pair will do
        starts |= _is_beyond(run, intervals - 2, 2, limit_s, side)
        ends |= _is_beyond(run, 0, 2, limit_s, side)
    if starts and ends and 2 * beyond >= intervals and _is_beyond(run, 0, intervals, limit_s, side):
        raise_warning(latch, beat_before(run, intervals), now_s)


@subroutine
def _is_beyond(run: Struct, back: int, count: int, limit_s: float, side: float) -> bool:
    """Whether ``count`` intervals that end ``back`` beats ago are beyond the limit on average."""
    return side * (count * limit_s - beat_before(run, back) + beat_before(run, back + count)) > 0
