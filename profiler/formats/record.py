"""The ``Record`` that every file reader returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Record:
    """An opened ECG recording: its rate, leads and unit, and access to its samples.

    ``open_record`` gives one. Its samples are read from disk in blocks, so a long recording need
    not fit in memory. Read them inside the ``with`` block, since temporary files are removed when
    it ends. Reading raises ``InputError`` if the file turns out to be damaged or unreadable.

    Each attribute is described below, and is also a parameter of the constructor.

    Example:
        >>> from profiler import open_record
        >>> with open_record("mitdb/100") as record:
        ...     rows = sum(len(block) for block in record.blocks())
        >>> record.name, record.fs, record.leads, record.unit, rows
        ('100', 360.0, ('MLII', 'V5'), 'mV', 650000)
    """

    name: str
    """The file's name without its extension, or ``"stdin"`` for standard input."""
    fs: float
    """The sampling rate in Hz."""
    leads: tuple[str, ...]
    """The names of the leads, in the order of the blocks' columns."""
    unit: str | None
    """The samples' unit: ``"mV"``, or None if the unit of any lead is unknown."""
    length: int | None
    """The number of samples in each lead, including gaps, or None if it is unknown."""
    blocks: Callable[[], Iterator[NDArray[np.float64]]]
    """A function that yields the signal from its start, in arrays of samples x leads.

    It may be called more than once. NaN is a missing sample.
    """
    notices: list[str] = field(default_factory=list)
    """Messages for the user about the file, such as a gap, a truncation or a guessed lead.

    The list is complete once the blocks have been read.
    """
    start: datetime | None = None
    """The time of sample 0, with its UTC offset, or None if the file does not say."""

    def read(self) -> NDArray[np.float64]:
        """Read the whole recording into memory. For a long one, use ``blocks`` instead.

        Returns:
            An array of samples x leads, in ``unit``. NaN is a missing sample.

        Raises:
            InputError: The file turns out to be damaged or unreadable.

        Example:
            >>> from profiler import open_record
            >>> with open_record("mitdb/100") as record:
            ...     record.read().shape
            (650000, 2)
        """
        return np.concatenate([np.empty((0, len(self.leads))), *self.blocks()])
