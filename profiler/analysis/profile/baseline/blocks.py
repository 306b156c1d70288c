"""Groups beats into blocks for the baseline, and finds each block's bell and its stray beats."""

from detector.kernels import Struct, subroutine
from profiler.analysis.profile.counters import REACH
from profiler.analysis.profile.memory import BLOCK_BEATS, FORM_HASHES

_MOST_NOISE = 0.03  # as a share of the QRS's size
# A beat is in a tail if this many of its signatures are this far from its block's bell.
_STRAY_VOTES, _STRAY_REACH = 3, 3 * REACH // 2


@subroutine
def joins_block(beat: Struct, memory: Struct) -> bool:
    """Whether a beat may join the block of 20 that is next compared with the long-term beats.

    It must have the block's leads, and little noise. A block keeps to one set of leads, since QRS
    forms in different sets cannot be compared. If that set stays unusable, the block starts again
    with the leads that are left.
    """
    block, usable, noise, power = memory.block, 0, 0.0, 0.0
    for lead in range(memory.hashed):
        usable |= (beat.lead_weights[lead] > 0) << lead
    is_covered = usable & block.leads == block.leads
    block.uncovered = 0 if is_covered else block.uncovered + 1
    if block.uncovered >= BLOCK_BEATS or (is_covered and block.beats == 0):
        block.leads, block.beats, block.judgeable = usable, 0, 0
    elif not is_covered:
        return False
    for lead in range(memory.hashed):
        if block.leads >> lead & 1:
            swing = beat.swings[lead] ** 2
            noise, power = noise + swing * beat.noise[lead], power + swing
    return noise < _MOST_NOISE * power


@subroutine
def median_signature(block: Struct, order: int) -> int:
    """Return the median of QRS shape hash number ``order`` over a block of 20 beats.

    It stands for the block's usual QRS form. Only on-time beats count, if there are any.
    """
    timely = 0
    for i in range(BLOCK_BEATS):
        timely += block.is_timely[i]
    median = 2**15
    for i in range(BLOCK_BEATS):
        signature, below = block.signatures[i, order], 0
        for j in range(BLOCK_BEATS):
            below += (block.is_timely[j] > 0 or timely == 0) and block.signatures[
                j, order
            ] <= signature
        if 2 * below >= (timely or BLOCK_BEATS):
            median = min(median, signature)
    return median


@subroutine
def beats_in_tails(block: Struct) -> int:
    """Count the beats in a block of 20 that look ectopic: abruptly early, or odd in QRS shape."""
    tails = 0
    for i in range(BLOCK_BEATS):
        votes = 0
        for order in range(FORM_HASHES):
            votes += abs(block.signatures[i, order] - block.bell[order]) > _STRAY_REACH
        tails += block.is_early[i] > 0 or votes >= _STRAY_VOTES
    return tails


@subroutine
def report(block: Struct, change: int, since_r: int) -> None:
    """Record that the beats have changed from the patient's long-term ones, at sample ``since_r``.

    This leads to a ``profile_change`` warning. If the same ``Change`` is already recorded, it keeps
    its start.
    """
    if block.change != change:
        block.change, block.changed_r = change, since_r


@subroutine
def push(newest_first: Struct, value: int) -> None:
    """Insert a value at the front of an array, and drop the last."""
    for i in range(len(newest_first) - 1, 0, -1):
        newest_first[i] = newest_first[i - 1]
    newest_first[0] = value
