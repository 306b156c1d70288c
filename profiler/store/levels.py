"""A strip's signal as 8-bit levels. Apart from the strips, whose readers need no compiler."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.jit import kernel

_LEVELS = 250  # from a lead's lowest point to its highest: finer than a screen shows


@kernel
def to_levels(
    signal: NDArray[Any],
    finest: float,
    missing: int,
    scales: NDArray[Any],
    differences: NDArray[np.uint8],
) -> None:
    """Fill in each lead's resolution and lowest value, and the differences between its levels."""
    exact = signal.dtype.type
    for lead in range(len(signal)):
        low = high = exact(np.nan)
        for value in signal[lead]:
            low = value if value < low or np.isnan(low) else low
            high = value if value > high or np.isnan(high) else high
        step = (high - low) / exact(_LEVELS)
        step = step if step > exact(finest) else exact(finest)
        scales[0, lead], scales[1, lead], before = step, low, 0
        for i in range(signal.shape[1]):
            steps = np.rint((signal[lead, i] - low) / step)
            level = int(steps) if steps < missing else missing  # as NaN is
            differences[lead, i], before = level - before, level
