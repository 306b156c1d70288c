"""How much of each patient's record is kept."""

from dataclasses import dataclass, fields
from typing import Self

from profiler.environment import with_environment
from profiler.errors import InputError

_MOST_KEPT = {"signal_minutes": 60, "report_strips": 1000}


@dataclass(frozen=True, slots=True)
class Retention:
    """How much of each patient's history the store keeps. Pass one to ``Monitor``.

    Each setting is from 1 to 1,000,000, unless it says otherwise.

    Args:
        windows: One-minute windows. The default is a day's.
        warnings: Warnings that are over, each with its strip. Active and open ones are kept too.
        abnormal_beats: Abnormal beats, without their signal.
        beat_strips: Strips of the most recent abnormal beats.
        hours: Hourly totals. The default is 35 days'.
        signal_minutes: Minutes of the latest ECG, up to 60.
        rhythms: Readings of short records, each with its whole signal.
        report_strips: Strips for the report, up to 1,000.

    Raises:
        InputError: A setting is out of its range.

    Example:
        >>> Retention(windows=7 * 1440).windows  # a week
        10080
    """

    windows: int = 1440
    warnings: int = 40
    abnormal_beats: int = 1000
    beat_strips: int = 10
    hours: int = 840
    signal_minutes: int = 10
    rhythms: int = 30
    report_strips: int = 150

    def __post_init__(self) -> None:
        for setting in fields(self):
            most = _MOST_KEPT.get(setting.name, 1_000_000)
            if not 1 <= getattr(self, setting.name) <= most:
                raise InputError(f"Keep from 1 to {most:,} {setting.name.replace('_', ' ')}.")

    @classmethod
    def from_environment(cls) -> Self:
        """Return the defaults, as changed by variables such as ``ECG_PROFILER_KEEP_WINDOWS``.

        Raises ``InputError`` if a variable is not a whole number within its setting's range.
        """
        return with_environment(cls(), "ECG_PROFILER_KEEP_")
