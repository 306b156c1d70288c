"""The recent beats have left the patient's baseline, as ``profile/baseline`` decides."""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import raise_warning

STATE = np.dtype([("change", "u1")])


@subroutine
def on_classified(latch: Struct, beat: Struct, context: Context) -> None:
    """A change of another sort is another warning, which the next beat raises."""
    state = context.memory.profile_change
    if latch.active and not latch.inherited and beat.change != state.change:
        latch.active = False
    elif beat.change:
        state.change = beat.change
        raise_warning(latch, beat.changed_s, beat.now_s)
    else:
        latch.active = False
