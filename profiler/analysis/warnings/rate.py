"""The test that the rules for slow, fast and ventricular beats share."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.heart_rate import beat_before
from profiler.analysis.warnings.latch import raise_warning

SLOW, FAST = -1.0, 1.0
_RELEASE_MARGIN = 0.08  # a raised warning lasts until the rate is this far inside its limit


@subroutine
def judge_rate(
    latch: Struct, run: Struct, beats: int, limit_bpm: float, side: float, now_s: float
) -> None:
    """Raise the warning when the mean rate of the last ``beats`` is on that side of the limit."""
    if run.length < beats:
        return
    limit_s, back = 60 / (limit_bpm * (1 - side * _RELEASE_MARGIN * latch.active)), beats - 1
    if side * (back * limit_s - beat_before(run, 0) + beat_before(run, back)) > 0:
        raise_warning(latch, onset_s(run, back, limit_s, side), now_s)
        latch.lag_s = beat_before(run, 0) - _end_s(run, back, limit_s, side)


@subroutine
def onset_s(run: Struct, back: int, limit_s: float, side: float) -> float:
    """The first few beats may be ordinary ones, so the onset is the first that is not."""
    while side * (limit_s - beat_before(run, back - 1) + beat_before(run, back)) <= 0 < back - 1:
        back -= 1
    return beat_before(run, back)


@subroutine
def _end_s(run: Struct, beats: int, limit_s: float, side: float) -> float:
    """Likewise the last few."""
    back = 0
    while (
        side * (limit_s - beat_before(run, back) + beat_before(run, back + 1))
        <= 0
        < beats - back - 1
    ):
        back += 1
    return beat_before(run, back)
