"""Compares two streams hour by hour, and joins the hours into the stretches that they share."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import mmh3
import msgspec
import numpy as np

from profiler.analysis.terms import WINDOW_S
from profiler.archive.contents import Table
from profiler.archive.names import HOUR_S
from profiler.archive.patient import FEW_HOURS
from profiler.timeline.overlaps import matching
from profiler.timeline.overlaps.matching import Beats, Likeness, Minute, Run, is_same_lag
from profiler.timeline.overlaps.pairs import CLOCKS_DIFFER_S, Alignment, Pair, pairs_among
from profiler.timeline.overlaps.passes import Part, beats_in, parts_of, usable_between
from profiler.timeline.overlaps.stretches import Stretch, Times, united
from profiler.timeline.record import PatientRecord
from profiler.ward.streams import Stream

_USUAL_DRIFT = 1e-4  # how fast two quartz clocks may part, at worst
_MOST_DRIFT_S = 900  # the search's time and memory grow with this, and an offset may be ages
_UNREADABLE_SHARE = 0.1  # a minute with less usable signal has hardly a beat to lose
_LONGEST_MISMATCH_S = 600  # between two stretches with the same lag, this much is put down to noise


class Comparison(msgspec.Struct, frozen=True):
    """A row of ``Table.COMPARISONS``: how an hour of a stream compares with an earlier stream."""

    basis: str
    """A digest of how both streams stood. The row is made again if that changes."""
    runs: list[Run]


class Match(NamedTuple):
    """A stretch of a stream in which another stream shows the same heartbeats."""

    other: Stream
    times_s: Times
    """Seconds of the stream, from the stretch's first to its last."""
    lags_s: Times
    """What to add to each of them, to get the other stream's second."""

    @property
    def stretch(self) -> Stretch:
        return float(self.times_s[0]), float(self.times_s[-1])

    def meets(self, from_s: float, to_s: float) -> bool:
        return bool(self.times_s[0] < to_s and from_s < self.times_s[-1])

    def in_other(self, at_s: float) -> float:
        """Return the other stream's second for one of this stream's."""
        return round(at_s + float(np.interp(at_s, self.times_s, self.lags_s)), 3)

    def seen_from_other(self, own: Stream) -> Self:
        return type(self)(own, self.times_s + self.lags_s, -self.lags_s)

    def cut(self, from_s: float, to_s: float) -> Self:
        """Return the match for another stretch. Beyond its own, the lag stays as at its ends."""
        inner_s = self.times_s[(from_s < self.times_s) & (self.times_s < to_s)]
        times_s = np.array([from_s, *inner_s, max(from_s, to_s)])
        return type(self)(self.other, times_s, np.interp(times_s, self.times_s, self.lags_s))


class Comparisons:
    """Finds where a patient's streams show the same heartbeats, and where they should but do not.

    A pair is compared only when it is asked about. Hours that have a stored row are not read.
    """

    def __init__(self, record: PatientRecord) -> None:
        self._record = record
        self._runs: dict[tuple[int, int], list[Run]] = {}
        self._matches: dict[tuple[int, int], list[Match]] = {}
        self.made: dict[str, Comparison] = {}
        """The rows that had to be made, by key, which are worth storing."""

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairs_among(self._record.streams.values())

    @cached_property
    def partners(self) -> dict[int, dict[int, Pair]]:
        """Each pair, by the number of either of its streams and then by that of the other."""
        partners = defaultdict[int, dict[int, Pair]](dict)
        for pair in self.pairs:
            partners[pair.first.number][pair.second.number] = pair
            partners[pair.second.number][pair.first.number] = pair
        return dict(partners)

    def matches(self, stream: Stream) -> list[Match]:
        """Return the stretches of a stream in which any other shows the same heartbeats."""
        others = self.partners.get(stream.number, ())
        return [each for other in others for each in self.between(stream.number, other)]

    def between(self, number: int, other: int) -> list[Match]:
        """Return the stretches of one stream in which another shows the same heartbeats."""
        if (number, other) not in self._matches and (pair := self.partners[number].get(other)):
            first, second, _ = pair
            found = self._matches[second.number, first.number] = _shared(pair, self._compared(pair))
            self._matches[first.number, second.number] = [
                each.seen_from_other(second) for each in found
            ]
        return self._matches.get((number, other), [])

    def differing(self, pair: Pair) -> list[Stretch]:
        """Return the stretches of a pair's second stream whose beats are not the first one's."""
        return [
            (from_s, to_s)
            for from_s, to_s, runs in _extended(self._compared(pair))
            if runs[0].likeness is Likeness.DIFFERENT
        ]

    @cached_property
    def _stored(self) -> dict[str, Comparison]:
        return self._record.notes(Table.COMPARISONS, Comparison)

    def _compared(self, pair: Pair) -> list[Run]:
        """Return the runs of all the hours of a pair's second stream, in order."""
        numbers = pair.first.number, pair.second.number
        if numbers not in self._runs:
            runs = []
            for hour, near in _hours(self._record, pair).items():
                key, basis = "{} {} {}".format(*numbers, hour), _basis(pair, hour, near)
                if not (row := self._stored.get(key)) or row.basis != basis:
                    row = Comparison(basis, _compare_hour(self._record, pair, hour, near))
                    self.made[key] = row
                runs += row.runs
            self._runs[numbers] = runs
        return self._runs[numbers]


def _reach_s(alignment: Alignment, hour: int) -> float:
    """Return how wrong an alignment may be, in an hour of the second stream."""
    age_s = hour * HOUR_S + max(0.0, alignment.lag_s)
    return CLOCKS_DIFFER_S + min(round(_USUAL_DRIFT * age_s), _MOST_DRIFT_S)


def _hours(record: PatientRecord, pair: Pair) -> dict[int, list[Alignment]]:
    """Return the hours of the second stream to compare, each with the alignments cut to it."""
    hours, listed = defaultdict(list), cache(lambda: record.hours(pair.second))
    for each in pair.alignments:
        from_s = max(0.0, each.from_s - CLOCKS_DIFFER_S)
        to_s = min(pair.second.end_s, each.to_s + CLOCKS_DIFFER_S)
        every = range(int(from_s // HOUR_S), math.ceil(to_s / HOUR_S))
        for hour in every if len(every) <= FEW_HOURS else filter(every.count, listed()):
            first_s, last_s = max(from_s, hour * HOUR_S), min(to_s, (hour + 1) * HOUR_S)
            hours[hour].append(each._replace(from_s=first_s, to_s=last_s))
    return dict(sorted(hours.items()))


def _basis(pair: Pair, hour: int, near: list[Alignment]) -> str:
    """Return a digest of all that decides which samples of a pair an hour's comparison covers."""

    def state(stream: Stream, from_s: float, to_s: float) -> tuple[object, ...]:
        first, end = from_s * stream.fs, to_s * stream.fs
        gaps = [(it[0], it[1]) for it in stream.gaps if it[0] < end and first < it[1]]
        reached = (stream.offset, stream.ended) if stream.offset < end else None
        return stream.id, stream.arrived_at, stream.rewinds, gaps, reached

    states = []
    for each in near:
        margin_s = _reach_s(each, hour) + WINDOW_S
        from_s, to_s = each.from_s - margin_s, each.to_s + margin_s
        states.append(state(pair.first, from_s + each.lag_s, to_s + each.lag_s))
        states.append(state(pair.second, from_s, to_s))
    return mmh3.hash_bytes(msgspec.json.encode([near, states]))[:8].hex()


def _compare_hour(record: PatientRecord, pair: Pair, hour: int, near: list[Alignment]) -> list[Run]:
    reach_s = max(_reach_s(each, hour) for each in near)
    first_s = min(each.from_s for each in near) // WINDOW_S * WINDOW_S
    last_s = math.ceil(max(each.to_s for each in near) / WINDOW_S) * WINDOW_S
    minutes = []
    for from_s in np.arange(first_s, last_s, WINDOW_S, dtype=float).tolist():
        to_s = min(from_s + WINDOW_S, pair.second.end_s)
        if lags_s := {it.lag_s for it in near if it.from_s < to_s and from_s < it.to_s}:
            minutes.append(Minute(from_s, to_s, sorted(lags_s), reach_s))
    own, margin_s = parts_of(record, pair.second, first_s, last_s), reach_s + WINDOW_S
    searched = ((it.from_s + it.lag_s - margin_s, it.to_s + it.lag_s + margin_s) for it in near)
    others = [parts_of(record, pair.first, *each) for each in united(searched)]
    theirs = Beats.of(np.concatenate([beats_in(each) for each in others]), pair.first.fs)
    runs = matching.compare(Beats.of(beats_in(own), pair.second.fs), theirs, minutes)
    # Beats that chance to agree say too little if only their arrival aligned the streams.
    exact_s = [each.lag_s for each in near if each.is_exact]
    runs = [it for it in runs if it.likeness is not Likeness.ASSUMED or it.first_lag_s in exact_s]
    if exact_s:
        untold = [it for it in minutes if not any(r.from_s <= it.from_s < r.to_s for r in runs)]
        runs += _without_signal(pair, own, others, untold, exact_s[0])
    return sorted(runs, key=lambda each: each.from_s)


def _without_signal(
    pair: Pair, own: list[Part], others: list[list[Part]], minutes: list[Minute], lag_s: float
) -> Iterator[Run]:
    """Yield the minutes for which either stream is unreadable, so that the other may count."""
    for from_s, to_s, *_ in minutes:
        ends_s = np.clip([from_s, to_s], -lag_s, pair.first.end_s - lag_s)
        theirs_s = sum(usable_between(each, ends_s + lag_s)[0] for each in others)
        usable_s = min(usable_between(own, ends_s)[0], theirs_s)
        if usable_s < _UNREADABLE_SHARE * (ends_s[1] - ends_s[0]):
            yield Run(Likeness.ASSUMED, from_s, to_s, lag_s, lag_s)


def _extended(runs: list[Run]) -> Iterator[tuple[float, float, list[Run]]]:
    """Divide all time among groups of runs that agree, so that other minutes follow the nearest."""
    groups: list[list[Run]] = []
    for run in (each for each in runs if each.likeness is not Likeness.ASSUMED):
        if len(groups) > 1 and _continues(groups[-2], run) and _is_short_mismatch(groups[-1], run):
            groups.pop()
        if groups and _continues(groups[-1], run):
            groups[-1].append(run)
        else:
            groups.append([run])
    # Next to the same beats, one minute may differ only because the other stream had ended.
    if any(group[0].likeness is Likeness.SAME for group in groups):
        groups = [
            it for it in groups if it[0].likeness is Likeness.SAME or _length_s(it) > WINDOW_S
        ]
    borders_s = ((before[-1].to_s + after[0].from_s) / 2 for before, after in pairwise(groups))
    for group, ends_s in zip(groups, pairwise([-math.inf, *borders_s, math.inf]), strict=False):
        yield *ends_s, group


def _continues(group: list[Run], run: Run) -> bool:
    if (last := group[-1]).likeness is not run.likeness:
        return False
    return run.likeness is Likeness.DIFFERENT or is_same_lag(last, run.from_s, run.first_lag_s)


def _is_short_mismatch(group: list[Run], following: Run) -> bool:
    is_between = group[0].likeness is Likeness.DIFFERENT and following.likeness is Likeness.SAME
    return is_between and _length_s(group) <= _LONGEST_MISMATCH_S


def _length_s(group: list[Run]) -> float:
    return sum(each.to_s - each.from_s for each in group)


def _shared(pair: Pair, runs: list[Run]) -> list[Match]:
    """Return the stretches of a pair's second stream in which the first has the same heartbeats."""
    first, second, _ = pair
    found = [each for each in _extended(runs) if each[2][0].likeness is Likeness.SAME]
    if all(each.likeness is Likeness.ASSUMED for each in runs):
        for lag_s in sorted({each.first_lag_s for each in runs}):
            alike = [each for each in runs if each.first_lag_s == lag_s]
            found += [(*it, alike[:1]) for it in united((it.from_s, it.to_s) for it in alike)]
    matches = []
    for from_s, to_s, group in found:
        times_s = np.array([at_s for each in group for at_s in _lags_at_s(each)])
        lags_s = np.array([lag_s for each in group for lag_s in each[3:]])
        first_s, last_s = first.archived_from / first.fs - lags_s[0], first.end_s - lags_s[-1]
        first_s = max(from_s, first_s, second.archived_from / second.fs)
        if first_s < (last_s := min(to_s, last_s, second.end_s)):
            matches.append(Match(first, times_s, lags_s).cut(first_s, last_s))
    return matches


def _lags_at_s(run: Run) -> Stretch:
    """Return the seconds for which a run's lags were measured: the middles of its outer minutes."""
    half_s = min(WINDOW_S, run.to_s - run.from_s) / 2
    return run.from_s + half_s, run.to_s - half_s
