"""Pools what each lead shows of a beat's pacing spikes."""

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from profiler.analysis.pacing.spikes import WINDOW, WINDOW_R, find_candidates, rate_candidate
from profiler.analysis.signal.trace import TRACE_HZ, read_points

EVIDENCE = np.dtype(
    [
        ("odds", "<f8"),  # the log odds of a spike
        ("at_s", "<f8"),  # the time of the likeliest one
        ("best_odds", "<f8"),  # of any lead
        ("summed_odds", "<f8"),  # over the leads
    ]
)
"""The evidence that one chamber of the heart was paced in one beat."""

_NO_SPIKE_ODDS = -4.0  # a lead can say no more than this, since a spike seldom shows in them all
# In points from R. The detector may put R on the ventricular spike, or late in a wide QRS.
_EARLIEST_VENTRICULAR, _LATEST_ATRIAL = -55, -20


@subroutine
def gather_evidence(
    trace: Floats, r: int, network: Struct, scratch: Struct, atrium: Struct, ventricle: Struct
) -> None:
    """Fill in both chambers' ``EVIDENCE`` for the beat at the point ``r`` of the trace."""
    atrium.best_odds = ventricle.best_odds = _NO_SPIKE_ODDS
    atrium.summed_odds = ventricle.summed_odds = atrium.at_s = ventricle.at_s = 0.0
    leads = 0
    for lead in range(len(trace)):
        read_points(trace, lead, r - WINDOW_R, scratch.window[:WINDOW])
        candidates = find_candidates(scratch)
        if candidates == 0:
            continue  # a lead that is missing, flat or noisy has no say
        leads += 1
        atrial_odds = ventricular_odds = _NO_SPIKE_ODDS
        for i in range(candidates):
            offset = scratch.candidates[i] - WINDOW_R
            as_ventricular, as_atrial = rate_candidate(scratch, scratch.candidates[i], network)
            if offset >= _EARLIEST_VENTRICULAR:
                ventricular_odds = max(ventricular_odds, as_ventricular)
                _note_candidate(ventricle, as_ventricular, r + offset)
            if offset <= _LATEST_ATRIAL:
                atrial_odds = max(atrial_odds, as_atrial)
                _note_candidate(atrium, as_atrial, r + offset)
        atrium.summed_odds += atrial_odds
        ventricle.summed_odds += ventricular_odds
    _pool(atrium, leads)
    _pool(ventricle, leads)


@subroutine
def _note_candidate(evidence: Struct, odds: float, at: int) -> None:
    if odds > evidence.best_odds:
        evidence.best_odds, evidence.at_s = odds, at / TRACE_HZ


@subroutine
def _pool(evidence: Struct, leads: int) -> None:
    """Take the odds halfway between the best lead's and the mean.

    The best alone would not do: among twelve leads, one often has a notch that looks like a spike.
    """
    mean_odds = evidence.summed_odds / leads if leads else _NO_SPIKE_ODDS
    evidence.odds = (evidence.best_odds + mean_odds) / 2
