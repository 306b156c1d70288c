"""The rule for ``atrial_flutter``: cycles of flutter that go on for long enough."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.naming.network import RHYTHMS
from profiler.analysis.terms import RhythmName
from profiler.analysis.warnings import evidence
from profiler.analysis.warnings.latch import expire, raise_warning

STATE = evidence.EVIDENCE
_FLUTTER = RHYTHMS.index(RhythmName.ATRIAL_FLUTTER)
_NEEDED_ODDS = 12.0
_HOLD_S = 30.0


@subroutine
def on_cycle(latch: Struct, cycle: Struct, context: Context) -> None:
    """Raise the warning once the evidence of flutter is strong, and has lasted."""
    state = context.memory.atrial_flutter
    is_flutter = evidence.add_cycle(state, cycle, _FLUTTER, _NEEDED_ODDS) > 0
    has_lasted = cycle.at_s - state.onset_s >= context.limits.atrial_flutter_s
    if is_flutter and (latch.active or (state.odds == _NEEDED_ODDS and has_lasted)):
        raise_warning(latch, state.onset_s, cycle.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, _: Context) -> None:
    """Clear the warning once there has been no flutter for ``_HOLD_S``."""
    expire(latch, _HOLD_S, span.now_s)
