"""Finds and classifies a short record's beats afresh, so that no profile sways its reading."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats
from detector.stream import BeatDetector
from profiler.analysis.classify.stage import BeatProfiler
from profiler.analysis.signal.strips import STRIP_HZ
from profiler.analysis.signal.trace import Trace
from profiler.analysis.step import MAX_STEP_S, Step
from profiler.analysis.terms import Scheme


class Survey(NamedTuple):
    """A short record with its classified beats and signal quality, ready for rhythm analysis."""

    signal: Floats
    """The record, as leads x points at ``STRIP_HZ``."""
    classified: NDArray[np.void]
    spans: NDArray[np.void]


def survey(signal: Floats) -> Survey:
    """Detect and classify a short record's beats, as the first step in reading its rhythm.

    ``signal`` is leads x points at ``STRIP_HZ``. Nothing learned of the patient before is used.
    """
    leads, length = len(signal), int(MAX_STEP_S * STRIP_HZ)
    detector, trace = BeatDetector(STRIP_HZ, leads), Trace(STRIP_HZ, leads)
    profiler = BeatProfiler(leads, Scheme.SHARED, calibrated=False)
    samples, classified, spans = np.ascontiguousarray(signal.T, np.float32), [], []
    for start in range(0, len(samples) + length, length):
        if final := start >= len(samples):
            trace.flush()
            found = detector.flush()
        else:
            trace.push(part := samples[start : start + length])
            found = detector.push(part)
        classified.append(profiler.push(Step(STRIP_HZ, trace.samples, *found, trace.ring, final)))
        spans.append(found.spans)
    return Survey(signal, np.concatenate(classified), np.concatenate(spans))
