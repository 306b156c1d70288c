"""The published beat detectors that are offered beside ``hybrid``, chosen by name.

Start with ``find_beats``. ``stretches`` prepares the signal for every method, ``signals`` holds the
operations that they share, and each other module implements one paper. A method is loaded only when
it is used, so this package is cheap to import.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import StrEnum
from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from detector.methods.signals import Indices, Samples


class Method(StrEnum):
    """The names of the beat detection methods."""

    HYBRID = "hybrid"
    PAN_TOMPKINS = "pan-tompkins"
    RR_CHECKUP = "rr-checkup"
    DEFLECTION = "deflection"
    ADJACENT_WINDOWS = "adjacent-windows"
    OVERLAPPED_WINDOWS = "overlapped-windows"
    SVM = "svm"


QrsMarker: TypeAlias = "Callable[[Samples], Indices]"
"""The function that each published method supplies.

It takes an upright, unbroken lead at 360 Hz, and returns one sample index in each QRS complex, in
order.
"""

_MARKERS = {
    Method.PAN_TOMPKINS: ("pan_tompkins", "mark_qrs"),
    Method.RR_CHECKUP: ("rr_checkup", "mark_qrs"),
    Method.DEFLECTION: ("deflection", "mark_qrs"),
    Method.ADJACENT_WINDOWS: ("windows", "mark_qrs_adjacent"),
    Method.OVERLAPPED_WINDOWS: ("windows", "mark_qrs_overlapped"),
    Method.SVM: ("svm", "mark_qrs"),
}


def find_beats(method: Method | str, blocks: Iterable[ArrayLike], fs: float) -> Indices:
    """Detect beats with the chosen method, and return the sample index of each R peak.

    The signal comes in blocks of samples x leads, in any unit. ``hybrid`` uses every lead and the
    others the first. Memory is bounded, and the result does not depend on where the blocks are cut.
    """
    import numpy as np

    if method not in set(Method):
        raise ValueError(f"{method!r} is no detection method. Choose from {', '.join(Method)}.")
    if method == Method.HYBRID:
        found = _stream_hybrid(blocks, fs)
    else:
        from detector.methods.stretches import scan

        module, function = _MARKERS[Method(method)]
        marker = getattr(import_module(f"{__name__}.{module}"), function)
        found = (stretch.beats for stretch in scan(marker, blocks, fs))
    return np.concatenate([np.empty(0, np.int64), *found])


def _stream_hybrid(blocks: Iterable[ArrayLike], fs: float) -> Iterable[Indices]:
    import numpy as np

    from detector.stream import BeatDetector

    detector = None
    for block in map(np.asarray, blocks):
        detector = detector or BeatDetector(fs, block.shape[1] if block.ndim == 2 else 1)
        yield detector.push(block).beats["r"]
    yield (detector or BeatDetector(fs)).flush().beats["r"]
