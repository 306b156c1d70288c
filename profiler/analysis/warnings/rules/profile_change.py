"""The rule for ``profile_change``: the recent beats have left the patient's baseline.

The decision itself is made in ``profile/baseline``.
"""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import raise_warning

STATE = np.dtype([("change", "u1")])


@subroutine
def on_classified(latch: Struct, beat: Struct, context: Context) -> None:
    """Raise or clear the warning that recent beats differ from the patient's long-term ones.

    ``beat.change`` says how they differ: by a new QRS form, or by more ectopy. A change of another
    sort ends this warning, and the next beat raises a new one.
    """
    state = context.memory.profile_change
    if latch.active and not latch.inherited and beat.change != state.change:
        latch.active = False
    elif beat.change:
        state.change = beat.change
        raise_warning(latch, beat.changed_s, beat.now_s)
    else:
        latch.active = False
