"""Updates the baseline with each beat, and resets it when a clinician accepts a change."""

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Struct, subroutine
from profiler.analysis.profile.baseline.blocks import (
    beats_in_tails,
    joins_block,
    median_signature,
    push,
)
from profiler.analysis.profile.baseline.forms import HALVING_BLOCKS, KNOWN_BLOCKS, judge_form
from profiler.analysis.profile.baseline.shares import FIRST_SHARES, judge_share
from profiler.analysis.profile.counters import REACH
from profiler.analysis.profile.form import hash_form
from profiler.analysis.profile.memory import BLOCK_BEATS, FORM_HASHES, RECENT_BLOCKS, SUMMATION_ROW
from profiler.analysis.terms import BINS

_SHORTEST_INTERVAL_S = 0.5  # any faster, and the previous T wave reaches into the QRS's window
_FEWEST_TIMELY = 8
# A beat is early if its timeliness is under the first, and its RR is under the second share of the
# longer neighbouring RR.
_EARLY, _ABRUPT = 0.2, 0.85
_MOST_DISTURBED = 2  # beats left out of a block. With more, its tails are probably artefact


@subroutine
def count_beat(beat: Struct, r: int, memory: Struct) -> None:
    """Add the beat at sample ``r`` to a block of 20, which is checked for change once it is full.

    The check compares the block with the patient's long-term beats, for a new QRS form or more
    ectopy.
    """
    block, baseline = memory.block, memory.baseline
    if not (baseline.is_new_form or baseline.is_more_ectopy):
        for i in range(beat.signature - REACH, beat.signature + REACH + 1):
            memory.baseline_curve[i] += 1
    neighbour_s, block.last_interval_s = (
        max(block.last_interval_s, beat.next_interval_s),
        beat.interval_s,
    )
    if not joins_block(beat, memory):
        block.disturbed += 1
        return
    hash_form(beat, block.leads, block.signatures[block.beats])
    block.is_timely[block.beats] = beat.timeliness > 0.5
    block.is_early[block.beats] = (
        beat.timeliness < _EARLY and beat.interval_s < _ABRUPT * neighbour_s
    )
    block.judgeable += beat.timeliness > 0.5 and beat.interval_s > _SHORTEST_INTERVAL_S
    if block.beats == 0:
        push(block.first_rs, r)
    block.beats += 1
    if block.beats == BLOCK_BEATS:
        _close_block(memory)
        block.beats = block.judgeable = block.disturbed = 0


@subroutine
def _close_block(memory: Struct) -> None:
    """Check a full block of 20 beats for a new QRS form or more ectopy than the patient's usual.

    This also updates the long-term average of the patient's normal beat.
    """
    block, baseline = memory.block, memory.baseline
    for order in range(FORM_HASHES):
        block.bell[order] = median_signature(block, order)
    if block.disturbed <= _MOST_DISTURBED:
        judge_share(beats_in_tails(block), memory)
    if block.judgeable >= _FEWEST_TIMELY:
        judge_form(memory)
    if not (baseline.is_new_form or baseline.form_streak):
        for lead in range(memory.hashed):
            template, wave = (
                memory.templates[lead, memory.patient.normal],
                memory.baseline_waves[lead],
            )
            rate = 1 / min(baseline.blocks + 1, KNOWN_BLOCKS)
            for i in range(len(wave)):
                wave[i] += rate * (template[i] - wave[i])
    baseline.blocks += 1
    if baseline.blocks % HALVING_BLOCKS == 0:
        _fade(memory)


@subroutine
def _fade(memory: Struct) -> None:
    for i in range(BINS):
        memory.baseline_curve[i] >>= 1
    for i in range(memory.baseline_shares.shape[1]):
        memory.baseline_shares[0, i] >>= 1
    for index in range(len(memory.baseline_forms)):
        forms = memory.baseline_forms[index]
        forms.blocks >>= 1
        for order in range(FORM_HASHES):
            for i in range(forms.counters.shape[1]):
                forms.counters[order, i] >>= 1


def accept(memories: NDArray[np.void]) -> None:
    """Make the patient's present beats the long-term reference, when a clinician accepts a change.

    All that came before is forgotten.
    """
    memory = memories[0]
    baseline, forms, shares = (
        memory["baseline"],
        memory["baseline_forms"],
        memory["baseline_shares"],
    )
    memory["baseline_curve"] = memory["counters"][SUMMATION_ROW]
    memory["baseline_waves"] = memory["templates"][:, memory["patient"]["normal"]]
    forms[...], shares[...] = 0, 0
    if baseline["latest_leads"]:
        forms[0]["leads"], forms[0]["blocks"] = baseline["latest_leads"], KNOWN_BLOCKS
        for row, bell in zip(forms[0]["counters"], baseline["latest_bell"].tolist(), strict=True):
            row[max(0, bell - REACH) : bell + REACH + 1] = KNOWN_BLOCKS
    tails = baseline["tail_beats"]
    if baseline["tail_blocks"] >= RECENT_BLOCKS:
        # Use only the newest blocks, since the rise in ectopy may have begun within the recent
        # ones.
        tails[...] = np.resize(tails[: RECENT_BLOCKS // 3], len(tails))
        shares[0, min(round(100 * tails.mean() / BLOCK_BEATS), 100)] = FIRST_SHARES
    for name in "is_new_form", "is_more_ectopy", "form_streak", "new_blocks":
        baseline[name] = 0
    memory["block"]["change"] = 0


@subroutine
def knows_a_form(memory: Struct) -> bool:
    """Whether enough of the patient's beats are on record for a new QRS form to be noticed."""
    is_known = False
    for index in range(len(memory.baseline_forms)):
        is_known |= memory.baseline_forms[index].blocks >= KNOWN_BLOCKS
    return is_known
