"""Converts the report totals of a window or an hour to and from a row of whole numbers."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from profiler.analysis.terms import Conduction, RhythmName
from profiler.timeline.derived.burdens import Burden, Occurrence
from profiler.timeline.derived.totals import Counts, Mark, MarkType, Totals

KEPT_IN_AN_HOUR = 8
"""How many pauses, and runs of each class, are stored one by one. The counts include them all."""
# A burden's group begins with one of these numbers, and a mark's with its lower ``MarkType``.
_BURDENS = dict([*enumerate(map(str, RhythmName), 32), *enumerate(map(str, Conduction), 64)])
_BURDEN_NUMBERS = {name: number for number, name in _BURDENS.items()}


def totals_as_numbers(totals: Totals | None) -> list[int | None]:
    """Flatten the report's totals into a row of whole numbers to store. None gives an empty row.

    The totals are counts, and marks: notable moments such as a pause. The row is made of groups
    that each begin with their length: the counts, then the streams that the marks are in, then one
    group for each mark, and one for each burden.
    """
    if totals is None:
        return []
    marks = [(mark_type, mark) for mark_type, found in totals.marks.items() for mark in found]
    streams = list(dict.fromkeys(mark[4:] for _, mark in marks if mark.stream_number))
    row = [*_group(totals.counts), 2 * len(streams), *(each for it in streams for each in it)]
    for mark_type, mark in marks:
        stream = streams.index(mark[4:]) if streams else 0
        row += _group([mark_type, *mark[:4], stream])
    for name, (length_ms, episodes, kept) in totals.burdens.items():
        row += _group([_BURDEN_NUMBERS[name], length_ms, episodes, *(n for it in kept for n in it)])
    return row


def totals_from_numbers(row: Sequence[int | None]) -> Totals | None:
    """Rebuild the totals that ``totals_as_numbers`` flattened. An empty row gives None."""
    if not row:
        return None
    counts, places, *rest = _groups(row)
    streams = list(zip(places[::2], places[1::2], strict=True)) or [(0, None)]
    marks: dict[MarkType, list[Mark]] = {}
    burdens: dict[str, Burden] = {}
    for group in rest:
        if group and group[0] in _BURDENS:
            number, length_ms, episodes, *times = map(int, group)
            kept = map(Occurrence._make, zip(times[::3], times[1::3], times[2::3], strict=True))
            burdens[_BURDENS[number]] = Burden(length_ms, episodes, list(kept))
            continue
        mark_type, *members, stream = map(int, [*group, *[0] * (6 - len(group))])
        marks.setdefault(MarkType(mark_type), []).append(Mark._make([*members, *streams[stream]]))
    return Totals(Counts(*map(int, counts)), marks, burdens)


def _group(numbers: Sequence[int]) -> list[int | None]:
    """Return the numbers without their trailing zeros, preceded by how many remain."""
    length = max((place + 1 for place, number in enumerate(numbers) if number), default=0)
    return [length, *numbers[:length]]


def _groups(row: Sequence[int | None]) -> Iterator[list[Any]]:
    """Split a row into its groups, each without its leading length."""
    numbers = iter(row)
    for length in numbers:
        yield list(islice(numbers, length))
