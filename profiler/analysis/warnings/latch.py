"""Whether one warning is up. Its rule raises and clears it, and the engine reports each change."""

import numpy as np

from detector.kernels import Struct, subroutine

LATCH = np.dtype(
    [
        ("onset_s", "<f8"),
        ("raised_s", "<f8"),
        ("seen_s", "<f8"),  # when the condition last held
        ("until_s", "<f8"),  # the same, but in the signal rather than when it became known
        ("lag_s", "<f8"),  # a rule that holds on after the condition says for how long it has
        ("usable_until_s", "<f8"),  # how much usable signal there had been by then
        ("cleared_s", "<f8"),  # of the episode before
        ("active", "?"),
        ("reported", "?"),  # `active` as it was before the present event
        ("inherited", "?"),  # it was up when the analysis last stopped
    ],
    align=True,
)


@subroutine
def raise_warning(latch: Struct, onset_s: float, now_s: float) -> None:
    """The condition holds: raise the warning, or keep it raised."""
    if not latch.active:
        latch.active, latch.onset_s, latch.raised_s = True, max(onset_s, latch.cleared_s), now_s
    latch.seen_s, latch.lag_s = now_s, 0.0


@subroutine
def expire(latch: Struct, hold_s: float, now_s: float) -> None:
    """Clear the warning once its condition has been absent for ``hold_s``."""
    if now_s - latch.seen_s > hold_s:
        latch.active = False
