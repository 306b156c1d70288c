"""Cuts, overlays and joins the rhythm spans of one stream. Every list is in order of time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from operator import attrgetter

from profiler.analysis.terms import RhythmName, RhythmSpan

_ROUNDING_S = 0.0015  # times are whole milliseconds
_onset_s, _end_s = attrgetter("onset_s"), attrgetter("end_s")


def shifted(span: RhythmSpan, by_s: float) -> RhythmSpan:
    """Return a span that is later by ``by_s``, with its times rounded to milliseconds."""
    onset_s, end_s = round(span.onset_s + by_s, 3), round(span.end_s + by_s, 3)
    return RhythmSpan(span.rhythm, onset_s, end_s, round(span.block_unjudged_s, 3))


def unread(from_s: float, to_s: float) -> RhythmSpan:
    """Return the span for a stretch that no analysis has read, such as a long gap."""
    return shifted(RhythmSpan(RhythmName.NOISE, from_s, to_s, to_s - from_s), 0.0)


def cut(spans: Sequence[RhythmSpan], from_s: float, to_s: float) -> list[RhythmSpan]:
    """Return the parts of the spans between two seconds, each with its share of unjudged time."""
    first, end = bisect_right(spans, from_s, key=_end_s), bisect_left(spans, to_s, key=_onset_s)
    parts = []
    for each in spans[first:end]:
        onset_s, end_s = round(max(each.onset_s, from_s), 3), round(min(each.end_s, to_s), 3)
        if onset_s < end_s:
            share = (end_s - onset_s) / (each.end_s - each.onset_s)
            unjudged_s = round(share * each.block_unjudged_s, 3)
            parts.append(RhythmSpan(each.rhythm, onset_s, end_s, unjudged_s))
    return parts


def overlaid(pieces: Iterable[RhythmSpan]) -> list[RhythmSpan]:
    """Put pieces in order of time. Where two overlap, the one that is given later holds.

    Neighbours of one rhythm are joined only if block was judged in all of both or in none of
    either, so that a later ``cut`` still finds the unjudged time where it lay.
    """
    spans: list[RhythmSpan] = []
    for piece in (each for each in pieces if each.onset_s < each.end_s):
        if not spans or spans[-1].end_s <= piece.onset_s:
            spans.append(piece)
            continue
        first = bisect_right(spans, piece.onset_s, key=_end_s)
        end = bisect_left(spans, piece.end_s, key=_onset_s)
        before = cut(spans[first:end], -math.inf, piece.onset_s)
        spans[first:end] = *before, piece, *cut(spans[first:end], piece.end_s, math.inf)
    return joined(spans, keeps_unjudged_apart=True)


def joined(spans: Iterable[RhythmSpan], *, keeps_unjudged_apart: bool = False) -> list[RhythmSpan]:
    """Join the neighbours that touch and have one rhythm."""
    whole: list[RhythmSpan] = []
    for each in spans:
        if whole and (last := whole[-1]).rhythm == each.rhythm and last.end_s >= each.onset_s:
            unjudged_s = round(last.block_unjudged_s + each.block_unjudged_s, 3)
            is_even = not 0 < unjudged_s < each.end_s - last.onset_s - _ROUNDING_S
            if is_even or not keeps_unjudged_apart:
                whole[-1] = RhythmSpan(each.rhythm, last.onset_s, each.end_s, unjudged_s)
                continue
        whole.append(each)
    return whole


def bridged(spans: Iterable[RhythmSpan], longest_s: float = math.inf) -> list[RhythmSpan]:
    """Fill each hole of up to ``longest_s`` between the spans with noise."""
    whole: list[RhythmSpan] = []
    for each in spans:
        if whole and 0 < each.onset_s - whole[-1].end_s <= longest_s:
            whole.append(unread(whole[-1].end_s, each.onset_s))
        whole.append(each)
    return whole


def extend_spans(spans: list[RhythmSpan], later: Sequence[RhythmSpan]) -> None:
    """Add a stream's later pieces to its spans in place, so that they have no hole or overlap."""
    if later:
        first = max(0, bisect_left(spans, min(map(_onset_s, later)), key=_end_s) - 1)
        spans[first:] = joined(bridged(overlaid([*spans[first:], *later])))
