"""The kernel that rounds a strip's signal to 8-bit levels.

It is separate from ``strips``, so that reading a strip does not load Numba.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.kernels import kernel

_LEVELS = 250  # from a lead's lowest point to its highest: finer than a screen shows


@kernel
def to_levels(
    signal: NDArray[Any],
    finest: float,
    missing: int,
    scales: NDArray[Any],
    differences: NDArray[np.uint8],
) -> None:
    """Round each lead to 8-bit levels, and write the changes of level into ``differences``.

    ``scales`` gets each lead's resolution, which is at least ``finest``, and its lowest value. A
    NaN gets the level ``missing``.
    """
    exact = signal.dtype.type
    for lead in range(len(signal)):
        values, levels = signal[lead], differences[lead]
        low, high = exact(np.inf), exact(-np.inf)
        for i in range(len(values)):
            low = values[i] if values[i] < low else low
            high = values[i] if values[i] > high else high
        low = low if low <= high else exact(np.nan)
        step = (high - low) / exact(_LEVELS)
        step = step if step > exact(finest) else exact(finest)
        scales[0, lead], scales[1, lead], before = step, low, 0
        for i in range(len(values)):  # a loop of its own, so that it vectorises
            steps = np.rint((values[i] - low) / step)
            levels[i] = np.int32(
                steps if steps < exact(missing) else exact(missing)
            )  # NaN: missing
        for i in range(len(levels)):
            levels[i], before = levels[i] - before, levels[i]
