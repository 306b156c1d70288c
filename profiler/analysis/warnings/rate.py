"""The heart rate test that the bradycardia, tachycardia and ventricular run rules share."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.heart_rate import beat_before
from profiler.analysis.warnings.latch import raise_warning

SLOW, FAST = -1.0, 1.0
_RELEASE_MARGIN = 0.08  # a raised warning lasts until the rate is this far inside its limit


@subroutine
def judge_rate(
    latch: Struct, run: Struct, beats: int, limit_bpm: float, side: float, now_s: float
) -> None:
    """Raise a warning if the mean rate of the last ``beats`` beats is beyond ``limit_bpm``.

    ``side`` is ``SLOW`` for a lower limit and ``FAST`` for an upper one.
    """
    if run.length < beats:
        return
    limit_s, back = 60 / (limit_bpm * (1 - side * _RELEASE_MARGIN * latch.active)), beats - 1
    if side * (back * limit_s - beat_before(run, 0) + beat_before(run, back)) > 0:
        raise_warning(latch, onset_s(run, back, limit_s, side), now_s)
        latch.lag_s = beat_before(run, 0) - _end_s(run, back, limit_s, side)


@subroutine
def onset_s(run: Struct, back: int, limit_s: float, side: float) -> float:
    """Return when a slow or fast stretch began: the start of its first interval beyond ``limit_s``.

    The search starts ``back`` beats ago, since the first few beats of the mean may be ordinary.
    """
    while side * (limit_s - beat_before(run, back - 1) + beat_before(run, back)) <= 0 < back - 1:
        back -= 1
    return beat_before(run, back)


@subroutine
def _end_s(run: Struct, beats: int, limit_s: float, side: float) -> float:
    """Return when a slow or fast stretch ended: the end of its last interval beyond ``limit_s``."""
    back = 0
    while (
        side * (limit_s - beat_before(run, back) + beat_before(run, back + 1))
        <= 0
        < beats - back - 1
    ):
        back += 1
    return beat_before(run, back)
