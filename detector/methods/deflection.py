"""Salih et al., "A novel approach for detecting QRS complex of ECG signal".

On the smoothed signal, a long rise joined to a long fall is a QRS complex, and so is the reverse.

Departures:

- The paper gives no smoothing span, thresholds or joining time. These were tuned on DS1 and svdb,
  and the thresholds are shares of the typical peak slope, so they follow the signal's size.
- A deflection is measured by its slope, and ends where it stops being steep. By height alone, a
  tall T wave is a long rise and a long fall too.
- Only the strongest complex within 230 ms is kept, and none that is far weaker than one within
  350 ms. The paper has no such step, so it would count a notched complex twice.
"""

import numpy as np

from detector.methods.signals import (
    Indices,
    Samples,
    moving_average,
    runs,
    samples,
    strongest,
    typical_peak,
)

_SMOOTHING_S = (0.025, 0.02)  # the second pass removes the side lobes of the first
_SHORTEST_DEFLECTION = 3  # the paper's "more than 2 samples"
_STEEP = 0.13  # both deflections must reach this share of the typical peak slope
_VERY_STEEP = 0.28  # and one of the two must reach this share
_JOINT = samples(0.08)  # the longest gap between them: it spans a ventricular beat's notched top


def mark_qrs(lead: Samples) -> Indices:
    """Mark each QRS complex, at the turning point between two joined, opposite deflections."""
    for span_s in _SMOOTHING_S:
        lead = moving_average(lead, span_s)
    starts, ends, slopes = _deflections(lead)
    first, second = slopes[:-1], slopes[1:]
    is_qrs = (
        (first * second < 0)
        & (starts[1:] - ends[:-1] <= _JOINT)
        & (np.maximum(np.abs(first), np.abs(second)) >= _VERY_STEEP)
    )
    return strongest(ends[:-1][is_qrs], np.abs(first - second)[is_qrs])


def _deflections(lead: Samples) -> tuple[Indices, Indices, Samples]:
    """Return the start, end and signed peak slope of each steep rise or fall."""
    slope = np.gradient(lead)
    slope /= typical_peak(np.abs(slope))
    starts, ends = np.sort(np.hstack([runs(slope > _STEEP), runs(slope < -_STEEP)]))
    peaks = np.maximum.reduceat(np.abs(slope), starts) * np.sign(slope[starts])
    long = ends - starts >= _SHORTEST_DEFLECTION
    return starts[long], ends[long], peaks[long]
