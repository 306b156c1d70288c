"""Chooses which stream counts, where several show the same heartbeats.

The preferred stream leads: for each of its minutes, it keeps the time or awards it to a stream with
more usable signal. One stream decides for all, so that three or more can never disagree.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.terms import WINDOW_S
from profiler.archive.names import HOUR_S
from profiler.timeline.overlaps.comparing import Match
from profiler.timeline.overlaps.passes import beats_in, parts_of, usable_between
from profiler.timeline.overlaps.stretches import (
    ALL_TIME,
    Stretch,
    Times,
    seam_near,
    united,
    without,
)
from profiler.timeline.record import PatientRecord
from profiler.ward.streams import Stream

_WORTH_A_CHANGE_S = 2.0  # of usable signal in a minute, or a quarter of a shorter stretch
_EDGE_S = 3.0  # an analysis may miss beats this near to its stream's start or end
_TOGETHER_S = 0.1  # two streams that begin or end within this do so together
_NEIGHBOURS_S = 3 * WINDOW_S  # a minute's choice and its seams depend on the minutes around it
_REACH_S = HOUR_S + _NEIGHBOURS_S + WINDOW_S  # since a leader awards a whole hour at a time
_LEADER = -1


class Ground(NamedTuple):
    """A stretch of a stream whose findings, with some facts of its overlaps, decide a choice."""

    stream: Stream
    from_s: float
    to_s: float
    facts: Sequence[object]
    """Plain values, which change if the streams are ranked or aligned differently there."""


class _Award(NamedTuple):
    """A stretch of a leading stream for which the other stream of a match counts."""

    from_s: float
    to_s: float
    match: Match


def preference(stream: Stream) -> tuple[bool, bool, int]:
    """Return the key that sorts streams by which counts in a tie: dated, live, and then earlier."""
    return stream.start_at is None, stream.is_record, stream.number


class Choices:
    """The stretches for which each of a patient's streams counts."""

    def __init__(self, record: PatientRecord, matches: Callable[[Stream], list[Match]]) -> None:
        self._record, self._matches = record, matches
        self._awards: dict[tuple[int, int], list[_Award]] = {}

    def counting(self, stream: Stream, from_s: float, to_s: float) -> list[Stretch]:
        """Return the stretches for which a stream counts. They are right between the two times."""
        if not (matches := [it for it in self._matches(stream) if it.meets(from_s, to_s)]):
            return [ALL_TIME]
        given = (each[:2] for each in self._awarded_by(stream, from_s, to_s))
        kept = without(self._led_by(stream), given)
        for match in matches:
            if preference(match.other) < preference(stream):
                first_s, last_s = map(match.in_other, match.cut(from_s, to_s).stretch)
                kept += (
                    (each.match.in_other(each.from_s), each.match.in_other(each.to_s))
                    for each in self._awarded_by(match.other, first_s, last_s)
                    if each.match.other.number == stream.number
                )
        # What is left outside the stream, or within the error of a lag, is no time of its own.
        return [
            (first_s, last_s)
            for first_s, last_s in united(kept, _TOGETHER_S)
            if min(last_s, stream.end_s) - max(first_s, 0) > _TOGETHER_S
        ]

    def grounds(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Ground]:
        """Yield all that ``counting`` depends on between two times, and read no findings.

        That is each stream that shows these heartbeats, and the rivals of those that may lead.
        """
        first_s, last_s = from_s - _REACH_S, to_s + _REACH_S
        if any(each.meets(from_s, to_s) for each in self._matches(stream)):
            yield Ground(stream, first_s, last_s, [preference(stream)])
            for ground in self._others(stream, first_s, last_s):
                yield ground
                if preference(ground.stream) < preference(stream):
                    yield from self._others(*ground[:3])

    def _others(self, stream: Stream, from_s: float, to_s: float) -> Iterator[Ground]:
        """Yield the stretch of each other stream that shows a stream's beats between two times."""
        for match in self._matches(stream):
            if match.meets(from_s, to_s):
                near = match.cut(max(from_s, match.stretch[0]), min(to_s, match.stretch[1]))
                fringes = [it for it in _fringes(stream, match) if it[0] < to_s and from_s < it[1]]
                lags = near.times_s.tolist(), near.lags_s.tolist()
                facts = [preference(match.other), lags, fringes]
                yield Ground(match.other, match.in_other(from_s), match.in_other(to_s), facts)

    def _led_by(self, stream: Stream) -> list[Stretch]:
        """Return the stretches of a stream whose heartbeats no preferred stream shows."""
        matches = self._matches(stream)
        led = (it.stretch for it in matches if preference(it.other) < preference(stream))
        return without([ALL_TIME], led)

    def _awarded_by(self, leader: Stream, from_s: float, to_s: float) -> list[_Award]:
        awards = []
        for hour in range(int(max(0, from_s) // HOUR_S), int(to_s // HOUR_S) + 1):
            if (key := (leader.number, hour)) not in self._awards:
                self._awards[key] = self._award_hour(leader, hour * HOUR_S, (hour + 1) * HOUR_S)
            awards += self._awards[key]
        return awards

    def _award_hour(self, leader: Stream, from_s: float, to_s: float) -> list[_Award]:
        first_s, last_s = from_s - _NEIGHBOURS_S, to_s + _NEIGHBOURS_S
        rivals = [it for it in self._matches(leader) if preference(it.other) > preference(leader)]
        if not any(each.meets(from_s, to_s) for each in rivals):
            return []
        rivals = [each for each in rivals if each.meets(first_s, last_s)]
        rivals.sort(key=lambda each: preference(each.other))
        led = self._led_by(leader)
        edges_s = _edges_s(leader, rivals, led, first_s, last_s)
        gains_s, beats_s = self._gains_s(leader, rivals, edges_s)
        middles_s = (edges_s[1:] + edges_s[:-1]) / 2
        gains_s[:, np.searchsorted(np.ravel(led), middles_s) % 2 == 0] = -math.inf
        winners = _winners(gains_s, np.diff(edges_s))

        turns = [next(own) for _, own in groupby(range(len(winners)), winners.__getitem__)]
        seams_s = [
            seam_near(edges_s[at].item(), beats_s[winners[at - 1]], beats_s[winners[at]])
            for at in turns[1:]
        ]
        ends_s = np.clip([edges_s[0], *seams_s, edges_s[-1]], from_s, to_s).tolist()
        return [
            _Award(begins_s, stops_s, rivals[winners[at]])
            for at, (begins_s, stops_s) in zip(turns, pairwise(ends_s), strict=True)
            if winners[at] != _LEADER and begins_s < stops_s
        ]

    def _gains_s(
        self, leader: Stream, rivals: list[Match], edges_s: Times
    ) -> tuple[NDArray[np.float64], list[Times]]:
        """Return how much more usable signal each rival has than the leader between the edges.

        Also return the beats of the rivals, and last of the leader, in the leader's seconds.
        """
        own = parts_of(self._record, leader, edges_s[0] - WINDOW_S, edges_s[-1] + WINDOW_S)
        own_s, middles_s = usable_between(own, edges_s), (edges_s[1:] + edges_s[:-1]) / 2
        gains_s, beats_s = [], []
        for match in rivals:
            other, (from_s, to_s) = match.other, match.stretch
            theirs_s = edges_s + np.interp(edges_s, match.times_s, match.lags_s)
            parts = parts_of(self._record, other, theirs_s[0] - WINDOW_S, theirs_s[-1] + WINDOW_S)
            gain_s = usable_between(parts, theirs_s) - own_s
            for first_s, last_s, sign in _fringes(leader, match):
                is_near = (first_s < middles_s) & (middles_s < last_s)
                gain_s += sign * is_near * np.diff(edges_s) / 2
            gains_s.append(np.where((from_s < middles_s) & (middles_s < to_s), gain_s, -math.inf))
            times_s = beats_in(parts)["sample"] / other.fs
            beats_s.append(times_s - np.interp(times_s, match.times_s + match.lags_s, match.lags_s))
        return np.array(gains_s), [*beats_s, beats_in(own)["sample"] / leader.fs]


def _fringes(leader: Stream, match: Match) -> Iterator[tuple[float, float, float]]:
    """Yield the seconds of a match next to where only one of its streams begins or ends.

    The stream that goes on is the surer of its beats there: 1 stands for the rival, and -1 for the
    leader.
    """
    from_s, to_s = match.stretch
    earlier_s = match.in_other(from_s) - from_s
    later_s = match.other.end_s - match.in_other(to_s) - (leader.end_s - to_s)
    if abs(earlier_s) > _TOGETHER_S:
        yield from_s, min(from_s + _EDGE_S, to_s), math.copysign(1, earlier_s)
    if abs(later_s) > _TOGETHER_S:
        yield max(to_s - _EDGE_S, from_s), to_s, math.copysign(1, later_s)


def _edges_s(
    leader: Stream, rivals: list[Match], led: list[Stretch], from_s: float, to_s: float
) -> Times:
    """Return the times at which the choice may change: each minute, and where a match ends."""
    fringes = (each[:2] for match in rivals for each in _fringes(leader, match))
    ends_s = [at_s for each in (*led, *fringes, *(it.stretch for it in rivals)) for at_s in each]
    edges_s = np.unique([*np.arange(from_s, to_s + 1, WINDOW_S), *ends_s])
    from_s = max(from_s, min(each.stretch[0] for each in rivals))
    to_s = min(to_s, max(each.stretch[1] for each in rivals))
    return np.asarray(edges_s[(from_s <= edges_s) & (edges_s <= to_s)], float)


def _winners(gains_s: NDArray[np.float64], lengths_s: Times) -> list[int]:
    """Return the index of the rival that counts for each stretch, or else ``_LEADER``."""
    needed_s, winners = np.minimum(_WORTH_A_CHANGE_S, lengths_s / 4), []
    for own_s, margin_s in zip(gains_s.T.tolist(), needed_s.tolist(), strict=True):
        winner, best_s = _LEADER, 0.0
        for rival, gain_s in enumerate(own_s):
            if gain_s > best_s + margin_s:
                winner, best_s = rival, gain_s
        winners.append(winner)
    # A rival that wins on both sides of a tie keeps that stretch too.
    steadied = list(winners)
    for at, (before, after) in enumerate(zip(winners, winners[2:], strict=False), 1):
        is_between = winners[at] == _LEADER and before == after != _LEADER
        if is_between and gains_s[before, at] >= -needed_s[at]:
            steadied[at] = before
    return steadied
