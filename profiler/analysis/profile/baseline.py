"""The long-term counters, and whether the recent beats have left them.

Beats are taken in blocks. A block's bell is the median of its signatures, and the baseline counts
bells rather than beats, so that neither noise nor ectopy makes a form look familiar. Nothing here
is trained, and nothing depends on a verdict.
"""

import numpy as np
from numpy.typing import NDArray

from detector.jit import Struct, subroutine
from profiler.analysis.profile.counters import REACH
from profiler.analysis.profile.form import hash_form
from profiler.analysis.profile.memory import BLOCK_BEATS, FORM_HASHES, RECENT_BLOCKS, SUMMATION_ROW
from profiler.analysis.terms import BINS, Change

_FORM, _SHARE = int(Change.NEW_FORM), int(Change.MORE_ECTOPY)

_MOST_NOISE = 0.03  # against the QRS's size
_SHORTEST_INTERVAL_S = 0.5  # any faster, and the last T wave reaches into the window
_FEWEST_TIMELY = 8
_KNOWN_BLOCKS = 30  # before a baseline says what is usual: about 9 minutes
_OFTEN_BLOCKS, _OFTEN_SHARE = 12, 0.003  # a form that has been shown this much is no news
_VOTES = 2  # hashes that must be off the baseline
_STREAK = 2  # blocks in a row, for a form to come or to go
_HALVING_BLOCKS = 15_000  # three days

_STRAY_VOTES, _STRAY_REACH = 3, 3 * REACH // 2  # a beat this far off its block's bell is in a tail
_EARLY, _ABRUPT = 0.2, 0.85  # so is one this untimely, and this much shorter than a neighbour
_MOST_DISTURBED = 2  # beats left out of a block. With more, its tails are probably artefact
_TRIMMED_BLOCKS = 3  # the fullest of the recent ones, so that one burst is no change
_RISE, _LEAST_RISE, _MOST_RISE = 1.25, 0.08, 0.2  # over the usual share: times it, within limits
_RISE_OVER_HIGH, _HIGH = 0.05, 0.9  # and over the share that is this high among the patient's
_FIRST_SHARES = 30  # with their delay, about 17 minutes


@subroutine
def count_beat(beat: Struct, r: int, memory: Struct) -> None:
    block, baseline = memory.block, memory.baseline
    if not (baseline.is_new_form or baseline.is_more_ectopy):
        for i in range(beat.signature - REACH, beat.signature + REACH + 1):
            memory.baseline_curve[i] += 1
    neighbour_s, block.last_interval_s = (
        max(block.last_interval_s, beat.next_interval_s),
        beat.interval_s,
    )
    if not _joins_block(beat, memory):
        block.disturbed += 1
        return
    hash_form(beat, block.leads, block.signatures[block.beats])
    block.is_timely[block.beats] = beat.timeliness > 0.5
    block.is_early[block.beats] = (
        beat.timeliness < _EARLY and beat.interval_s < _ABRUPT * neighbour_s
    )
    block.judgeable += beat.timeliness > 0.5 and beat.interval_s > _SHORTEST_INTERVAL_S
    if block.beats == 0:
        _push(block.first_rs, r)
    block.beats += 1
    if block.beats == BLOCK_BEATS:
        _close_block(memory)
        block.beats = block.judgeable = block.disturbed = 0


@subroutine
def _joins_block(beat: Struct, memory: Struct) -> bool:
    """A block keeps to one set of leads, since forms in different sets do not compare."""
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
def _close_block(memory: Struct) -> None:
    block, baseline = memory.block, memory.baseline
    for order in range(FORM_HASHES):
        block.bell[order] = _median_signature(block, order)
    if block.disturbed <= _MOST_DISTURBED:
        _judge_share(_tail_beats(block), memory)
    if block.judgeable >= _FEWEST_TIMELY:
        _judge_form(memory)
    if not (baseline.is_new_form or baseline.form_streak):
        for lead in range(memory.hashed):
            template, wave = (
                memory.templates[lead, memory.patient.normal],
                memory.baseline_waves[lead],
            )
            rate = 1 / min(baseline.blocks + 1, _KNOWN_BLOCKS)
            for i in range(len(wave)):
                wave[i] += rate * (template[i] - wave[i])
    baseline.blocks += 1
    if baseline.blocks % _HALVING_BLOCKS == 0:
        _fade(memory)


@subroutine
def _median_signature(block: Struct, order: int) -> int:
    """Of the beats that were on time, if there are any."""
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
def _tail_beats(block: Struct) -> int:
    tails = 0
    for i in range(BLOCK_BEATS):
        votes = 0
        for order in range(FORM_HASHES):
            votes += abs(block.signatures[i, order] - block.bell[order]) > _STRAY_REACH
        tails += block.is_early[i] > 0 or votes >= _STRAY_VOTES
    return tails


@subroutine
def _judge_form(memory: Struct) -> None:
    """A new form is not counted while it lasts, or it would soon explain itself."""
    block, baseline, forms = memory.block, memory.baseline, _forms_for(memory)
    baseline.latest_leads, votes = forms.leads, 0
    for order in range(FORM_HASHES):
        baseline.latest_bell[order] = block.bell[order]
        shown = forms.counters[order, block.bell[order]]
        votes += shown < max(_OFTEN_BLOCKS, _OFTEN_SHARE * forms.blocks)
    if forms.blocks >= _KNOWN_BLOCKS:
        is_off = votes >= _VOTES
        baseline.form_streak = (baseline.form_streak + 1) * (is_off != baseline.is_new_form)
        if baseline.form_streak >= _STREAK:
            baseline.is_new_form, baseline.form_streak = is_off, 0
            if not is_off:  # the patient has now shown it
                _count_bell(forms, baseline.new_bell, baseline.new_blocks)
            baseline.new_blocks = 0
        if baseline.is_new_form and is_off:
            baseline.new_blocks = min(baseline.new_blocks + 1, _HALVING_BLOCKS)
            for order in range(FORM_HASHES):
                baseline.new_bell[order] = block.bell[order]
            _report(block, _FORM, block.first_rs[_STREAK - 1])
            return
    if not baseline.is_new_form and block.change == _FORM:
        block.change = 0
    _count_bell(forms, block.bell, 1)


@subroutine
def _forms_for(memory: Struct) -> Struct:
    """The counters of the block's leads. A new set of leads takes the place of the rarer one."""
    leads = 0
    for lead in range(memory.hashed):
        leads |= (memory.block.leads >> lead & 1) << memory.leads[lead].source
    one, other = memory.baseline_forms[0], memory.baseline_forms[1]
    is_one = one.leads == leads or (other.leads != leads and one.blocks <= other.blocks)
    forms = memory.baseline_forms[0 if is_one else 1]
    if forms.leads != leads:
        forms.leads, forms.blocks = leads, 0
        for order in range(FORM_HASHES):
            for i in range(forms.counters.shape[1]):
                forms.counters[order, i] = 0
    return forms


@subroutine
def _count_bell(forms: Struct, bell: Struct, times: int) -> None:
    forms.blocks += times
    for order in range(FORM_HASHES):
        centre = min(max(bell[order], REACH), forms.counters.shape[1] - 1 - REACH)
        for i in range(centre - REACH, centre + REACH + 1):
            forms.counters[order, i] = min(forms.counters[order, i] + times, 2**16 - 1)


@subroutine
def _judge_share(tail_beats: int, memory: Struct) -> None:
    """The shares are counted late, so that a rise is seen before it becomes usual."""
    block, baseline, shares = memory.block, memory.baseline, memory.baseline_shares
    _push(baseline.tail_beats, tail_beats)
    baseline.tail_blocks = min(baseline.tail_blocks + 1, len(baseline.tail_beats))
    recent = _trimmed_share(baseline.tail_beats[:RECENT_BLOCKS])
    earlier = _trimmed_share(baseline.tail_beats[RECENT_BLOCKS:])
    counted, usual, high = _usual_shares(shares[0])
    limit = max(usual + min(max(_RISE * usual, _LEAST_RISE), _MOST_RISE), high + _RISE_OVER_HIGH)
    if counted >= _FIRST_SHARES:
        was_more = baseline.is_more_ectopy
        baseline.is_more_ectopy = recent > ((usual + limit) / 2 if was_more else limit)
    if baseline.tail_blocks == len(baseline.tail_beats):
        shares[int(baseline.is_more_ectopy), min(max(round(100 * earlier), 0), 100)] += 1
    if not baseline.is_more_ectopy:
        for i in range(shares.shape[1]):  # those of an episode that is over
            shares[0, i], shares[1, i] = shares[0, i] + shares[1, i], 0
        block.change *= block.change != _SHARE
    elif tail_beats > limit * BLOCK_BEATS and not block.change:
        first = RECENT_BLOCKS - 1
        while baseline.tail_beats[first] <= limit * BLOCK_BEATS:
            first -= 1
        _report(block, _SHARE, block.first_rs[first])


@subroutine
def _trimmed_share(tail_beats: Struct) -> float:
    total = 0
    for i in range(len(tail_beats)):
        fuller = 0
        for j in range(len(tail_beats)):
            fuller += tail_beats[j] > tail_beats[i] or (tail_beats[j] == tail_beats[i] and j < i)
        total += tail_beats[i] * (fuller >= _TRIMMED_BLOCKS)
    return total / (BLOCK_BEATS * (len(tail_beats) - _TRIMMED_BLOCKS))


@subroutine
def _usual_shares(by_percent: Struct) -> tuple[int, float, float]:
    """How many are counted, their mean, and a high one."""
    counted = total = below = high = 0
    for percent in range(len(by_percent)):
        counted += by_percent[percent]
        total += percent * by_percent[percent]
    for percent in range(len(by_percent)):
        if below < _HIGH * counted:
            high = percent
        below += by_percent[percent]
    return counted, total / max(1, counted) / 100, high / 100


@subroutine
def _report(block: Struct, change: int, since_r: int) -> None:
    if block.change != change:
        block.change, block.changed_r = change, since_r


@subroutine
def _push(newest_first: Struct, value: int) -> None:
    for i in range(len(newest_first) - 1, 0, -1):
        newest_first[i] = newest_first[i - 1]
    newest_first[0] = value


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
    """Make the present the baseline, and forget all that came before."""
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
        forms[0]["leads"], forms[0]["blocks"] = baseline["latest_leads"], _KNOWN_BLOCKS
        for row, bell in zip(forms[0]["counters"], baseline["latest_bell"].tolist(), strict=True):
            row[max(0, bell - REACH) : bell + REACH + 1] = _KNOWN_BLOCKS
    tails = baseline["tail_beats"]
    if baseline["tail_blocks"] >= RECENT_BLOCKS:
        # The newest blocks, since the rise may be younger than the recent ones.
        tails[...] = np.resize(tails[: RECENT_BLOCKS // 3], len(tails))
        shares[0, min(round(100 * tails.mean() / BLOCK_BEATS), 100)] = _FIRST_SHARES
    for name in "is_new_form", "is_more_ectopy", "form_streak", "new_blocks":
        baseline[name] = 0
    memory["block"]["change"] = 0


def is_known(memories: NDArray[np.void]) -> bool:
    """Whether there is enough of a baseline for a new form to be seen."""
    return bool(memories["baseline_forms"]["blocks"].max() >= _KNOWN_BLOCKS)
