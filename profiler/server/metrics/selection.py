"""Chooses which patients get series of their own, since each series costs Prometheus memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from profiler.environment import with_environment
from profiler.ward.chart import Chart


@dataclass(frozen=True, slots=True)
class ScrapeLimits:
    """Limits on the full scrape: how many patients and curves, and how long a patient may idle.

    They never leave out a patient with a fault, or with an open, active or recent warning.
    """

    patients: int = 1000
    curves: int = 100  # a curve has more series than all of a patient's other metrics together
    idle_s: int = 86_400

    @classmethod
    def from_environment(cls) -> Self:
        """Read each limit from its variable, such as ``ECG_PROFILER_METRICS_PATIENTS``."""
        return with_environment(cls(), "ECG_PROFILER_METRICS_")


class Selection(NamedTuple):
    """The patients in the scrape, worst first, and how many are left out for each reason."""

    exported: list[Chart]
    capped: int
    expired: int
    streaming: int
    """How many of all patients have an open stream."""


def select(ward: Sequence[Chart], limits: ScrapeLimits, now: float) -> Selection:
    """Choose the patients to export from ``ward``, which is sorted worst first.

    All with a warning or a fault are exported. Those with a silent device have an allowance of
    their own, so that warnings cannot crowd them out. The others fill the room that is left.
    """
    warned, silent, others, expired = [], [], [], 0
    for chart in ward:
        if (
            chart.alarms.open_kinds
            or chart.fault
            or chart.alarms.active_kinds
            or chart.alarms.warned_lately(now)
        ):
            warned.append(chart)
        elif now - (chart.streams.last_sample_at or 0) > limits.idle_s:
            expired += 1
        elif chart.streams.is_silent(now):
            silent.append(chart)
        else:
            others.append(chart)
    others.sort(key=lambda chart: not chart.streams.is_open)
    exported = warned + silent[: limits.patients]
    exported += others[: max(0, limits.patients - len(exported))]
    capped = len(ward) - len(exported) - expired
    return Selection(exported, capped, expired, sum(chart.streams.is_open for chart in ward))
