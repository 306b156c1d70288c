"""Which kinds of warning could not be looked for, and why."""

from enum import StrEnum
from functools import lru_cache

from profiler.analysis.terms import Reading, Rhythm, Thresholds, WarningKind

_FIRST_BEATS_S = 4.0  # before which no heart has been seen
_ST_LEARNING_S = 20.0
_AREA_S = 40.0  # ten beats, and then the time for which the area must stay high
_FIBRILLATION_DELAY_S = 10.0


class Obstacle(StrEnum):
    UNIT_UNKNOWN = "unit_unknown"
    TOO_SHORT = "too_short"
    TOO_NOISY = "too_noisy"
    LEARNING = "learning"


def not_judged(
    limits: Thresholds,
    length_s: float,
    usable_s: float,
    *,
    is_noisy: bool,
    is_learning: bool,
    has_baseline: bool,
    calibrated: bool,
) -> dict[str, str]:
    """By kind, most urgent first."""
    found = {}
    for kind, needed_s in _least_signal_s(limits).items():
        if kind is WarningKind.ST_SHIFT and not calibrated:
            found[kind.value] = Obstacle.UNIT_UNKNOWN.value
        elif kind is WarningKind.PROFILE_CHANGE and not has_baseline:
            found[kind.value] = Obstacle.LEARNING.value
        elif length_s < needed_s:
            found[kind.value] = Obstacle.TOO_SHORT.value
        elif is_noisy or usable_s < needed_s:
            found[kind.value] = Obstacle.TOO_NOISY.value
        elif kind is WarningKind.ABNORMAL_AREA and is_learning:
            found[kind.value] = Obstacle.LEARNING.value
    return found


def enough_signal_s(limits: Thresholds) -> float:
    """For every rule. More makes no difference to ``not_judged``."""
    return max(_least_signal_s(limits).values())


def after_reading(
    obstacles: dict[str, str], reading: Reading, *, is_long_enough: bool
) -> dict[str, str]:
    """A strip's reading judges fibrillation in less time than the rule takes."""
    kind = WarningKind.ATRIAL_FIBRILLATION.value
    if reading.heart_rate_bpm is not None:
        return {each: why for each, why in obstacles.items() if each != kind}
    if not is_long_enough:
        return obstacles
    noisy = Obstacle.TOO_NOISY.value
    if reading.rhythm is Rhythm.UNREADABLE:
        obstacles = {k.value: obstacles.get(k, noisy) for k in _least_signal_s(Thresholds())}
    return obstacles | {kind: noisy}


@lru_cache(maxsize=64)
def _least_signal_s(limits: Thresholds) -> dict[WarningKind, float]:
    """In which each rule could warn."""
    return {
        WarningKind.ASYSTOLE: _FIRST_BEATS_S + limits.asystole_s,
        WarningKind.VENTRICULAR_FIBRILLATION: limits.ventricular_fibrillation_s,
        WarningKind.VENTRICULAR_RUN: 60 * limits.ventricular_run_beats / limits.ventricular_run_bpm,
        WarningKind.BRADYCARDIA: 60 * limits.bradycardia_beats / limits.bradycardia_bpm,
        WarningKind.TACHYCARDIA: 60 * limits.tachycardia_beats / limits.tachycardia_bpm,
        WarningKind.ST_SHIFT: _ST_LEARNING_S + limits.st_shift_s,
        WarningKind.ATRIAL_FIBRILLATION: _FIBRILLATION_DELAY_S + limits.atrial_fibrillation_s,
        WarningKind.PROFILE_CHANGE: _FIRST_BEATS_S,  # its evidence carries over between streams
        WarningKind.ABNORMAL_AREA: _AREA_S,
    }
