"""Triage: why each patient needs a person, how badly, and who on a ward should be seen first.

``concerns`` makes the decision. A patient's reply carries its result, which the ward page only
puts into words. The ward's order (``urgency``) and its tallies (``tallied_levels``) follow from it.
"""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

from profiler.analysis.warnings.catalogue import ARRESTS, CRITICAL, GRAVITY, WarningKind
from profiler.ward.chart import Chart

_LOST = WarningKind.SIGNAL_LOST


class Level(StrEnum):
    """How badly a concern needs a person, gravest first."""

    CRITICAL = "critical"
    """A live emergency that nobody has acknowledged, even if it is over."""
    ATTENDED = "attended"
    """A live emergency that is acknowledged, and goes on."""
    WARNING = "warning"
    """A live warning about the heart that is no emergency, and that nobody has acknowledged."""
    TECHNICAL = "technical"
    """The signal is lost, the device is silent or has stopped, or the stored data is unusable."""
    IDENTITY = "identity"
    """Somebody has to say whose signal this is."""
    RECORDED = "recorded"
    """A finding in past data that nobody has acknowledged."""
    KNOWN = "known"
    """A live warning that is no emergency, is acknowledged, and goes on."""
    SNOOZED = "snoozed"
    """A live warning that nobody has acknowledged, of a kind that is snoozed."""


_RANKS = {level: rank for rank, level in enumerate(Level)}
_NEEDS_NOBODY = {Level.KNOWN, Level.SNOOZED}


class Cause(StrEnum):
    """What a concern is about."""

    OPEN = "open"
    """The open warnings of one kind, either the live ones or the recorded ones."""
    ACKNOWLEDGED = "acknowledged"
    """A live warning that is acknowledged, and goes on."""
    FAULT = "fault"
    """The patient's stored data cannot be used."""
    SILENT = "silent"
    """The device has stopped sending without ending its stream."""
    ENDED = "ended"
    """The device ended its stream, although the patient was not discharged."""
    PROVISIONAL = "provisional"
    """The signal came from a device that was on nobody."""
    READMITTED = "readmitted"
    """The signal came after a discharge, and may be another person's."""


class Concern(NamedTuple):
    """One reason for staff to look at a patient."""

    cause: Cause
    level: Level
    kind: str | None = None
    """The kind of warning, if the concern is about warnings."""
    is_past: bool = False
    """Whether the warnings are over or were recorded, or the stream has ended."""

    @property
    def gravity(self) -> int:
        """The rank of this concern's kind of warning, where lower is graver. No kind ranks last."""
        return GRAVITY[self.kind] if self.kind else len(GRAVITY)

    @property
    def rank(self) -> tuple[int, bool, int]:
        """A sort key, gravest first: by level, then what goes on before what is past, then kind."""
        return _RANKS[self.level], self.is_past, self.gravity


def concerns(chart: Chart, now: float) -> list[Concern]:
    """Return all of a patient's concerns, gravest first. The first is the patient's headline.

    An acknowledgement does not make a rhythm less grave. So an attended emergency is put before
    an open one of a lesser kind, and an attended arrest also before any open one that is over.
    """
    found = [*_warning_concerns(chart, now), *_monitoring_concerns(chart, now)]
    found += _identity_concerns(chart)
    found.sort(key=lambda each: each.rank)
    attended = next((each for each in found if each.level is Level.ATTENDED), None)
    if attended and _stays_the_headline(attended, found[0]):
        found.remove(attended)
        found.insert(0, attended)
    return found


def urgency(chart: Chart, now: float) -> tuple[Any, ...]:
    """Return the key that sorts a ward worst first.

    Patients are ordered by their gravest concern that needs a person, which need not be their
    headline. A lost signal still needs one after it is acknowledged, but not while it is snoozed.
    Among equals, the discharged come last. A warning that goes on, then a recent warning, and then
    a larger abnormal area each put a patient earlier.
    """
    pressing = [each for each in concerns(chart, now) if each.level not in _NEEDS_NOBODY]
    if _LOST in chart.live_warnings and not chart.alarms.is_snoozed(_LOST, now):
        pressing.append(Concern(Cause.ACKNOWLEDGED, Level.TECHNICAL, _LOST, is_past=True))
    gravest = min((each.rank for each in pressing), default=(len(Level),))
    is_discharged, area = chart.discharged_at is not None, chart.vitals.abnormal_area or 0.0
    is_calm = not chart.live_warnings, not chart.alarms.warned_lately(now)
    return gravest, is_discharged, *is_calm, -area, chart.patient


def tallied_levels(chart: Chart, now: float) -> set[Level]:
    """Return the levels under which the ward's tallies count a patient.

    A patient counts under the level of each concern, so that a warning hides no silent device.
    A lost signal counts as technical for as long as it lasts, even if acknowledged or snoozed.
    """
    levels = {each.level for each in concerns(chart, now)}
    return levels | {Level.TECHNICAL} if _LOST in chart.live_warnings else levels


def calm_until(chart: Chart) -> float:
    """Return the time from which a patient may need a person if no more chunks come.

    It is 0 for a patient with a warning, a fault or an identity in question, and infinite if no
    device is expected to send. It is stored in an index, so that the scrape for alerts reads only
    the patients who are due.
    """
    has_warning = chart.alarms.open_kinds or chart.live_warnings
    if has_warning or chart.fault or chart.is_unidentified or chart.readmitted:
        return 0.0
    return chart.streams.silent_from


def _warning_concerns(chart: Chart, now: float) -> Iterator[Concern]:
    """Yield a concern for each kind of warning that is open, or is acknowledged and goes on."""
    acknowledged = set(chart.live_warnings)
    for each in chart.alarms.open_kinds:
        if each.recorded:
            yield Concern(Cause.OPEN, Level.RECORDED, each.kind, is_past=True)
            continue
        is_snoozed = chart.alarms.is_snoozed(each.kind, now)
        level = Level.SNOOZED if is_snoozed else Level(WarningKind(each.kind).entry.severity)
        yield Concern(Cause.OPEN, level, each.kind, is_past=not each.active)
        if each.active:
            acknowledged.discard(each.kind)
    for kind in acknowledged:
        yield Concern(Cause.ACKNOWLEDGED, Level.ATTENDED if kind in CRITICAL else Level.KNOWN, kind)


def _monitoring_concerns(chart: Chart, now: float) -> Iterator[Concern]:
    """Yield the reason why no samples of the patient are being analysed, if there is one."""
    stream = chart.streams.current
    if chart.fault:
        yield Concern(Cause.FAULT, Level.TECHNICAL)
    elif chart.streams.is_silent(now):
        yield Concern(Cause.SILENT, Level.TECHNICAL)
    elif stream and stream.ended and not stream.is_record and chart.discharged_at is None:
        yield Concern(Cause.ENDED, Level.TECHNICAL, is_past=True)


def _identity_concerns(chart: Chart) -> Iterator[Concern]:
    if chart.is_unidentified:
        yield Concern(Cause.PROVISIONAL, Level.IDENTITY)
    if chart.readmitted:
        yield Concern(Cause.READMITTED, Level.IDENTITY)


def _stays_the_headline(attended: Concern, first: Concern) -> bool:
    """Whether an acknowledged emergency that goes on is shown before the top-ranked concern."""
    is_graver_kind = attended.gravity < first.gravity
    return is_graver_kind or (first.is_past and attended.kind in ARRESTS)
