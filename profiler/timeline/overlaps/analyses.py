"""One continuous analysis of a stream, and how its windows are cut to the time that counts."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from profiler.analysis.terms import BeatClass, BeatContext
from profiler.archive.contents import ArchivedWindow, Findings
from profiler.timeline.overlaps.stretches import SAME_BEAT_S, Stretch, Times, united

_SLIVER_S = 0.2  # a shorter part of a window is given to the window next to it
_LONGEST_INTERVAL_S = 3.0
_CLEAN = BeatContext.FOLLOWS | BeatContext.IN_NOISE


class Analysis:
    """The findings of one pass over a stream, joined across changes of the models and rewinds."""

    def __init__(self, parts: Sequence[Findings], fs: float) -> None:
        self._parts, self._fs, self.findings = parts, fs, parts[-1]
        if len(parts) > 1:
            beats = np.concatenate([each.beats for each in parts])
            windows = sorted((it for each in parts for it in each.windows), key=_start_s)
            order = np.argsort(beats["sample"], kind="stable")
            waves = np.sort(np.concatenate([each.waves for each in parts]), order="sample")
            self.findings = replace(parts[-1], beats=beats[order], windows=windows, waves=waves)
        self.times_s: Times = self.findings.beats["sample"] / fs

    def extent(self) -> list[Stretch]:
        """Return the time that it has analysed: its windows, and the beats of its open minute."""
        covered = [(each.start_s, each.end_s) for each in self.findings.windows]
        ends_s = np.array([-math.inf, *(end_s for _, end_s in covered)])
        closed_s = ends_s[np.searchsorted([it for it, _ in covered], self.times_s, "right")]
        is_open = self.times_s >= closed_s
        beats = (
            (end_s if at_s - end_s < _LONGEST_INTERVAL_S else at_s, at_s + SAME_BEAT_S)
            for at_s, end_s in np.column_stack([self.times_s, closed_s])[is_open].tolist()
        )
        return united([*covered, *united(beats, _LONGEST_INTERVAL_S)])

    def usable_until(self, times_s: Times) -> Times:
        """Return the seconds of usable signal that come before each of these times."""
        return np.interp(times_s, *self._usable_curve)

    def model_sets(self) -> Iterator[tuple[float, float, int]]:
        """Yield the first and last second for which each set of models made the findings."""
        from_s, model_set = -math.inf, self.findings.model_set
        if len({each.model_set for each in self._parts if len(each.beats) or each.windows}) > 1:
            (_, model_set), *later = sorted(
                (at_s, each.model_set)
                for each in self._parts
                for at_s in (each.beats["sample"] / self._fs).tolist()
                or map(_start_s, each.windows)
            )
            for at_s, other in later:
                if other != model_set:
                    yield from_s, at_s, model_set
                    from_s, model_set = at_s, other
        yield from_s, math.inf, model_set

    def cut_to(self, from_s: float, to_s: float, context_s: float) -> Findings:
        """Return the findings in and around a stretch, with no window across either of its ends."""
        windows = []
        for each in self.findings.windows:
            if each.end_s <= from_s or to_s <= each.start_s:
                if from_s - context_s < each.end_s and each.start_s < to_s + context_s:
                    windows.append(each)
                continue
            start_s = max(0.0, from_s) if each.start_s < from_s + _SLIVER_S else each.start_s
            end_s = to_s if each.end_s > to_s - _SLIVER_S else each.end_s
            if (start_s, end_s) == (each.start_s, each.end_s):
                windows.append(each)
            elif min(end_s, each.end_s) - max(start_s, each.start_s) >= _SLIVER_S:
                windows.append(self._resized(each, start_s, end_s))
        first, end = np.searchsorted(self.times_s, (from_s - context_s, to_s + context_s))
        return replace(self.findings, beats=self.findings.beats[first:end], windows=windows)

    def _resized(self, window: ArchivedWindow, start_s: float, end_s: float) -> ArchivedWindow:
        """Return a window with the beats and times of a part of it. Its averages are kept."""
        first, end = np.searchsorted(self.times_s, (start_s, end_s))
        classes = np.bincount(self.findings.beats["beat_class"][first:end], None, len(BeatClass))
        [usable_s] = np.diff(self.usable_until(np.array([start_s, end_s]))).tolist()
        share = min(1.0, 1000 * usable_s / max(1, window.usable_ms))
        has_middle = start_s <= (window.start_s + window.end_s) / 2 < end_s
        return replace(
            window,
            start_s=round(start_s, 3),
            end_s=round(end_s, 3),
            classes=tuple(classes.tolist()),
            usable_share=round(usable_s / (end_s - start_s), 3),
            usable_ms=round(1000 * usable_s),
            fibrillation_ms=window.fibrillation_ms and round(share * window.fibrillation_ms),
            usual_beat=window.usual_beat if has_middle else None,
        )

    @cached_property
    def _usable_curve(self) -> tuple[Times, Times]:
        """Times in order, and the usable seconds before each.

        A window tells how much of it was usable, but not where. That time is placed in the clean
        intervals between beats first, and any more is spread over the rest. In a minute that is
        still open, only the clean intervals are usable.
        """
        windows, beats = self.findings.windows, self.findings.beats
        starts_s, ends_s = [it.start_s for it in windows], [it.end_s for it in windows]
        knots_s = np.unique(np.concatenate([self.times_s, starts_s, ends_s, [0.0]]))
        lengths_s, middles_s = np.diff(knots_s), (knots_s[1:] + knots_s[:-1]) / 2
        ends_clean = np.append((beats["context"] & _CLEAN) == BeatContext.FOLLOWS, False)
        ends_clean[0] = False  # the beat before the first one was not read
        is_clean = ends_clean[np.searchsorted(self.times_s, middles_s)]
        # Each interval's window is counted from 1, so that 0 stands for none.
        places = np.searchsorted(starts_s, middles_s)
        places[middles_s > np.array([math.inf, *ends_s])[places]] = 0
        clean_s = np.bincount(places, lengths_s * is_clean, len(windows) + 1)
        other_s = np.bincount(places, lengths_s * ~is_clean, len(windows) + 1)
        usable_s = np.array([clean_s[0], *(it.usable_ms / 1000 for it in windows)])
        of_clean = np.clip(usable_s / np.maximum(clean_s, 1e-9), 0, 1)
        of_other = np.clip((usable_s - clean_s) / np.maximum(other_s, 1e-9), 0, 1)
        shares = np.where(is_clean, of_clean[places], of_other[places])
        return knots_s, np.append(0.0, np.cumsum(lengths_s * shares))


def _start_s(window: ArchivedWindow) -> float:
    return window.start_s
