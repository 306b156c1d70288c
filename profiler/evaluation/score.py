"""The base class of the scores that can be added up over records."""

from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True, slots=True)
class Score:
    """The base class of one record's counts. Adding two scores adds them field by field.

    The sum gives gross figures over the records. A ratio whose denominator is 0 is None.
    """

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))
