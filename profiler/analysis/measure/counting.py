"""Counts a finished window's beats for the report: rates, variability, runs and pauses."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.measure.area import FEWEST_USUAL_BEATS
from profiler.analysis.step import N, Q, S, V
from profiler.analysis.terms import UsualBeat, Window
from profiler.analysis.totals import (
    AREA_SCALE,
    BIGEMINY_BEATS,
    PAUSE_MS,
    RATE_SCALE,
    RUN_BEATS,
    Counts,
    Mark,
    MarkType,
    Totals,
)

_STREAK = np.dtype([("beats", "<i8"), ("first_ms", "<i8"), ("last_ms", "<i8")])
_STATE = np.dtype([("counted", "<i8"), ("runs", _STREAK, 2), ("bigeminies", _STREAK, 2)])
_ECTOPIC = (
    (V, "v", MarkType.V_RUN, MarkType.V_BIGEMINY),
    (S, "s", MarkType.S_RUN, MarkType.S_BIGEMINY),
)
_RATE_INTERVALS = 8
# Above this share of a window in atrial fibrillation, early beats make no supraventricular couplet
# or run.
_ALL_FIBRILLATION = 0.9
_CALM = 0.9  # share of a QRS's swing. If an interval moves more, artefact may hide beats in it

# Readable signal with no beat from the atria for this long suggests an arrest.
_UNCONDUCTED_MS = 10_000

_Seen = tuple[MarkType, int, int, int]
"""A finding to be marked: its type, its size, and the times in ms of its first and last beat."""


class _Beat(NamedTuple):
    at_ms: int
    beat_class: int
    """The beat's class, or Q if the beat was in noise or in ventricular fibrillation."""
    interval_ms: int
    """The RR interval before the beat, or zero if the signal could have hidden a beat in it."""
    is_fibrillation_wave: bool = False


class BeatCounter:
    """Counts each finished minute's rates, ectopic runs and pauses, to make the report's totals.

    A run or a bigeminy that crosses minutes counts in the minute in which it ends.
    """

    def __init__(self, log: NDArray[np.void], logged: NDArray[np.int64]) -> None:
        self._log, self._logged = log, logged
        self.state = np.zeros(1, _STATE)

    def count(
        self, window: Window, tally: np.void, usual: UsualBeat | None, *, is_last: bool
    ) -> Totals | None:
        """Return the report's counts and notable events for a finished one-minute window.

        ``is_last`` says that it ends the stream. The result is None if the log lacks some of the
        window's beats, as it does after an upgrade.
        """
        earlier, own = self._take(window, is_last=is_last)
        if tally["atrial_fibrillation_s"] >= _ALL_FIBRILLATION * (window.end_s - window.start_s):
            own = [each._replace(beat_class=N) if each.beat_class == S else each for each in own]
        beats, origin_ms = earlier + own, round(window.start_s * 1000)
        length_ms = round(window.end_s * 1000) - origin_ms
        is_over = is_last or not beats or origin_ms + length_ms - beats[-1].at_ms >= PAUSE_MS
        found = [*_rates(beats, len(earlier)), *self._patterns(own, earlier, is_over=is_over)]
        found += _long_intervals(own)
        if len(own) < window.beats:
            return None
        marks = defaultdict(list)
        for mark_type, size, first_ms, last_ms in found:
            marks[mark_type].append(Mark(size, first_ms - origin_ms, last_ms - first_ms))
        marks[MarkType.TYPICAL] = [_typical(own, origin_ms, length_ms)]

        sums = _variability(beats, len(earlier))
        sums.update(length_ms=length_ms, usable_ms=round(window.usable_share * length_ms))
        for _, name, run, bigeminy in _ECTOPIC:
            sums[f"{name}_couplets"] = sum(each.size == 2 for each in marks.get(run, ()))
            sums[f"{name}_runs"] = sum(each.size >= RUN_BEATS for each in marks.get(run, ()))
            sums[f"{name}_bigeminies"] = len(marks.get(bigeminy, ()))
        intervals_ms = [beat.interval_ms for beat in own if beat.interval_ms]
        sums.update(intervals=len(intervals_ms), intervals_ms=sum(intervals_ms))
        sums["pauses"] = sum(each >= PAUSE_MS for each in intervals_ms)
        sums["fibrillation_waves"] = sum(beat.is_fibrillation_wave for beat in own)
        sums["uncalibrated_ms"] = 0 if window.st_uv else length_ms
        sums["without_baseline_ms"] = 0 if tally["has_baseline"] else length_ms
        if tally["usual_beats"] >= FEWEST_USUAL_BEATS:
            sums.update(baseline_windows=1, baseline_area=round(AREA_SCALE * tally["usual_area"]))
        counts = Counts(**sums).with_intervals(usual.intervals) if usual else Counts(**sums)
        if tally["fibrillating_beats"] or tally["atrial_fibrillation_s"]:
            for_ms = round(1000 * tally["atrial_fibrillation_s"])
            counts = counts.fibrillating(_while_conducted(for_ms, own, origin_ms, counts))
        return Totals.sum([Totals(counts, marks)])

    def _take(self, window: Window, *, is_last: bool) -> tuple[list[_Beat], list[_Beat]]:
        """Read a window's beats from the log. Return the last few before it, and its own."""
        counted, logged = self.state["counted"].item(), self._logged.item()
        first = max(0, counted - _RATE_INTERVALS, logged - len(self._log))
        entries = self._log[np.arange(first, logged) % len(self._log)]
        entries = entries if is_last else entries[entries["at_s"] < window.end_s]
        self.state["counted"] = first + len(entries)
        beats: list[_Beat] = []
        for at_s, unrest, judged, is_watched, after_gap, is_noise, is_wave in entries.tolist():
            at_ms, beat_class = round(at_s * 1000), Q if is_noise or is_wave else judged
            interval_ms = at_ms - beats[-1].at_ms if beats and is_watched else 0
            is_whole = unrest < _CALM and (interval_ms >= PAUSE_MS or not after_gap)
            beats.append(_Beat(at_ms, beat_class, interval_ms * is_whole, is_wave and judged == V))
        return beats[: max(0, counted - first)], beats[max(0, counted - first) :]

    def _patterns(
        self, own: list[_Beat], earlier: list[_Beat], *, is_over: bool
    ) -> Iterator[_Seen]:
        """Yield the ectopic runs and bigeminies that end among a window's ``own`` beats.

        One that is still under way is kept for the next window, unless ``is_over`` says that no
        later beat can continue it.
        """
        end = [_Beat(0, Q, 0)] * is_over
        for index, (ectopic, _, run_type, bigeminy_type) in enumerate(_ECTOPIC):
            run, bigeminy = (
                _Streak(*self.state[name][0, index].item()) for name in ("runs", "bigeminies")
            )
            previous = earlier[-1].beat_class if earlier else Q
            for at_ms, beat_class, interval_ms, _ in own + end:
                is_next = 0 < interval_ms < PAUSE_MS
                if run.beats and not (is_next and beat_class == ectopic):
                    yield from run.end(run_type, 1)
                alternates = is_next and {previous, beat_class} == {N, ectopic}
                if bigeminy.beats and not alternates:
                    yield from bigeminy.end(bigeminy_type, BIGEMINY_BEATS)
                if beat_class == ectopic:
                    run.extend(at_ms)
                    if alternates:
                        bigeminy.extend(at_ms)
                previous = beat_class
            self.state["runs"][0, index] = run.as_row()
            self.state["bigeminies"][0, index] = bigeminy.as_row()


class _Streak:
    """A run or a bigeminy that is under way: how many ectopic beats it has, and when."""

    def __init__(self, beats: int, first_ms: int, last_ms: int) -> None:
        self.beats, self._first_ms, self._last_ms = beats, first_ms, last_ms

    def extend(self, at_ms: int) -> None:
        self._first_ms, self._last_ms = self._first_ms if self.beats else at_ms, at_ms
        self.beats += 1

    def end(self, mark_type: MarkType, fewest: int) -> Iterator[_Seen]:
        if self.beats >= fewest:
            yield mark_type, *self.as_row()
        self.beats = 0

    def as_row(self) -> tuple[int, int, int]:
        return self.beats, self._first_ms, self._last_ms


def _rates(beats: list[_Beat], first: int) -> Iterator[_Seen]:
    """Yield the slowest and the fastest stretch of eight intervals between trusted beats.

    Only stretches that end at index ``first`` or later count.
    """
    stretches, unbroken = [], 0
    for index, beat in enumerate(beats):
        follows = beat.interval_ms and Q not in (beat.beat_class, beats[index - 1].beat_class)
        unbroken = unbroken + 1 if follows else 0
        if unbroken >= _RATE_INTERVALS and index >= first:
            start_ms = beats[index - _RATE_INTERVALS].at_ms
            stretches.append((beat.at_ms - start_ms, start_ms, beat.at_ms))
    if stretches:
        (shortest_ms, *fastest), (longest_ms, *slowest) = min(stretches), max(stretches)
        rate = round(RATE_SCALE * 60_000 * _RATE_INTERVALS / shortest_ms)
        yield MarkType.SLOWEST, round(longest_ms / _RATE_INTERVALS), slowest[0], slowest[1]
        yield MarkType.FASTEST, rate, fastest[0], fastest[1]


def _long_intervals(beats: list[_Beat]) -> Iterator[_Seen]:
    """Yield the longest RR interval among the beats, and every interval that is a pause."""
    least_ms = min(PAUSE_MS, max((beat.interval_ms for beat in beats), default=0)) or 1
    return ((MarkType.LONG_INTERVAL, ms, at - ms, at) for at, _, ms, _ in beats if ms >= least_ms)


def _while_conducted(for_ms: int, beats: list[_Beat], origin_ms: int, counts: Counts) -> int:
    """Return a minute's time in atrial fibrillation, cut short if conducted beats stopped.

    The warning outlasts the last beat that shows fibrillation, so ``for_ms`` may be too long.
    """
    last_ms = max((each.at_ms for each in beats if each.beat_class in (N, S)), default=origin_ms)
    conducted_ms = max(0, last_ms - origin_ms)
    return (
        min(for_ms, conducted_ms) if counts.usable_ms - conducted_ms > _UNCONDUCTED_MS else for_ms
    )


def _typical(beats: list[_Beat], origin_ms: int, length_ms: int) -> Mark:
    """Choose the moment of a minute from which a report may show a strip of typical ECG.

    It is the middle of the longest stretch of normal beats, or the minute's middle if normal beats
    fill less than half of it.
    """
    longest, since_ms, normal_ms = (0, origin_ms), None, 0
    for at_ms, beat_class, interval_ms, _ in beats:
        if beat_class != N or not 0 < interval_ms < PAUSE_MS:
            since_ms = None
        else:
            since_ms, normal_ms = at_ms if since_ms is None else since_ms, normal_ms + interval_ms
            longest = max(longest, (at_ms - since_ms, (at_ms + since_ms) // 2))
    percentage = min(100, round(100 * normal_ms / max(1, length_ms)))
    return Mark(percentage, longest[1] - origin_ms if percentage >= 50 else length_ms // 2, 0)


def _variability(beats: list[_Beat], first: int) -> Counter[str]:
    """Return the sums from which SDNN and RMSSD follow, for the beats from index ``first`` on."""
    normal_ms, changes_ms, previous_ms = [], [], 0
    for index, (_, beat_class, interval_ms, _) in enumerate(beats):
        is_normal = beat_class == beats[index - 1].beat_class == N and interval_ms < PAUSE_MS
        interval_ms *= is_normal
        if interval_ms and index >= first:
            normal_ms.append(interval_ms)
            if previous_ms:
                changes_ms.append(interval_ms - previous_ms)
        previous_ms = interval_ms
    return Counter(
        normal_intervals=len(normal_ms),
        normal_ms=sum(normal_ms),
        normal_squares=sum(map(mul, normal_ms, normal_ms)),
        changes=len(changes_ms),
        change_squares=sum(map(mul, changes_ms, changes_ms)),
    )
