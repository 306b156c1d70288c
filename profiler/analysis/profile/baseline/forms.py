"""Detects a new QRS form: a block's bell that the patient has seldom shown before."""

from detector.kernels import Struct, subroutine
from profiler.analysis.profile.baseline.blocks import report
from profiler.analysis.profile.counters import REACH
from profiler.analysis.profile.memory import FORM_HASHES
from profiler.analysis.terms import Change

_FORM = int(Change.NEW_FORM)
KNOWN_BLOCKS = 30  # blocks needed before a baseline says what is usual: about 9 minutes
# A form is familiar from this many blocks, and this share of all.
_OFTEN_BLOCKS, _OFTEN_SHARE = 12, 0.003
_VOTES = 2  # hashes that must be off the baseline
_STREAK = 2  # blocks in a row, for a form to come or to go
HALVING_BLOCKS = 15_000  # the counts halve after this many blocks: about three days


@subroutine
def judge_form(memory: Struct) -> None:
    """Report or clear a new QRS form, by comparing the latest 20 beats with the patient's history.

    A familiar form is added to that history. A new one is not added while it lasts, or it would
    soon look familiar.
    """
    block, baseline, forms = memory.block, memory.baseline, _forms_for(memory)
    baseline.latest_leads, votes = forms.leads, 0
    for order in range(FORM_HASHES):
        baseline.latest_bell[order] = block.bell[order]
        shown = forms.counters[order, block.bell[order]]
        votes += shown < max(_OFTEN_BLOCKS, _OFTEN_SHARE * forms.blocks)
    if forms.blocks >= KNOWN_BLOCKS:
        is_off = votes >= _VOTES
        baseline.form_streak = (baseline.form_streak + 1) * (is_off != baseline.is_new_form)
        if baseline.form_streak >= _STREAK:
            baseline.is_new_form, baseline.form_streak = is_off, 0
            if not is_off:  # the new form is over, so it now joins the baseline
                _count_bell(forms, baseline.new_bell, baseline.new_blocks)
            baseline.new_blocks = 0
        if baseline.is_new_form and is_off:
            baseline.new_blocks = min(baseline.new_blocks + 1, HALVING_BLOCKS)
            for order in range(FORM_HASHES):
                baseline.new_bell[order] = block.bell[order]
            report(block, _FORM, block.first_rs[_STREAK - 1])
            return
    if not baseline.is_new_form and block.change == _FORM:
        block.change = 0
    _count_bell(forms, block.bell, 1)


@subroutine
def _forms_for(memory: Struct) -> Struct:
    """Return the long-term histograms of the patient's QRS forms, for the leads now in use.

    Histograms are kept for two sets of leads, and a new set takes the place of the rarer.
    """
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
