"""The rule for ``long_qt``: the QTc stays over its limit, or far over the patient's baseline.

It judges one minute at a time, as ``measure/qt_trend`` gives them. A minute whose QT could not be
measured counts neither way.
"""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import raise_warning

_MARGIN_MS = 10.0  # an active warning lasts until the QTc is this far under both limits
_HOLD_S = 300.0
_LAPSE_S = 600.0  # after this long without a QT, the wait starts again

STATE = np.dtype(
    [
        ("onset_s", "<f8"),
        ("long_s", "<f8"),  # the length of the measured minutes in a row that were over a limit
        ("normal_s", "<f8"),  # the same for those under both
        ("judged_until_s", "<f8"),
    ]
)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise the warning once enough minutes in a row have a long QT, and clear it likewise."""
    minute, state, limits = context.memory.qt_trend, context.memory.long_qt, context.limits
    if not 0 < minute.due_s <= span.now_s:
        return
    if minute.start_s - state.judged_until_s > _LAPSE_S:
        state.long_s = state.normal_s = 0.0
    minute.due_s, state.judged_until_s = 0.0, minute.end_s
    length_s = minute.end_s - minute.start_s
    excess_ms = max(minute.qtc_ms - limits.long_qt_ms, minute.rise_ms - limits.long_qt_rise_ms)
    if excess_ms >= (-_MARGIN_MS if latch.active else 0.0):
        if not state.long_s:
            state.onset_s = minute.start_s
        state.long_s, state.normal_s = state.long_s + length_s, 0.0
        if latch.active or state.long_s >= limits.long_qt_s:
            raise_warning(latch, state.onset_s, span.now_s)
            latch.lag_s = span.at_s - minute.end_s
    else:
        state.long_s, state.normal_s = 0.0, state.normal_s + length_s
        if state.normal_s >= _HOLD_S:
            latch.active = False
