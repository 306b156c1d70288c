"""Why a patient needs a person, and in which order a ward's patients should be seen."""

from enum import IntEnum
from typing import Any

from profiler.analysis.terms import WarningKind
from profiler.analysis.warnings.catalogue import CRITICAL, GRAVITY
from profiler.ward.chart import Chart

_LOST = WarningKind.SIGNAL_LOST


class Need(IntEnum):
    """Why a patient needs a person, gravest first."""

    CRITICAL = 0
    """A live emergency that nobody has acknowledged, even if it is over."""
    ATTENDED = 1
    """A live emergency that is acknowledged, and goes on."""
    WARNING = 2
    UNMONITORED = 3
    """The signal is lost, the device is silent or has stopped, or what is stored is unusable."""
    RECORDED = 4
    """A finding in past data."""


def calm_until(chart: Chart) -> float:
    """Return the time from which this patient will need a person if no more chunks come."""
    if chart.alarms.open_kinds or chart.live_warnings or chart.fault:
        return 0.0
    return chart.streams.silent_from


def is_unmonitored(chart: Chart, now: float) -> bool:
    """Whether this patient's heart goes unwatched. No answer or snooze changes that."""
    is_lost = _LOST in chart.live_warnings
    return (
        bool(chart.fault) or chart.streams.is_silent(now) or is_lost or _has_device_stopped(chart)
    )


def needs(chart: Chart, now: float) -> list[tuple[Need, bool, int]]:
    """Each need, whether it yields to others of its sort, and the rank of its kind.

    The least is gravest. A need yields if its cause is over, acknowledged or deliberate.
    """
    found, alarms = [], chart.alarms
    for each in alarms.open_kinds:
        if each.recorded or not alarms.is_snoozed(each.kind, now):
            need = Need.RECORDED if each.recorded else _need_for(each.kind)
            found.append((need, each.recorded or not each.active, GRAVITY[each.kind]))
    going_on = {each.kind for each in alarms.open_kinds if each.active and not each.recorded}
    attended = (kind for kind in chart.live_warnings if kind in CRITICAL and kind not in going_on)
    found += ((Need.ATTENDED, False, GRAVITY[kind]) for kind in attended)
    if chart.fault or chart.streams.is_silent(now):
        found.append((Need.UNMONITORED, False, len(GRAVITY)))
    elif _has_device_stopped(chart):
        found.append((Need.UNMONITORED, True, len(GRAVITY)))
    elif _LOST in chart.live_warnings and not alarms.is_snoozed(_LOST, now):
        found.append((Need.UNMONITORED, True, GRAVITY[_LOST]))
    return found


def urgency(chart: Chart, now: float) -> tuple[Any, ...]:
    """Sorts a ward: by gravest need, then what is known but goes on, then abnormal area."""
    gravest = min(needs(chart, now), default=(len(Need),))
    is_discharged, area = chart.discharged_at is not None, chart.vitals.abnormal_area or 0.0
    is_calm = not chart.live_warnings, not chart.alarms.warned_lately(now)
    return gravest, is_discharged, *is_calm, -area, chart.patient


def _has_device_stopped(chart: Chart) -> bool:
    """Whether the device ended its stream although the patient was not discharged."""
    stream = chart.streams.current
    return bool(stream and stream.ended and not stream.is_record) and chart.discharged_at is None


def _need_for(kind: str) -> Need:
    if kind in CRITICAL:
        return Need.CRITICAL
    return Need.UNMONITORED if kind == _LOST else Need.WARNING
