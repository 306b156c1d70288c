"""A window's or an hour's totals, as a row of numbers."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from profiler.analysis.totals import Counts, Mark, MarkType, Totals

KEPT_IN_A_WINDOW, KEPT_IN_AN_HOUR = 40, 8
"""Pauses, and runs of each class. Their counts are whole, but only these can be told apart."""


def totals_as_numbers(totals: Totals | None) -> list[int | None]:
    """Groups that each begin with their length: the counts, the marks' streams, and each mark."""
    if totals is None:
        return []
    marks = [(mark_type, mark) for mark_type, found in totals.marks.items() for mark in found]
    streams = list(dict.fromkeys(mark[4:] for _, mark in marks if mark.stream_number))
    row = [*_group(totals.counts), 2 * len(streams), *(each for it in streams for each in it)]
    for mark_type, mark in marks:
        stream = streams.index(mark[4:]) if streams else 0
        row += _group([mark_type, *mark[:4], stream])
    return row


def totals_from_numbers(row: Sequence[int | None]) -> Totals | None:
    if not row:
        return None
    counts, places, *rest = _groups(row)
    streams = list(zip(places[::2], places[1::2], strict=True)) or [(0, None)]
    marks: dict[MarkType, list[Mark]] = {}
    for group in rest:
        mark_type, *members, stream = map(int, [*group, *[0] * (6 - len(group))])
        marks.setdefault(MarkType(mark_type), []).append(Mark._make([*members, *streams[stream]]))
    return Totals(Counts(*map(int, counts)), marks)


def _group(numbers: Sequence[int]) -> list[int | None]:
    """Less the zeros at its end."""
    length = max((place + 1 for place, number in enumerate(numbers) if number), default=0)
    return [length, *numbers[:length]]


def _groups(row: Sequence[int | None]) -> Iterator[list[Any]]:
    numbers = iter(row)
    for length in numbers:
        yield list(islice(numbers, length))
