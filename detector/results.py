"""The types of the detector's results, and the limits on its input.

Every position is a sample index, counted from the start of the stream.
"""

from enum import IntEnum
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MIN_FS = 50.0
MAX_FS = 10_000.0
MAX_LEADS = 12


def checked_rate(fs: object) -> float:
    """Return a sampling rate as a float, or raise ``ValueError`` if the detector cannot use it."""
    if isinstance(fs, np.ndarray) and fs.size == 1:
        fs = fs.item()
    if not isinstance(fs, Real) or not MIN_FS <= float(fs) <= MAX_FS:
        given = fs if isinstance(fs, Real) else repr(fs)
        raise ValueError(
            f"The sampling rate is {given}, but beats can be found only at {MIN_FS:g} to "
            f"{MAX_FS:g} Hz. Pass fs as a number of samples a second."
        )
    return float(fs)


class Quality(IntEnum):
    """How usable a lead is during about half a second of signal. A lower value is better.

    The ``quality`` and ``lead_quality`` fields of ``Detection.spans`` hold these values as numbers.

    Attributes:
        GOOD: A beat would be visible. A real pause, flutter and fibrillation are good too.
        NOISE: The lead holds artefact with no steady beats, or only mains hum.
        CLIPPED: The lead jumps between the limits of its range, or stays at one of them.
        FLAT: The lead is constant. A noise-free signal may still rest for 3 s between beats.
        MISSING: More than 20 ms of samples are missing from a quarter of a second.

    Example:
        >>> from detector import BeatDetector
        >>> spans = BeatDetector(fs=200).push([float("nan")] * 200).spans
        >>> [Quality(value).name for value in spans["quality"]]
        ['MISSING', 'MISSING']
    """

    GOOD = 0
    NOISE = 1
    CLIPPED = 2
    FLAT = 3
    MISSING = 4


BEAT = np.dtype(
    [
        ("r", "<i8"),
        ("q", "<i8"),
        ("s", "<i8"),
        ("known_at", "<i8"),  # how many samples a live stream needs to report this beat
        ("after_gap", "?"),  # first, or after lost signal: no RR interval ends here
    ],
    align=True,
)

SPAN = np.dtype(
    [
        ("start", "<i8"),
        ("end", "<i8"),
        ("known_at", "<i8"),
        ("settled", "<i8"),  # by known_at, every beat before this sample has been reported
        ("quality", "u1"),  # of the best lead
        ("lead_quality", "u1", (MAX_LEADS,)),
    ],
    align=True,
)
"""A span of about half a second, with its signal quality.

Spans cover the whole stream without overlap, whether the signal is usable or not.
"""


class Detection(NamedTuple):
    """The beats and signal-quality spans that one ``BeatDetector.push`` or ``flush`` completed.

    Both are structured NumPy arrays in time order. Every position is a sample index, counted from
    the start of the stream. In both, ``known_at`` is the number of samples that a live stream
    needs before it can report the row.

    Attributes:
        beats: A row for each beat. ``r`` is its main deflection, of either sign, and ``q`` and
            ``s`` are the valleys beside it. ``after_gap`` is true if no RR interval ends here,
            because the beat is the first or follows missing or unusable signal.
        spans: A row for about each half second, from ``start`` up to but not including ``end``.
            ``quality`` is the ``Quality`` of the best lead. ``lead_quality`` has 12 entries, of
            which the first are those of the stream's leads. Every beat before the sample
            ``settled`` has been reported.

    Example:
        >>> from detector import BeatDetector
        >>> beats, spans = BeatDetector(fs=200).push([0.0] * 200)
        >>> len(beats), spans[["start", "end"]].tolist()
        (0, [(0, 100), (100, 200)])
    """

    beats: NDArray[np.void]
    spans: NDArray[np.void]
