"""The rule for ``signal_lost``: unusable signal, or a silence that no other warning explains."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.warnings.latch import raise_warning
from profiler.analysis.warnings.precedence import is_fibrillation_pending, is_silence_explained

_GRACE_S = 1.5  # lets asystole or fibrillation explain a silence first


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Raise or clear the warning that the signal is unusable, or has no beats for no known cause.

    Nothing is decided while ventricular fibrillation is suspected, since that may yet explain it.
    """
    if is_fibrillation_pending(context.memory):
        return
    coverage, limits = context.memory.coverage, context.limits
    silent_s, is_explained = span.at_s - coverage.beat_s, is_silence_explained(context.memory)
    if coverage.lost_s >= limits.signal_lost_s:
        raise_warning(latch, coverage.lost_since_s, span.now_s)
        latch.lag_s = span.at_s - coverage.unusable_until_s
    elif not is_explained and silent_s >= max(limits.signal_lost_s, limits.asystole_s) + _GRACE_S:
        raise_warning(latch, coverage.beat_s, span.now_s)
    elif coverage.lost_s == 0 and (is_explained or silent_s < limits.asystole_s):
        latch.active = False
