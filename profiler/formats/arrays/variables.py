"""Holds a file's arrays and the metadata that describes them. No other text is kept."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.leads import fold, is_other
from profiler.formats.request import Request, Signal, printable
from profiler.formats.statuses import Flag, flag_named
from profiler.formats.stored import Stored
from profiler.formats.text.dating import names_start
from profiler.formats.text.layout import MAX_COLUMNS
from profiler.formats.text.rates import names_rate, stated_rate

MAX_ARRAYS = 2000
FEWEST_SAMPLES = 50  # a second at the lowest rate
MOST_VALUES = MAX_COLUMNS
"""The most values that a metadata variable may have, which is one for each possible signal."""

_LONGEST_NAME = 400  # with those of the structures around it
_HEADER = re.compile(r"(?i)header|meta_?(?:data)?|info|summary|interval|period|time_?frame")


class Key(Enum):
    """The kinds of metadata, such as rate or unit, that a file may store beside its ECG arrays.

    Each value is a regular expression for the names of such variables.
    """

    RATE = r"(?!)"  # or the sampling interval. ``names_rate`` knows their names
    RATE_UNIT = r"(?:isi|dt|fs|sampl(?:e|ing) (?:rate|frequency|period|interval)) units?"
    UNIT = (
        r"(?:(?:ecg|signal|samples?|voltage|amplitude|value|data|waveform|physical) )?"
        r"(?:units?|uom)(?: of measure(?:ment)?)?"
    )
    GAIN = r"(?:adc )?gain|scale|scal(?:e|ing) factor"
    COUNTS_PER_MV = r"millivolts? scaling factor|(?:counts|lsb|adu) per (?:mv|millivolt)"
    LABELS = (
        r"labels?|leads?|channels|columns|(?:lead|sig|signal|ch|chan|channel) ?(?:names?|labels?)"
    )


def key_of(name: str) -> Key | None:
    """Return the kind of metadata that a variable with this name holds, or None."""
    words = fold(name.rpartition(".")[2])
    if names_rate(words):
        return Key.RATE
    return next((key for key in Key if re.fullmatch(key.value, words)), None)


def describes(name: str) -> bool:
    """Return whether a variable's name marks it as metadata, such as a rate, unit or start time.

    Only such variables have their text read.
    """
    return bool(key_of(name) or flag_of(name)) or names_start(name.rpartition(".")[2])


def flag_of(name: str) -> Flag | None:
    """Return the lead-off flag that a variable with this name is, or None."""
    return flag_named(fold(name.rpartition(".")[2]))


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
        is_brief = numbers.length == 1 or (flag_of(name) and numbers.length < FEWEST_SAMPLES)
        if (key_of(name) and numbers.length <= MOST_VALUES) or (is_brief and describes(name)):
            self.add_texts(name, [repr(value) for value in numbers.read(0, MOST_VALUES).tolist()])
        elif math.prod(shape) > 1:
            sides = tuple(side for side in shape if side > 1)
            self.arrays.append(
                Array(printable(name, _LONGEST_NAME), sides, numbers, is_by_column, unit)
            )
            self._check_count()

    def add_texts(self, name: str, texts: list[str]) -> None:
        """Add a variable's text if its name marks it as metadata, and otherwise ignore it."""
        if texts and describes(name):
            self._keys[printable(name, _LONGEST_NAME)] = key_of(name)
            kept = self.values.setdefault(printable(name, _LONGEST_NAME), [])
            kept += [printable(text) for text in texts[: MOST_VALUES - len(kept)]]
            self._check_count()

    def _check_count(self) -> None:
        if max(len(self.arrays), len(self.values)) > MAX_ARRAYS:
            raise LimitError(
                f"it holds over {MAX_ARRAYS:,} arrays, the limit. Save the ECG by itself."
            )

    def about(self, array: str, key: Key) -> list[str]:
        """Look up the unit or other metadata of kind ``key`` of the array with this name.

        The list is empty if none applies.
        """
        return next((self.values[name] for name in self._applying(array, key)), [])

    def _applying(self, array: str, key: Key) -> list[str]:
        """Return the names of the variables of kind ``key`` that apply to an array, the best first.

        They are those in the structures that contain the array, and then those in a separate
        structure such as ``header``, if only one has any.
        """
        near = [name for name in self.around(array) if self._keys[name] is key]
        owners = {_scope(other.name) for other in self.arrays if other.length > MOST_VALUES}
        apart = [
            name
            for name in self.values
            if self._keys[name] is key
            and _scope(name) not in owners
            and not is_other(Signal(_scope(name)))
        ]
        return [*near, *(apart if len(apart) == 1 else [])]

    def rates(self, array: str, request: Request) -> list[float | None]:
        """Return the sampling rate that the file gives for an array, or for each of its signals."""
        unit = "".join(self.about(array, Key.RATE_UNIT)[:1])
        for name in self._applying(array, Key.RATE):
            key = name.rpartition(".")[2]
            rates = [stated_rate(key, value, unit) for value in self.values[name]]
            if first := next(filter(None, rates), None):
                if first.is_assumed and not request.fs:
                    request.notify(f"Guessed the sampling interval's unit, for {first.fs:g} Hz.")
                return [rate.fs if rate else None for rate in rates]
        return []

    def units(self, array: str) -> list[str]:
        """Return the unit of an array, or of each of its signals. Beside a gain, it is unknown."""
        has_gain = self.about(array, Key.GAIN) or self.about(array, Key.COUNTS_PER_MV)
        return [] if has_gain else self.about(array, Key.UNIT)

    def notes(self, array: str) -> list[str]:
        """Return the values that may date an array or flag it, as lines of ``name: value``."""
        return [
            f"{name.rpartition('.')[2]}: {self.values[name][0]}"
            for name in self.around(array)
            if not self._keys[name] and (len(self.values[name]) == 1 or not flag_of(name))
        ]

    def around(self, array: str) -> Iterator[str]:
        """Yield the names of the metadata variables that may describe an array, the nearest first.

        Those in the same structure as the array come first, and then those in each enclosing one.
        A structure's header, such as its ``metadata``, counts as part of it.
        """
        scope = array
        while scope:
            scope = _scope(scope)
            names = [name for name in self.values if _scope(name) == scope]
            yield from sorted(names, key=lambda name: "ecg" not in name.lower())
            for name in self.values:
                outer, _, structure = _scope(name).rpartition(".")
                if outer == scope and _HEADER.fullmatch(structure):
                    yield name


def _scope(name: str) -> str:
    return name.rpartition(".")[0]
