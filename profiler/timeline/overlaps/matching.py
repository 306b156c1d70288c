"""Tells from the times of their beats whether two streams show the same heartbeats.

A heart's beats never keep exact time. So at the true lag, each beat of one stream has a beat of the
other within a few milliseconds, and at any other lag they do not. A steady rhythm fits fairly well
at many lags, so a lag is believed only for fitting far better than the next best, minute after
minute. The limits were chosen on DS1 of MIT-BIH: see ``benchmarks/overlaps.py``.
"""

import math
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.terms import BeatClass, BeatContext
from profiler.timeline.overlaps.stretches import SAME_BEAT_S, Times

_JITTER_S = 0.006  # how far two leads or two sampling rates usually place an R peak apart
_USUAL_INTERVAL_S = 0.8
_UNMATCHED_SHARE = 0.15  # of the beats of one heart, in noise or at ectopic beats
_MOST_DRIFT = 0.001  # the share by which two sample clocks may differ
_BIN_S = 0.02
_LAGS_TRIED = 16
_FITTING_WIDTHS_S = 0.04, 0.02, 0.01
_FEWEST_BEATS = 6
_FEWEST_DIFFERING_BEATS = 10
_TELLING_BEATS = 25  # with this many, the true lag stands out unless the rhythm is metronomic
_CLEAN_SHARE = 0.8
# These are mean scores of a beat. One that is matched exactly scores 3.6, and a stray one -1.9.
_FITS_FAIRLY, _FITS_WELL, _FITS_CLOSELY = 0.5, 2.0, 3.0
_AS_GOOD = 0.1
_CHANCE, _PROOF = 4.0, 6.0  # evidence for a lag: the most that chance gives, and what is believed


class Likeness(StrEnum):
    """What a stretch of two streams' beats shows."""

    SAME = "same"
    DIFFERENT = "different"
    ASSUMED = "assumed"
    """The beats prove nothing, but agree with the clocks, or one stream has no signal."""


class Run(NamedTuple):
    """Consecutive minutes of a stream that compare alike with another, and the lag at each end."""

    likeness: Likeness
    from_s: float
    to_s: float
    first_lag_s: float
    last_lag_s: float


class Beats(NamedTuple):
    """The times of a stream's beats, and whether each was found in clean signal."""

    times_s: Times
    is_clean: NDArray[np.bool_]

    @classmethod
    def of(cls, beats: NDArray[np.void], fs: float) -> Self:
        is_doubtful = beats["context"] & (BeatContext.IN_NOISE | BeatContext.IN_FIBRILLATION) > 0
        return cls(beats["sample"] / fs, ~is_doubtful & (beats["beat_class"] != BeatClass.Q))

    def between(self, from_s: float, to_s: float) -> Self:
        first, end = np.searchsorted(self.times_s, (from_s, to_s))
        return type(self)(self.times_s[first:end], self.is_clean[first:end])

    @property
    def can_differ(self) -> bool:
        """Whether they are enough, and clean enough, to show that another stream's are others."""
        needed = max(_FEWEST_DIFFERING_BEATS, _CLEAN_SHARE * len(self.times_s))
        return bool(self.is_clean.sum() >= needed)


class Minute(NamedTuple):
    """A stretch of one stream to compare, and the lags at which the other is expected."""

    from_s: float
    to_s: float
    lags_s: list[float]
    reach_s: float
    """How far from those the true lag may be."""


class _Fit(NamedTuple):
    """How well a minute's beats fit the other stream's at one lag."""

    score: float
    """The log of how much likelier the fit is for the same heartbeats than for random times."""
    lag_s: float
    beats: int
    """How many beats both streams could have shown."""

    @property
    def mean(self) -> float:
        return self.score / max(1, self.beats)

    @property
    def is_fair(self) -> bool:
        return self.beats >= _FEWEST_BEATS and self.mean > _FITS_FAIRLY


def compare(own: Beats, other: Beats, minutes: Iterable[Minute]) -> list[Run]:
    """Return the runs of minutes in which two streams' beats are the same, or differ, in order.

    Minutes that tell nothing are left out, or lie inside a run of the same beats.
    """
    proved: list[Run] = []
    unproved: list[Run] = []
    trial, evidence = None, 0.0
    for minute in minutes:
        times_s = own.between(minute.from_s, minute.to_s).times_s
        if trial and evidence >= _PROOF:  # following a lag is far quicker than searching for one
            [fit] = _fits(times_s, other.times_s, np.array([trial.last_lag_s]))
            if fit.is_fair and fit.mean > _FITS_CLOSELY:
                proved[-1] = trial = trial._replace(to_s=minute.to_s, last_lag_s=fit.lag_s)
                continue
        best, margin = _best_fit(times_s, other, minute)
        unproved += (found := list(_unproved(own, other, minute, best, margin)))
        if best.is_fair:
            if not (trial and is_same_lag(trial, minute.from_s, best.lag_s)):
                trial, evidence = Run(Likeness.SAME, *minute[:2], best.lag_s, best.lag_s), 0.0
            elif evidence >= _PROOF:
                proved.pop()
            trial = trial._replace(to_s=minute.to_s, last_lag_s=best.lag_s)
            if (evidence := evidence + margin) >= _PROOF:
                proved.append(trial)
        elif any(each.likeness is Likeness.DIFFERENT for each in found):
            trial = None
    outside = (it for it in unproved if not any(_is_inside(it, each) for each in proved))
    return _joined(sorted([*proved, *outside], key=lambda each: each.from_s))


def is_same_lag(run: Run, at_s: float, lag_s: float) -> bool:
    """Whether a lag that is found after a run is the run's own, but for the clocks' drift."""
    return abs(lag_s - run.last_lag_s) < SAME_BEAT_S / 2 + _MOST_DRIFT * (at_s - run.to_s)


def _is_inside(inner: Run, outer: Run) -> bool:
    return outer.from_s <= inner.from_s and inner.to_s <= outer.to_s


def _joined(runs: list[Run]) -> list[Run]:
    """Join the runs that follow one another and say the same."""
    joined: list[Run] = []
    for each in runs:
        last = joined[-1] if joined else None
        if last and (last.likeness, last.to_s, *last[3:]) == (*each[:2], *each[3:]):
            joined[-1] = last._replace(to_s=each.to_s)
        else:
            joined.append(each)
    return joined


def _unproved(own: Beats, other: Beats, minute: Minute, best: _Fit, margin: float) -> Iterator[Run]:
    """Yield what a minute shows if no lag is proved for it, which may be nothing."""
    from_s, to_s, lags_s, _ = minute
    beats = own.between(from_s, to_s)
    expected = max(_fits(beats.times_s, other.times_s, np.array(lags_s)))
    lag_s = min(lags_s, key=lambda each: abs(each - expected.lag_s))
    is_expected = abs(expected.lag_s - lag_s) < SAME_BEAT_S / 3
    good_enough = _FITS_CLOSELY if best.beats >= _TELLING_BEATS else _FITS_WELL
    if is_expected and expected.mean > max(_FITS_CLOSELY, best.mean - _AS_GOOD):
        yield Run(Likeness.ASSUMED, from_s, to_s, lag_s, lag_s)
    elif best.mean < good_enough and margin < _CHANCE and beats.can_differ:
        for lag_s in lags_s:
            if other.between(from_s + lag_s, to_s + lag_s).can_differ:
                yield Run(Likeness.DIFFERENT, from_s, to_s, lag_s, lag_s)
                return


def _best_fit(times_s: Times, other: Beats, minute: Minute) -> tuple[_Fit, float]:
    """Return the lag at which beats fit another stream's best, and the evidence for that lag."""
    from_s, to_s, lags_s, reach_s = minute
    tried = []
    for lag_s in lags_s:
        near = other.between(from_s + lag_s - reach_s, to_s + lag_s + reach_s).times_s
        tried.append(lag_s + _commonest((near - lag_s - times_s[:, None]).ravel(), reach_s))
    fits = sorted(_fits(times_s, other.times_s, np.concatenate(tried)), reverse=True)
    if not fits:
        return _Fit(0.0, 0.0, 0), 0.0
    best = fits[0]
    rivals = (each.score for each in fits if abs(each.lag_s - best.lag_s) > SAME_BEAT_S)
    # Neighbouring beats stray together, so they are not each a trial of their own.
    return best, max(0.0, best.score - max(0.0, next(rivals, 0.0))) / math.sqrt(max(1, best.beats))


def _commonest(lags_s: Times, reach_s: float) -> Times:
    """Return the few values within reach of 0 around which most of these lags lie."""
    bins = ((lags_s[np.abs(lags_s) < reach_s] + reach_s) / _BIN_S).astype(int)
    counts = np.convolve(np.bincount(bins, minlength=3), (1, 2, 1))
    [peaks] = np.nonzero((counts[1:-1] > counts[:-2]) & (counts[1:-1] >= counts[2:]))
    highest = peaks[np.argsort(-counts[peaks + 1], kind="stable")[:_LAGS_TRIED]]
    return np.asarray((highest + 0.5) * _BIN_S - reach_s, float)


def _fits(times_s: Times, other_s: Times, lags_s: Times) -> list[_Fit]:
    """Refine each of these lags, allowing for drift, and score how well the beats then match."""
    if not (len(times_s) and len(other_s)):
        return [_Fit(0.0, lag_s, 0) for lag_s in lags_s.tolist()]
    moved_s, from_middle_s = times_s + lags_s[:, None], times_s - times_s.mean()
    errors_s = other_s[np.searchsorted((other_s[1:] + other_s[:-1]) / 2, moved_s)] - moved_s
    shifts_s = drifts = np.zeros((len(lags_s), 1))
    for width_s in _FITTING_WIDTHS_S:
        weights = (1 + ((errors_s - shifts_s - drifts * from_middle_s) / width_s) ** 2) ** -2
        weights /= weights.sum(1, keepdims=True)
        shifts_s = (weights * (errors_s - drifts * from_middle_s)).sum(1, keepdims=True)
        shifts_s = np.clip(shifts_s, -SAME_BEAT_S, SAME_BEAT_S)
        moments = (weights * from_middle_s * (errors_s - shifts_s)).sum(1, keepdims=True)
        spreads = (weights * from_middle_s**2).sum(1, keepdims=True)
        drifts = np.clip(moments / (spreads + 1e-9), -_MOST_DRIFT, _MOST_DRIFT)
    errors = (errors_s - shifts_s - drifts * from_middle_s) / _JITTER_S
    odds = _USUAL_INTERVAL_S / (np.pi * _JITTER_S * (1 + errors**2))  # by Cauchy's distribution
    scores = -np.sort(-np.log(_UNMATCHED_SHARE + (1 - _UNMATCHED_SHARE) * odds))
    # Either stream may have missed beats, so only as many are scored as the sparser one has.
    theirs = np.searchsorted(other_s, moved_s[:, -1] + SAME_BEAT_S)
    theirs -= np.searchsorted(other_s, moved_s[:, 0] - SAME_BEAT_S)
    counts = np.minimum(len(times_s), theirs)
    totals = (scores * (np.arange(len(times_s)) < counts[:, None])).sum(1)
    refined_s = np.round(lags_s + shifts_s[:, 0], 4)
    return list(map(_Fit, totals.tolist(), refined_s.tolist(), counts.tolist()))
