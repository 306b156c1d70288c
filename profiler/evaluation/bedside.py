"""Scores warnings on ICU, home and long-term records, whose labels are coarse.

The ``episodes`` module needs every beat marked and classified. These measures need less: whether
one alarm was true, rhythms without beats, beats without classes, or no labels at all.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from profiler.analysis.terms import Episode, WarningKind
from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.evaluation.episodes import Warnings, warning_delays_s
from profiler.evaluation.labels import Alarm
from profiler.evaluation.reference import Reference
from profiler.evaluation.reference_episodes import Stretch, rhythms
from profiler.evaluation.score import Score
from profiler.figures import ratio

ALARM_FROM_S = 288.0
"""A labelled alarm, which sounds at 300 s, counts as raised if we warn at or after this time."""
_MISS_COST = 5  # in the PhysioNet 2015 Challenge, a missed alarm costs five false ones

_SLOW_INTERVAL_S = 1.3  # one this long nearby excuses a warning of asystole or bradycardia
_FEWEST_RUN_BEATS = 3  # so many V or F beats nearby excuse a warning of a run
_REACH_S = 3.0
_FIBRILLATION_RHYTHMS = ("(VF", "(VFIB", "(VFL")
_VENTRICULAR_RHYTHMS = (*_FIBRILLATION_RHYTHMS, "(VT")  # any of them excuses fibrillation
_VENTRICULAR_REACH_S = 5.0
_LASTING_FIBRILLATION_S = 6.0

_SLOW = (WarningKind.ASYSTOLE, WarningKind.BRADYCARDIA)
_VENTRICULAR = (WarningKind.VENTRICULAR_FIBRILLATION, WarningKind.VENTRICULAR_RUN)
# Exercise alone takes a healthy heart past the limit for tachycardia.
_CRITICAL = [kind for kind in CRITICAL if kind != WarningKind.TACHYCARDIA]


@dataclass(frozen=True, slots=True)
class BedsideScore(Score):
    """Counts that score our warnings on ICU, home and long-term records with coarse labels.

    They count our warnings, the false ones among them, and how many of a bedside monitor's true and
    false alarms we also raised.
    """

    records: int = 0
    hours: float = 0.0
    lost_hours: float = 0.0
    """Hours under a ``signal_lost`` warning, from each onset until it cleared."""
    raised: Counter[WarningKind] = field(default_factory=Counter)
    records_with_arrest_or_run: int = 0
    """How many records raised asystole, ventricular fibrillation or a ventricular run."""
    alarms: Counter[Alarm] = field(default_factory=Counter)
    alarms_raised: Counter[Alarm] = field(default_factory=Counter)
    """The labelled ``alarms``, true or false, for which we raised a warning of the same kind."""
    beat_hours: float = 0.0
    """Hours of the records that have reference beats."""
    false_slow: tuple[Episode, ...] = ()
    """Warnings of asystole or bradycardia with no long reference interval nearby."""
    rhythm_hours: float = 0.0
    """Hours of the records that have rhythm marks."""
    false_fibrillation: tuple[Episode, ...] = ()
    fibrillations: int = 0
    fibrillations_warned: int = 0
    fully_labelled: int = 0
    """How many records have both reference beats and rhythm marks."""
    false_emergencies: tuple[Episode, ...] = ()
    """Their false warnings of asystole, bradycardia, fibrillation or a ventricular run."""

    def as_json(self) -> dict[str, Any]:
        """Return the figures by name. Ratios run from 0 to 1, and an unscorable one is None."""
        kinds = [kind for kind in WarningKind if any(kind == alarm.kind for alarm in self.alarms)]
        return {
            "records": self.records,
            "hours": self.hours,
            "signal_lost_share": ratio(self.lost_hours, self.hours),
            "warnings": {kind.value: self.raised[kind] for kind in WarningKind},
            "records_with_arrest_or_run": self.records_with_arrest_or_run,
            "critical_except_tachycardia": sum(self.raised[kind] for kind in _CRITICAL),
            "st_shift_per_hour": ratio(self.raised[WarningKind.ST_SHIFT], self.hours),
            "false_asystole_or_bradycardia_per_hour": ratio(len(self.false_slow), self.beat_hours),
            "false_fibrillation_per_hour": ratio(len(self.false_fibrillation), self.rhythm_hours),
            "false_emergencies": len(self.false_emergencies) if self.fully_labelled else None,
            "fibrillation": {"episodes": self.fibrillations, "warned": self.fibrillations_warned}
            if self.fibrillations
            else None,
            "alarms": self._alarm_figures(kinds) if kinds else None,
            "alarms_by_kind": {kind.value: self._alarm_figures([kind]) for kind in kinds},
        }

    def _alarm_figures(self, kinds: list[WarningKind]) -> dict[str, float]:
        true, false, true_raised, false_raised = (
            sum(counts[Alarm(kind, truth)] for kind in kinds)
            for counts in (self.alarms, self.alarms_raised)
            for truth in (True, False)
        )
        right, missed = true_raised + false - false_raised, true - true_raised
        return {
            "true": true,
            "true_raised": true_raised,
            "false": false,
            "false_raised": false_raised,
            "challenge_score": right / (right + false_raised + _MISS_COST * missed),
        }


def score_bedside(
    labels: Alarm | Reference | None, episodes: Iterable[Episode], fs: float, duration_s: float
) -> BedsideScore:
    """Score a whole record's warnings by every measure that its labels allow."""
    warnings = Warnings(episodes, duration_s)
    raised = Counter(episode.kind for episode in warnings.episodes)
    hours = duration_s / 3600
    score = BedsideScore(
        records=1,
        hours=hours,
        lost_hours=sum(lost.seconds for lost in warnings.claimed(WarningKind.SIGNAL_LOST)) / 3600,
        raised=raised,
        records_with_arrest_or_run=any(raised[k] for k in (WarningKind.ASYSTOLE, *_VENTRICULAR)),
    )
    if isinstance(labels, Alarm):
        repeated = any(end_s >= ALARM_FROM_S for _, end_s in warnings.sounding(labels.kind))
        score += BedsideScore(alarms=Counter([labels]), alarms_raised=Counter([labels] * repeated))
    elif labels is not None:
        if len(labels.beats):
            score += BedsideScore(beat_hours=hours, false_slow=_false_slow(warnings, labels, fs))
        if marked := rhythms(labels, fs, duration_s):
            score += _score_fibrillation(warnings, marked, hours)
        if marked and len(labels.beats):
            false = score.false_slow + _false_ventricular(warnings, labels, marked, fs)
            score += BedsideScore(fully_labelled=1, false_emergencies=false)
    return score


def _false_slow(warnings: Warnings, reference: Reference, fs: float) -> tuple[Episode, ...]:
    times_s = reference.beats / fs
    long = np.flatnonzero(np.diff(times_s) > _SLOW_INTERVAL_S)
    intervals = [Stretch(times_s[i], times_s[i + 1]) for i in long]
    return _unexcused(warnings, _SLOW, intervals, _REACH_S)


def _false_ventricular(
    warnings: Warnings, reference: Reference, marked: list[tuple[str, Stretch]], fs: float
) -> tuple[Episode, ...]:
    """Return the ventricular warnings outside marked fibrillation, less the runs among V beats."""
    fibrillation = [stretch for rhythm, stretch in marked if rhythm in _FIBRILLATION_RHYTHMS]
    times_s = reference.beats[np.isin(reference.classes, ("V", "F"))] / fs

    def is_among_ventricular_beats(run: Episode) -> bool:
        is_near = (run.onset_s - _REACH_S <= times_s) & (times_s <= run.raised_s + _REACH_S)
        return bool(is_near.sum() >= _FEWEST_RUN_BEATS)

    return tuple(
        episode
        for episode in _unexcused(warnings, _VENTRICULAR, fibrillation, _REACH_S)
        if episode.kind != WarningKind.VENTRICULAR_RUN or not is_among_ventricular_beats(episode)
    )


def _score_fibrillation(
    warnings: Warnings, marked: list[tuple[str, Stretch]], hours: float
) -> BedsideScore:
    ventricular = [stretch for rhythm, stretch in marked if rhythm in _VENTRICULAR_RHYTHMS]
    due = [
        stretch
        for rhythm, stretch in marked
        if rhythm in _FIBRILLATION_RHYTHMS and stretch.seconds >= _LASTING_FIBRILLATION_S
    ]
    return BedsideScore(
        rhythm_hours=hours,
        false_fibrillation=_unexcused(
            warnings, (WarningKind.VENTRICULAR_FIBRILLATION,), ventricular, _VENTRICULAR_REACH_S
        ),
        fibrillations=len(due),
        fibrillations_warned=len(warning_delays_s(due, warnings.sounding(*_VENTRICULAR))),
    )


def _unexcused(
    warnings: Warnings, kinds: tuple[WarningKind, ...], excuses: list[Stretch], reach_s: float
) -> tuple[Episode, ...]:
    """Return the false warnings of these kinds: those with no reference event to justify them.

    ``excuses`` holds the time ranges of such events. One justifies a warning if it lies within
    ``reach_s`` of the time from the warning's onset to its raising.
    """
    return tuple(
        episode
        for episode in warnings.episodes
        if episode.kind in kinds
        and not Stretch(episode.onset_s - reach_s, episode.raised_s + reach_s).touches(excuses)
    )
