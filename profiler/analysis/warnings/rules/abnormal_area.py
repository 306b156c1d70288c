"""The rule for ``abnormal_area``: the share of abnormal beats stays over its threshold."""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.area import SLICES, count_beats, quiet_s
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import expire, raise_warning

STATE = np.dtype([("low_at_s", "<f8")])  # when the area was last under the threshold
_SUSTAINED_S = 30.0
_RELEASE_SHARE = 0.5  # an active warning lasts while the area is over this share of the threshold
_HOLD_S = 30.0


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise the warning once the share of abnormal beats has been high for 30 s.

    It is cleared when that share stays low.
    """
    state, threshold = context.memory.abnormal_area, context.limits.abnormal_area
    area = context.memory.vitals.abnormal_area
    if not area >= threshold:
        state.low_at_s = span.now_s
    # One burst keeps the minute's area high for a whole minute, so the newest third must be high
    # too.
    abnormal, judged, _ = count_beats(context.memory.minute, SLICES // 3)
    is_continuing = abnormal > 0 and abnormal >= threshold * judged
    is_sustained = is_continuing and span.now_s - state.low_at_s >= _SUSTAINED_S
    if is_sustained or (latch.active and area >= _RELEASE_SHARE * threshold):
        raise_warning(latch, state.low_at_s, span.now_s)
        latch.lag_s = quiet_s(context.memory.minute)
    expire(latch, _HOLD_S, span.now_s)
