"""Finds heartbeats in ECG samples, and rates the quality of the signal.

Use ``detect_beats`` for a whole signal, or ``BeatDetector`` for a stream. Both are in ``stream``.

To read the code, start with ``state``, which defines the terms and all that is remembered, and then
``engine``, the main loop. Each frame of samples passes through ``faults``, ``frames``,
``blending``, ``candidates``, ``decisions`` and ``quality``. The package ``methods`` holds the other
published detectors, and ``kernels`` the Numba toolkit. docs/detector.md describes the method.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from detector.results import Detection, Quality
    from detector.stream import BeatDetector, detect_beats

__all__ = ["BeatDetector", "Detection", "Quality", "detect_beats"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import a public name on first use, so that ``--help`` need not load NumPy and Numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = "results" if name in ("Detection", "Quality") else "stream"
        globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
        return globals()[name]
