"""The rule for ``av_block``: a few cycles of Mobitz II, 2:1, high-grade or complete block."""

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.context import Context
from profiler.analysis.naming.network import RHYTHMS
from profiler.analysis.terms import RhythmName
from profiler.analysis.warnings import evidence
from profiler.analysis.warnings.latch import expire, raise_warning

STATE = evidence.EVIDENCE
_AV_BLOCK = RHYTHMS.index(RhythmName.AV_BLOCK)
_NEEDED_ODDS = 5.5  # more than one cycle can give
_HOLD_S = 30.0  # block comes and goes, and each return would page again


@subroutine
def on_cycle(latch: Struct, cycle: Struct, context: Context) -> None:
    """Raise the warning once the evidence of block is strong."""
    state = context.memory.av_block
    is_blocked = evidence.add_cycle(state, cycle, _AV_BLOCK, _NEEDED_ODDS) > 0
    if is_blocked and (latch.active or state.odds == _NEEDED_ODDS):
        raise_warning(latch, state.onset_s, cycle.now_s)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """Clear the warning once no cycle has been blocked for ``_HOLD_S``, unless it may be back."""
    if context.memory.av_block.odds == 0:
        expire(latch, _HOLD_S, span.now_s)
