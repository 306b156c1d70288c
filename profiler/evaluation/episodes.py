"""Scores warnings against annotated episodes: how many were found, how late, how many false."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np

from profiler.analysis.terms import Episode, Thresholds, WarningKind
from profiler.evaluation import reference_episodes as truth
from profiler.evaluation.reference import Reference
from profiler.evaluation.reference_episodes import Stretch, merged
from profiler.evaluation.rhythm_spans import RHYTHM_OF_NOTE
from profiler.evaluation.score import Score
from profiler.figures import ratio

DUE_S = 10.0
"""An episode counts as missed if its warning comes more than this many seconds after its start."""

_COUNTED_KINDS = (
    WarningKind.ASYSTOLE,
    WarningKind.BRADYCARDIA,
    WarningKind.TACHYCARDIA,
    WarningKind.VENTRICULAR_RUN,
)
_DEFAULTS = Thresholds()


@dataclass(frozen=True, slots=True)
class EpisodeScore(Score):
    """Counts of warnings, false warnings, reference episodes and delays, by kind of warning.

    A record with no ST marks may have had no episode, or may never have been annotated for them. So
    everything is counted, but ``as_json`` gives a figure only if some record has the marks that the
    figure needs.
    """

    hours: float = 0.0
    rhythm_hours: float = 0.0
    """Hours of signal that have a marked rhythm."""
    ectopic_beats: int = 0
    raised: Counter[WarningKind] = field(default_factory=Counter)
    false: Counter[WarningKind] = field(default_factory=Counter)
    due: Counter[WarningKind] = field(default_factory=Counter)
    """The number of reference episodes of each kind, which should each be warned of."""
    delays_s: tuple[tuple[WarningKind, float], ...] = ()
    """The kind and delay of each fibrillation, rate, pause or run episode warned of in time."""
    af_reference_s: float = 0.0
    af_warned_s: float = 0.0
    af_agreed_s: float = 0.0
    st_found: int = 0
    st_true: int = 0

    def as_json(self) -> dict[str, Any]:
        """Return the figures by name. Ratios run from 0 to 1, and an unscorable one is None."""
        st = WarningKind.ST_SHIFT
        return {
            "hours": self.hours,
            "atrial_fibrillation": {
                "reference_s": self.af_reference_s,
                "sensitivity": ratio(self.af_agreed_s, self.af_reference_s),
                "positive_predictivity": ratio(self.af_agreed_s, self.af_warned_s),
            }
            if self.rhythm_hours
            else None,
            "st_shift": {
                "episodes": self.due[st],
                "sensitivity": self.st_found / self.due[st],
                "positive_predictivity": ratio(self.st_true, self.st_true + self.false[st]),
            }
            if self.due[st]
            else None,
            "ventricular_fibrillation": self._timeliness(WarningKind.VENTRICULAR_FIBRILLATION),
            "delays": {kind.value: self._timeliness(kind) for kind in _COUNTED_KINDS},
            "warnings": {kind.value: self.raised[kind] for kind in WarningKind},
            "false_per_hour": {kind.value: self._false_per_hour(kind) for kind in WarningKind},
        }

    def _timeliness(self, kind: WarningKind) -> dict[str, float | None] | None:
        delays_s = [delay_s for warned, delay_s in self.delays_s if warned == kind]
        if not self.due[kind]:
            return None
        return {
            "episodes": self.due[kind],
            "warned": len(delays_s),
            "sensitivity": len(delays_s) / self.due[kind],
            "median_delay_s": median(delays_s) if delays_s else None,
            "longest_delay_s": max(delays_s, default=None),
        }

    def _false_per_hour(self, kind: WarningKind) -> float | None:
        hours = {
            WarningKind.ATRIAL_FIBRILLATION: self.rhythm_hours,
            WarningKind.ST_SHIFT: self.hours * bool(self.due[kind]),
            WarningKind.VENTRICULAR_RUN: self.hours * bool(self.ectopic_beats),
            WarningKind.ABNORMAL_AREA: self.hours * bool(self.ectopic_beats),
            WarningKind.ATRIAL_FLUTTER: self.rhythm_hours,
            # No annotation can show that a warning of these three kinds was false.
            WarningKind.LONG_QT: 0.0,
            WarningKind.SIGNAL_LOST: 0.0,
            WarningKind.PROFILE_CHANGE: 0.0,
        }
        return ratio(self.false[kind], hours.get(kind, self.hours))


def score_episodes(
    reference: Reference,
    episodes: Iterable[Episode],
    fs: float,
    duration_s: float,
    thresholds: Thresholds = _DEFAULTS,
) -> EpisodeScore:
    """Score a record's warnings against the episodes that its reference annotations imply."""
    warnings = Warnings(episodes, duration_s)
    fibrillation = truth.fibrillation(reference, fs, duration_s)
    score = EpisodeScore(
        hours=duration_s / 3600,
        ectopic_beats=int(np.isin(reference.classes, ["S", "V"]).sum()),
        raised=Counter(episode.kind for episode in warnings.episodes),
    )
    score += _score_atrial(warnings, rhythms := truth.rhythms(reference, fs, duration_s))
    for kind in WarningKind.AV_BLOCK, WarningKind.ATRIAL_FLUTTER:
        marked = [stretch for note, stretch in rhythms if RHYTHM_OF_NOTE.get(note) == kind.value]
        score += _score_false(kind, warnings, marked)
    score += _score_st(warnings, truth.st_marks(reference, fs, duration_s))

    kind = WarningKind.VENTRICULAR_FIBRILLATION
    onsets = [
        Stretch(stretch.start_s, stretch.start_s)
        for stretch in fibrillation
        if stretch.seconds >= thresholds.ventricular_fibrillation_s
    ]
    score += _score_delays(kind, onsets, warnings.sounding(kind, WarningKind.VENTRICULAR_RUN))
    score += _score_false(kind, warnings, fibrillation)
    for kind, met in truth.definitions_met(reference, fs, thresholds).items():
        # One pause can meet both definitions, and the graver warning will do.
        graver = [WarningKind.ASYSTOLE] if kind == WarningKind.BRADYCARDIA else []
        score += _score_delays(kind, merged(met, DUE_S), warnings.sounding(kind, *graver))
        score += _score_false(kind, warnings, met + fibrillation)
    high_area = truth.high_area(reference, fs, thresholds.abnormal_area)
    return score + _score_false(WarningKind.ABNORMAL_AREA, warnings, high_area + fibrillation)


class Warnings:
    """A record's warnings, as stretches of time to compare with the reference.

    The analysis reports a warning when it is raised and again when it clears. Only the later report
    is kept. A warning that never cleared lasts to the end of the record.
    """

    def __init__(self, reports: Iterable[Episode], duration_s: float) -> None:
        self.episodes = list(
            {(report.kind, report.raised_s): report for report in reports}.values()
        )
        self._duration_s = duration_s

    def claimed(self, kind: WarningKind) -> list[Stretch]:
        """Return when the warnings say that the condition was present: from onset to clearing."""
        return [Stretch(e.onset_s, self._end_s(e)) for e in self.episodes if e.kind == kind]

    def sounding(self, *kinds: WarningKind) -> list[Stretch]:
        """Return when warnings of these kinds were active: from raising to clearing."""
        return [Stretch(e.raised_s, self._end_s(e)) for e in self.episodes if e.kind in kinds]

    def _end_s(self, episode: Episode) -> float:
        return self._duration_s if episode.cleared_s is None else episode.cleared_s


def _score_false(kind: WarningKind, warnings: Warnings, excuses: list[Stretch]) -> EpisodeScore:
    return EpisodeScore(
        false=Counter(kind for claim in warnings.claimed(kind) if not claim.touches(excuses))
    )


def _score_delays(kind: WarningKind, due: list[Stretch], sounding: list[Stretch]) -> EpisodeScore:
    delays = tuple((kind, delay_s) for delay_s in warning_delays_s(due, sounding))
    return EpisodeScore(due=Counter({kind: len(due)}), delays_s=delays)


def warning_delays_s(due: list[Stretch], sounding: list[Stretch]) -> list[float]:
    """Return the warning's delay for each reference episode that was warned of in time.

    ``due`` holds the episodes, and ``sounding`` the times when a warning was active. The delay is 0
    if a warning was already active when the episode began.
    """
    delays = []
    for start_s, _ in due:
        in_time = [raised_s for raised_s, end_s in sounding if raised_s - DUE_S <= start_s < end_s]
        if in_time:
            delays.append(max(0.0, min(in_time) - start_s))
    return delays


def _score_atrial(warnings: Warnings, rhythms: list[tuple[str, Stretch]]) -> EpisodeScore:
    """Score warnings of atrial fibrillation by how long they overlap the marked rhythm.

    Flutter, and the time before the first rhythm mark, are not scored.
    """
    if not rhythms:
        return EpisodeScore()
    kind = WarningKind.ATRIAL_FIBRILLATION
    claims = merged(warnings.claimed(kind))
    fibrillating = [stretch for name, stretch in rhythms if name == "(AFIB"]
    scored = [stretch for name, stretch in rhythms if name != "(AFL"]
    others = [stretch for name, stretch in rhythms if name in ("(AFIB", "(AFL")]
    false = [c for c in warnings.claimed(kind) if c.touches(scored) and not c.touches(others)]
    return EpisodeScore(
        rhythm_hours=sum(stretch.seconds for _, stretch in rhythms) / 3600,
        false=Counter({kind: len(false)}),
        af_reference_s=sum(stretch.seconds for stretch in fibrillating),
        af_warned_s=sum(claim.overlap_s(scored) for claim in claims),
        af_agreed_s=sum(claim.overlap_s(fibrillating) for claim in claims),
    )


def _score_st(warnings: Warnings, marks: truth.StMarks) -> EpisodeScore:
    """Score ``st_shift`` warnings against the marked ST episodes.

    An episode is found if warnings cover half of it, or its marked extremum. A warning is true if
    episodes cover half of it, or if it holds an episode's extremum.
    """

    def matches(stretch: Stretch, others: list[Stretch]) -> bool:
        extrema = [Stretch(at_s, at_s) for at_s in marks.extrema_s]
        shared = any(peak.touches([stretch]) and peak.touches(others) for peak in extrema)
        return shared or stretch.overlap_s(others) >= stretch.seconds / 2

    kind = WarningKind.ST_SHIFT
    claims = warnings.claimed(kind)
    unmatched = [claim for claim in claims if not matches(claim, marks.episodes)]
    return EpisodeScore(
        due=Counter({kind: len(marks.episodes)}),
        false=Counter(kind for claim in unmatched if not claim.touches(marks.unscored)),
        st_found=sum(matches(episode, merged(claims)) for episode in marks.episodes),
        st_true=len(claims) - len(unmatched),
    )
