"""Gathers evidence of ventricular fibrillation or flutter from the signal, not from beats."""

import math
from pathlib import Path

import numpy as np

from detector.kernels import Struct, subroutine
from detector.kernels.dense import named
from detector.models import Model
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.network import chance_of, log_odds
from profiler.analysis.measure.oscillation import (
    FEATURES,
    INPUTS,
    WAVE_HZ,
    WAVE_LENGTH,
    describe_wave,
    is_restless,
    read_wave,
)
from profiler.analysis.step import N

MODEL = Model(Path(__file__).with_suffix(".npz"), FEATURES)
BEATS, FIBRILLATION, NOISE = range(3)
"""The network's classes for the last four seconds of a lead."""

_MIN_SIZE = 0.04  # RMS as a share of the QRS slope. Smaller waves are noise in a pause, or atrial
_MIN_SIZE_MV = 0.035  # the RMS of waves of 0.1 mV. Anything finer counts as asystole
_NOTICED_AFTER_S = 3.0  # how long a lead must oscillate before the network notices
_MOST_ODDS = 3.0  # the most log odds that one span can add or take away
_LEAST_CHANCE = 1 / (1 + math.exp(_MOST_ODDS))
# Waves under 170 a minute may be a wide rhythm or wander, so they must last 2 s longer.
_SLOW_PEAK, _MOST_SLOW_CHANCE = math.log(170 / 60 * WAVE_LENGTH / WAVE_HZ), 0.75
_RAISE_ODDS = 7.0
# Needed after long noise, since hours of it would reach ``_RAISE_ODDS`` by chance.
_WARY_ODDS = 20.0
_SPARE_ODDS = 5.0

_RECENT_BEATS, _MOSTLY = 6, 0.6
_DUE_S = 10.0
_CONDUCTED_WITHIN_S = 3.0  # an interval, and the wait for its beat to be classified

EVIDENCE = np.dtype(
    [
        ("odds", "<f8"),
        ("needed_odds", "<f8"),
        ("onset_s", "<f8"),
        ("conducted_share", "<f8"),  # of the last few classified beats, those that were normal
        ("conducted_s", "<f8"),  # the latest normal beat
    ]
)
"""The evidence of fibrillation: a cumulative sum of log odds, and when its present rise began.

Fibrillation is suspected while the sum is above zero.
"""


@subroutine
def chance_now(end: int, context: Context) -> float:
    """Return the probability of ventricular fibrillation in the 4 s before trace point ``end``.

    It is high only if some lead fibrillates and none shows beats. A lead of noise does not count.
    """
    trace, wave, fibrillating, beating = context.trace, context.memory.scratch[0], 0.0, 0.0
    for lead in range(len(trace)):
        least_size = _MIN_SIZE * context.memory.coverage.qrs_slope[lead]
        least_size = max(least_size, _MIN_SIZE_MV * context.memory.is_calibrated)
        if read_wave(trace, lead, end, wave) and is_restless(wave, least_size):
            fibrillating = max(fibrillating, _chance_in_wave(FIBRILLATION, context))
    if fibrillating < _LEAST_CHANCE or len(trace) == 1:
        return fibrillating
    for lead in range(len(trace)):
        if read_wave(trace, lead, end, wave):
            beating = max(beating, _chance_in_wave(BEATS, context))
    return min(fibrillating, 1 - beating)


@subroutine
def _chance_in_wave(wanted: int, context: Context) -> float:
    """Return the probability that 4 s of one lead show beats, ventricular fibrillation or noise.

    ``wanted`` is the class to ask the network for. The signal must already be in the scratch space.
    """
    scratch = context.memory.network_scratch
    features, room = scratch[0, :INPUTS], scratch[1]
    describe_wave(context.memory.scratch[0], features, context.memory.scratch[1])
    chance = chance_of(context.networks.ventricular_fibrillation, wanted, 3, features, room)
    if wanted == FIBRILLATION and named(features, FEATURES).peak_frequency < _SLOW_PEAK:
        return min(chance, _MOST_SLOW_CHANCE)
    return chance


@subroutine
def note_classified(evidence: Struct, beat: Struct) -> None:
    """Note whether a classified beat is a normal one, for ``is_still_conducting``."""
    is_conducted = beat.is_trusted and beat.beat_class == N
    evidence.conducted_share += (is_conducted - evidence.conducted_share) / _RECENT_BEATS
    if is_conducted:
        evidence.conducted_s = beat.at_s


@subroutine
def is_still_conducting(evidence: Struct, now_s: float) -> bool:
    """Whether normal beats go on through the oscillation, which is then atrial or artefact.

    The beats may be wrongly called normal, so they hold the warning back only until it is due.
    """
    if now_s - evidence.onset_s >= _DUE_S:
        return False
    is_recent = now_s - evidence.conducted_s < _CONDUCTED_WITHIN_S
    return bool(is_recent and evidence.conducted_share > _MOSTLY)


@subroutine
def add_evidence(evidence: Struct, chance: float, after_long_noise: bool, now_s: float) -> None:
    """Add the latest probability of ventricular fibrillation to a running sum of log odds.

    The warning needs that sum to reach a limit, which is higher ``after_long_noise``.
    """
    if evidence.odds == 0:
        evidence.onset_s = max(0.0, now_s - _NOTICED_AFTER_S)
        evidence.needed_odds = _WARY_ODDS if after_long_noise else _RAISE_ODDS
    evidence.odds += min(max(log_odds(chance), -_MOST_ODDS), _MOST_ODDS)
    evidence.odds = min(max(evidence.odds, 0.0), evidence.needed_odds + _SPARE_ODDS)
