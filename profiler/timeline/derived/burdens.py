"""How long, and in how many episodes, a rhythm or a conduction finding was present.

An episode may last for days, but totals are counted a minute at a time. So a sum joins the episodes
that touch, and keeps those at its edges, which a later sum may have to join.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple, Self

_KEPT_LONGEST = 3  # so that a report has another to show if the ECG of one is not kept


class Occurrence(NamedTuple):
    """One episode of a rhythm or a conduction finding, timed from its stream's start."""

    stream_number: int
    from_ms: int
    to_ms: int

    @property
    def length_ms(self) -> int:
        return self.to_ms - self.from_ms


class Burden(NamedTuple):
    """The time that one rhythm or conduction finding took up, and its number of episodes."""

    length_ms: int
    episodes: int
    kept: list[Occurrence]
    """The longest few episodes, and the first and last of each stream. The longest comes first."""

    @classmethod
    def of(cls, occurrence: Occurrence) -> Self:
        return cls(occurrence.length_ms, 1, [occurrence])

    @classmethod
    def sum(cls, parts: list[Self]) -> Self:
        """Add up burdens. Episodes that touch become one."""
        found, joined = sorted(it for each in parts for it in each.kept), list[Occurrence]()
        for each in found:
            last = joined[-1] if joined else None
            if last and (last.stream_number, last.to_ms) == each[:2]:
                joined[-1] = Occurrence(each.stream_number, last.from_ms, each.to_ms)
            else:
                joined.append(each)
        streams = (list(own) for _, own in groupby(joined, lambda each: each.stream_number))
        at_edges = {each for own in streams for each in (own[0], own[-1])}
        ranked = enumerate(sorted(joined, key=lambda each: -each.length_ms))
        return cls(
            sum(each.length_ms for each in parts),
            sum(each.episodes for each in parts) - len(found) + len(joined),
            [each for rank, each in ranked if rank < _KEPT_LONGEST or each in at_edges],
        )


Burdens = Mapping[str, Burden]
"""The burden of each ``RhythmName`` and ``Conduction`` that was present, by its value."""


def summed_burdens(parts: Iterable[tuple[str, Burden]]) -> Burdens:
    """Add up the burdens that have the same name."""
    named = defaultdict(list)
    for name, burden in parts:
        named[name].append(burden)
    return {name: own[0] if len(own) == 1 else Burden.sum(own) for name, own in named.items()}
