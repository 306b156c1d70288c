"""An ECG that is to be written to a file, and the converter steps that its samples came in."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.archive.scales import to_counts
from profiler.errors import InputError
from profiler.formats.writing.beats import Annotation

_MOST_LEVELS = 2**18  # a lead with more distinct values is taken to have no steps


class Ecg(NamedTuple):
    """An ECG with its annotations. Both are read in blocks, and may be read more than once."""

    patient: str
    fs: float
    leads: list[str]
    unit: str | None
    length: int
    start_at: float | None
    blocks: Callable[[], Iterator[NDArray[np.float32]]]
    """Yields arrays of samples x leads, with NaN where a sample is missing."""
    annotations: Callable[[], Iterator[list[Annotation]]]
    """Yields batches of annotations, in order of time."""


class Levels(NamedTuple):
    """The values that one lead takes."""

    values: NDArray[np.float32]
    """All of them in rising order, or only the lowest and the highest if they are too many."""
    step: float | None
    """The converter's step, of which any two values are a whole number apart, if there is one."""


def levels_of(ecg: Ecg) -> list[Levels]:
    """Read an ECG through, and return each lead's levels. Refuse one that has no samples."""
    found, are_whole = [np.empty(0, np.float32)] * len(ecg.leads), [True] * len(ecg.leads)
    for block in ecg.blocks():
        for index, lead in enumerate(block.T):
            values = np.union1d(found[index], lead[~np.isnan(lead)])
            are_whole[index] &= len(values) <= _MOST_LEVELS
            found[index] = values if are_whole[index] else values[[0, -1]]
    if not any(map(len, found)):
        raise InputError(f"No ECG of patient {ecg.patient!r} is kept of that time.")
    levels = []
    for values, is_whole in zip(found, are_whole, strict=True):
        values = values if len(values) else np.zeros(1, np.float32)
        # Each level is given several times, since a scale's tolerance grows with the samples.
        lead = np.repeat(values, 10)
        scale = to_counts(lead, np.empty(len(lead), np.int32)) if is_whole else None
        levels.append(Levels(values, scale.step if scale else None))
    return levels


def ascii_name(text: str, length: int) -> str:
    """Return a name as a header can hold it: printable ASCII, and no longer than ``length``."""
    plain = text.replace("µ", "u").replace("μ", "u").strip()
    return "".join(each if " " <= each <= "~" else "_" for each in plain)[:length]
