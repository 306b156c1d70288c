"""Decides whether a beat was paced, from its spikes and from what earlier beats showed.

Noise makes a likely spike now and then, and a pacemaker makes one again and again. So it takes
strong or repeated evidence to believe in a pacemaker, and after that little to mark a beat.
"""

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.step import FASTEST_BLOCK_BPM, N, Q, V

PACEMAKER = np.dtype(
    [
        # Cumulative sums of log odds, that each chamber has been paced of late.
        ("atrial_support", "<f8"),
        ("ventricular_support", "<f8"),
        ("last_s", "<f8"),  # the latest beat's ventricular spike, or else its R
        ("delay_s", "<f8"),  # from the latest likely atrial spike to its beat
    ]
)
"""What the stream has shown of a pacemaker so far."""

_LIKELY_ODDS, _GOOD_ODDS, _CLEAR_ODDS, _CERTAIN_ODDS = 0.0, 2.5, 5.0, 10.0
_MOST_GAINED, _MOST_LOST = 4.0, 0.5  # support, by one beat. A demand pacemaker may pace only a few
_ENOUGH_SUPPORT = 5.0  # more than one beat can give
_MOST_SUPPORT = 30.0  # lasts for 50 unpaced beats
_SAME_DELAY_S = 0.025
_LEAST_DELAY_S = 0.06
_REFRACTORY_S = 0.2  # no pacemaker fires sooner after a beat
_RUN_INTERVAL_S = 0.6  # ventricular beats that come faster raise a warning, by default
_SHORTEST_INTERVAL_S = 60 / FASTEST_BLOCK_BPM  # about a pacemaker's usual upper rate


@subroutine
def judge_beat(
    beat: Struct, fs: float, atrium: Struct, ventricle: Struct, pacemaker: Struct
) -> tuple[bool, bool]:
    """Return whether a beat has an atrial and a ventricular spike, given the evidence of each.

    A paced beat is marked and becomes class N. One of class Q stays so, as it may be no beat.
    """
    at_s = ventricle.at_s if ventricle.odds > _LIKELY_ODDS else beat.r / fs
    last_s, pacemaker.last_s = pacemaker.last_s, at_s
    if beat.beat_class == Q or _may_start_a_run(beat, fs):
        return False, False
    odds = ventricle.odds
    if odds > _LIKELY_ODDS and atrium.odds > _CLEAR_ODDS and atrium.at_s < at_s - _LEAST_DELAY_S:
        odds += _GOOD_ODDS  # a ventricular spike is expected after an atrial one
    is_ventricular = odds > _needed_odds(beat, at_s - last_s)
    support = _updated(pacemaker.ventricular_support, odds * is_ventricular)
    pacemaker.ventricular_support = support
    is_ventricular &= support >= _ENOUGH_SUPPORT or odds > _CERTAIN_ODDS

    # An atrial spike does not explain a ventricular beat, which has come by itself.
    is_atrial = atrium.odds > _LIKELY_ODDS and (is_ventricular or beat.beat_class != V)
    is_atrial &= last_s + _REFRACTORY_S < atrium.at_s < at_s - _LEAST_DELAY_S
    is_repeated = is_atrial and abs(at_s - atrium.at_s - pacemaker.delay_s) < _SAME_DELAY_S
    if is_atrial:
        pacemaker.delay_s = at_s - atrium.at_s
    support = _updated(pacemaker.atrial_support, atrium.odds * is_repeated)
    pacemaker.atrial_support = support
    is_atrial &= support >= _ENOUGH_SUPPORT or (is_ventricular and atrium.odds > _CLEAR_ODDS)

    if is_atrial or is_ventricular:
        beat.looks_ventricular = beat.beat_class == V
        beat.is_paced, beat.beat_class, beat.reason = True, N, 0
    return is_atrial, is_ventricular


@subroutine
def _may_start_a_run(beat: Struct, fs: float) -> bool:
    """Whether a beat is abnormal, and the next comes too soon to be paced.

    A pacemaker often fires into the first beat of ventricular tachycardia, which must still count.
    """
    return bool(beat.beat_class != N and 0 < beat.next_r - beat.r < _SHORTEST_INTERVAL_S * fs)


@subroutine
def _needed_odds(beat: Struct, interval_s: float) -> float:
    """Return the odds of a ventricular spike that it takes to call a beat paced.

    They are highest where a mistake could hide ventricular tachycardia.
    """
    if interval_s < (_REFRACTORY_S if beat.beat_class == N else _SHORTEST_INTERVAL_S):
        return np.inf
    if beat.beat_class == N:
        return _LIKELY_ODDS
    return _CLEAR_ODDS if interval_s < _RUN_INTERVAL_S else _GOOD_ODDS


@subroutine
def _updated(support: float, odds: float) -> float:
    """Return a chamber's support after a beat with these odds of a spike."""
    gain = min(max(odds - _GOOD_ODDS, -_MOST_LOST), _MOST_GAINED)
    return min(max(support + gain, 0.0), _MOST_SUPPORT)
