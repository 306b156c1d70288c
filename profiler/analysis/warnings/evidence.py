"""Sums the evidence for one rhythm from cycle to cycle, for the rules that warn of a rhythm."""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.naming.scoring import lead_of

EVIDENCE = np.dtype([("odds", "<f8"), ("onset_s", "<f8")])
"""A cumulative sum of log odds, and when it last rose from zero."""
# Taken off the network's odds, or waves that just resemble the rhythm would in time be warned of.
_DOUBT = 1.0
_MOST_AGAINST = 3.0


@subroutine
def add_cycle(evidence: Struct, cycle: Struct, rhythm: int, most_odds: float) -> float:
    """Add what a cycle says for or against a rhythm, and return that."""
    by_network = max(lead_of(cycle.log_chances, rhythm) - _DOUBT, -_MOST_AGAINST)
    odds = min(by_network, lead_of(cycle.rhythm_scores, rhythm))
    if evidence.odds == 0:
        evidence.onset_s = cycle.start_s
    evidence.odds = min(max(evidence.odds + odds, 0.0), most_odds)
    return odds
