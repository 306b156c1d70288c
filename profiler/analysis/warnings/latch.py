"""A latch holds whether one kind of warning is active, and since when.

The kind's rule raises and clears it, and the engine reports each change.
"""

import numpy as np

from detector.kernels import Struct, subroutine

LATCH = np.dtype(
    [
        ("onset_s", "<f8"),
        ("raised_s", "<f8"),
        ("seen_s", "<f8"),  # when the rule last found that the condition held
        ("until_s", "<f8"),  # where in the signal the condition last held
        ("lag_s", "<f8"),  # how long ago the condition ended, if the rule holds on after it
        ("usable_until_s", "<f8"),  # how much usable signal there had been by ``seen_s``
        ("cleared_s", "<f8"),  # when the previous episode was cleared
        ("active", "?"),
        ("reported", "?"),  # `active` as it was before the present event
        ("inherited", "?"),  # the warning was active when the analysis last stopped
    ],
    align=True,
)


@subroutine
def raise_warning(latch: Struct, onset_s: float, now_s: float) -> None:
    """Raise a warning whose condition holds now, or keep it raised if it is already active."""
    if not latch.active:
        latch.active, latch.onset_s, latch.raised_s = True, max(onset_s, latch.cleared_s), now_s
    latch.seen_s, latch.lag_s = now_s, 0.0


@subroutine
def expire(latch: Struct, hold_s: float, now_s: float) -> None:
    """Clear the warning once its condition has been absent for ``hold_s``."""
    if now_s - latch.seen_s > hold_s:
        latch.active = False
