"""What every reader returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Record:
    """An ECG that is read in blocks, so that its length costs no memory."""

    name: str
    fs: float
    leads: tuple[str, ...]
    unit: str | None
    """``"mV"``, or None when the samples are in an unknown unit."""
    length: int | None
    """Samples per lead, where the file says so."""
    blocks: Callable[[], Iterator[NDArray[np.float64]]]
    """Yields samples x leads from the start, each time it is called. NaN is a missing sample."""
    notices: list[str] = field(default_factory=list)
    """What the user should hear about the file. Complete once the blocks have been read."""
    start: datetime | None = None
    """The time of sample 0, with its offset; None if the file does not say."""

    def read(self) -> NDArray[np.float64]:
        """All samples at once."""
        return np.concatenate([np.empty((0, len(self.leads))), *self.blocks()])
