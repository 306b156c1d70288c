"""Decides whether a beat was paced, from its spikes and from what earlier beats showed.

Noise makes a likely spike now and then, and a pacemaker makes one again and again. So it takes
strong or repeated evidence to believe in a pacemaker, and after that little to mark a beat.
"""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.step import FASTEST_BLOCK_BPM, N, Q, V

_CHAMBER = np.dtype(
    [
        ("support", "<f8"),  # a cumulative sum of log odds, that this chamber has a pacemaker
        ("known_until_s", "<f8"),
    ]
)
PACEMAKER = np.dtype(
    [
        ("atrium", _CHAMBER),
        ("ventricle", _CHAMBER),
        ("last_s", "<f8"),  # the latest beat's ventricular spike, or else its R
        ("delay_s", "<f8"),  # from the latest likely atrial spike to its beat
    ]
)
"""What the stream has shown of a pacemaker so far."""

_SUPPORTING_ODDS = 3.0  # odds beyond these add to the support
_MOST_GAINED, _MOST_LOST = 4.0, 0.5  # by one beat. A demand pacemaker may pace only a few
_ENOUGH_SUPPORT = 6.0
_KNOWN_S = 600.0  # how long a pacemaker is remembered after its last clear spikes
_LIKELY_ODDS, _CLEAR_ODDS, _CERTAIN_ODDS = 0.0, 5.0, 8.0
_SAME_DELAY_S = 0.025
_LEAST_DELAY_S = 0.06
_REFRACTORY_S = 0.2  # no pacemaker fires sooner after a beat
_RUN_INTERVAL_S = 0.6  # ventricular beats that come faster can raise a warning
_SHORTEST_INTERVAL_S = 60 / FASTEST_BLOCK_BPM  # about a pacemaker's usual upper rate


@subroutine
def judge_beat(
    beat: Struct, r_s: float, atrium: Struct, ventricle: Struct, pacemaker: Struct
) -> tuple[bool, bool]:
    """Return whether a beat has an atrial and a ventricular spike, given the evidence of each.

    A paced beat is marked and becomes class N. One of class Q stays so, as it may be no beat.
    """
    at_s = ventricle.at_s if ventricle.odds > _LIKELY_ODDS else r_s
    last_s, pacemaker.last_s = pacemaker.last_s, at_s
    if beat.beat_class == Q:
        return False, False
    needed_odds = _needed_odds(beat, at_s - last_s)
    is_ventricular = ventricle.odds > needed_odds
    is_known = _weigh(pacemaker.ventricle, ventricle.odds * is_ventricular, r_s)
    is_ventricular &= is_known or ventricle.odds > _CERTAIN_ODDS

    # An atrial spike does not explain a ventricular beat, which has come by itself.
    is_atrial = atrium.odds > _LIKELY_ODDS and (is_ventricular or beat.beat_class != V)
    is_atrial &= last_s + _REFRACTORY_S < atrium.at_s < at_s - _LEAST_DELAY_S
    is_repeated = is_atrial and abs(at_s - atrium.at_s - pacemaker.delay_s) < _SAME_DELAY_S
    if is_atrial:
        pacemaker.delay_s = at_s - atrium.at_s
    is_known = _weigh(pacemaker.atrium, atrium.odds * is_repeated, r_s)
    is_atrial &= is_known or (is_ventricular and atrium.odds > _CLEAR_ODDS)

    if is_atrial or is_ventricular:
        beat.is_paced, beat.beat_class, beat.reason = True, N, 0
    return is_atrial, is_ventricular


@subroutine
def _needed_odds(beat: Struct, interval_s: float) -> float:
    """Return the odds of a ventricular spike that it takes to call a beat paced.

    They are highest where a mistake could hide ventricular tachycardia.
    """
    if interval_s < (_SHORTEST_INTERVAL_S if beat.beat_class == V else _REFRACTORY_S):
        return np.inf
    if beat.beat_class != V:
        return _LIKELY_ODDS
    return _CLEAR_ODDS if interval_s < _RUN_INTERVAL_S else _SUPPORTING_ODDS


@subroutine
def _weigh(chamber: Struct, odds: float, now_s: float) -> bool:
    """Add a beat's odds to a chamber's support, and return whether it is known to be paced."""
    gain = min(max(odds - _SUPPORTING_ODDS, -_MOST_LOST), _MOST_GAINED)
    chamber.support = min(max(chamber.support + gain, 0.0), _ENOUGH_SUPPORT)
    if chamber.support == _ENOUGH_SUPPORT:
        chamber.known_until_s = now_s + _KNOWN_S
    return bool(now_s < chamber.known_until_s)
