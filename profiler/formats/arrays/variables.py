"""Holds a file's arrays and the metadata that describes them. No other text is kept."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.leads import fold, is_other
from profiler.formats.request import Signal, printable
from profiler.formats.stored import Stored
from profiler.formats.text.dating import names_start
from profiler.formats.text.labels import RATE_NAME
from profiler.formats.text.layout import MAX_COLUMNS

MAX_ARRAYS = 2000
FEWEST_SAMPLES = 50  # a second at the lowest rate
MOST_VALUES = MAX_COLUMNS
"""The most values that a metadata variable may have, which is one for each possible signal."""


class Key(Enum):
    """The kinds of metadata, such as rate or unit, that a file may store beside its ECG arrays.

    Each value is a regular expression for the names of such variables.
    """

    RATE = RATE_NAME
    INTERVAL = r"isi"  # BIOPAC's name for the sampling interval
    INTERVAL_UNIT = r"isi units"
    UNIT = r"(?:ecg )?units?"
    GAIN = r"(?:adc )?gain|scale"
    LABELS = (
        r"labels?|leads?|channels|columns|(?:lead|sig|signal|ch|chan|channel) ?(?:names?|labels?)"
    )


def key_of(name: str) -> Key | None:
    """Return the kind of metadata that a variable with this name holds, or None."""
    words = fold(name.rpartition(".")[2])
    return next((key for key in Key if re.fullmatch(key.value, words)), None)


def describes(name: str) -> bool:
    """Return whether a variable's name marks it as metadata, such as a rate, unit or start time.

    Only such variables have their text read.
    """
    return bool(key_of(name)) or names_start(name.rpartition(".")[2])


class Array(NamedTuple):
    """A numeric array in a file, whose numbers are still on disk."""

    name: str
    """The array's name after those of the structures around it, as in ``data.ecg``."""
    shape: tuple[int, ...]
    """The array's shape, without any dimension of size 1."""
    numbers: Stored
    is_by_column: bool = False
    unit: str = ""

    @property
    def length(self) -> int:
        return max(self.shape)

    def signals(self) -> list[Stored]:
        """Split the array into its signals, taking its longer side as time."""
        if len(self.shape) == 1:
            return [self.numbers]
        count = min(self.shape)
        if len(self.shape) > 2 or count > MAX_COLUMNS:
            raise InputError(
                f"{self.name!r} is {' by '.join(map(str, self.shape[:8]))}, which is not the leads "
                "of one recording. Save one recording, as samples by leads."
            )
        size = self.numbers.stride or self.numbers.dtype.itemsize
        is_interleaved = (self.shape[0] >= self.shape[1]) != self.is_by_column
        apart, stride = (size, size * count) if is_interleaved else (size * self.length, size)
        first = self.numbers._replace(length=self.length, stride=stride)
        return [first._replace(offset=first.offset + at * apart) for at in range(count)]


@dataclass(slots=True)
class Variables:
    """The arrays that were found in a file, and its metadata as text by variable name."""

    arrays: list[Array] = field(default_factory=list)
    values: dict[str, list[str]] = field(default_factory=dict)
    _keys: dict[str, Key | None] = field(default_factory=dict)
    left_out: str = ""
    """A message on why a variable that may be the ECG was skipped, and what to do about it."""

    def add_numbers(
        self,
        name: str,
        shape: tuple[int, ...],
        numbers: Stored,
        *,
        is_by_column: bool = False,
        unit: str = "",
    ) -> None:
        """Add a numeric variable as metadata if its name says so, or else as an array.

        A scalar that is not metadata is ignored.
        """
        if key_of(name) and numbers.length <= MOST_VALUES:
            self.add_texts(name, [repr(value) for value in numbers.read(0, MOST_VALUES).tolist()])
        elif math.prod(shape) > 1:
            sides = tuple(side for side in shape if side > 1)
            self.arrays.append(Array(printable(name), sides, numbers, is_by_column, unit))
            self._check_count()

    def add_texts(self, name: str, texts: list[str]) -> None:
        """Add a variable's text if its name marks it as metadata, and otherwise ignore it."""
        if texts and describes(name):
            self._keys[printable(name)] = key_of(name)
            kept = self.values.setdefault(printable(name), [])
            kept += [printable(text) for text in texts[: MOST_VALUES - len(kept)]]
            self._check_count()

    def _check_count(self) -> None:
        if max(len(self.arrays), len(self.values)) > MAX_ARRAYS:
            raise LimitError(
                f"it holds over {MAX_ARRAYS:,} arrays, the limit. Save the ECG by itself."
            )

    def about(self, array: Array, key: Key) -> list[str]:
        """Look up an array's sampling rate, unit or other metadata of kind ``key`` in its file.

        Return the values of the nearest such variable in the structures that contain the array, or
        else of the only one in a separate structure such as ``header``. The list is empty if none
        applies.
        """
        for name in self.around(array):
            if self._keys[name] is key:
                return self.values[name]
        owners = {_scope(other.name) for other in self.arrays if other.length > MOST_VALUES}
        found = [
            values
            for name, values in self.values.items()
            if self._keys[name] is key
            and _scope(name) not in owners
            and not is_other(Signal(_scope(name)))
        ]
        return found[0] if len(found) == 1 else []

    def around(self, array: Array) -> Iterator[str]:
        """Yield the names of the metadata variables that may describe an array, the nearest first.

        Those in the same structure as the array come first, and then those in each enclosing one.
        """
        scope = array.name
        while scope:
            scope = _scope(scope)
            names = [name for name in self.values if _scope(name) == scope]
            yield from sorted(names, key=lambda name: "ecg" not in name.lower())


def _scope(name: str) -> str:
    return name.rpartition(".")[0]
