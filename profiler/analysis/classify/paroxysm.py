"""Keeps a paroxysmal tachycardia abnormal for as long as it lasts.

The networks see the last 32 intervals, so they soon take a steady tachycardia for the patient's
rhythm. But a sinus rhythm never jumps to such a rate, so the onset decides until the rate drops.
"""

from typing import Any, NamedTuple

import numpy as np

from detector.kernels import Struct, kernel
from profiler.analysis.step import TIMING, N, S, V

PAROXYSM = np.dtype(
    [
        ("last_s", "<f8"),
        ("before_s", "<f8"),  # the RR interval of the normal beats before the paroxysm
        ("interval_s", "<f8"),
        ("misfits", "<f8"),  # recent beats whose interval did not fit the paroxysm's
        ("onset_beats", "<i8"),
    ]
)

# Added to ``onset_share`` once a paroxysm has begun, so that it may slow a little.
_LASTING_MARGIN = 0.05
_FORGIVEN = 0.25  # taken off ``misfits`` for each beat that fits
_LONGEST_INTERVAL_S = 2.0


class Limits(NamedTuple):
    """The thresholds at which a paroxysmal tachycardia is taken to begin and to end."""

    onset_beats: int  # how many fast, abnormal beats in a row begin one
    slowest_s: float
    onset_share: float  # their RR must be under this share of the RR before
    steady: float  # the share by which an interval may differ from the paroxysm's and still fit
    most_misfits: int  # more than this many end it. Artefact makes a few, and fibrillation many


LIMITS = Limits(onset_beats=4, slowest_s=0.5, onset_share=0.75, steady=0.15, most_misfits=2)
"""The limits in use, as chosen by ``python -m training.classifier --cross-validate``."""


@kernel
def extend_paroxysms(
    classified: Struct, fs: float, values: tuple[Any, ...], states: Struct
) -> None:
    """Change N beats to S, in place, while a paroxysmal tachycardia lasts.

    The classifier alone would soon take a steady tachycardia for the patient's normal rhythm.
    ``values`` are the ``Limits`` as a plain tuple, which is passed to a kernel in half the time.
    """
    state, limits = states[0], Limits(*values)
    for i in range(len(classified)):
        beat = classified[i]
        interval_s, state.last_s = beat.r / fs - state.last_s, beat.r / fs
        if state.onset_beats >= limits.onset_beats:
            lasting_s = (limits.onset_share + _LASTING_MARGIN) * state.before_s
            is_fast = state.interval_s < min(limits.slowest_s, lasting_s)
            if is_fast and abs(interval_s - state.interval_s) < limits.steady * state.interval_s:
                state.interval_s += (interval_s - state.interval_s) / 8
                state.misfits = max(0.0, state.misfits - _FORGIVEN)
                if beat.beat_class == N:
                    beat.beat_class, beat.reason = S, TIMING
            else:
                state.misfits += 1
                state.onset_beats *= state.misfits <= limits.most_misfits
        elif beat.beat_class in (S, V) and interval_s < min(
            limits.slowest_s, limits.onset_share * state.before_s
        ):
            state.onset_beats, state.misfits = state.onset_beats + 1, 0.0
            state.interval_s += (interval_s - state.interval_s) / (
                1 if state.onset_beats < 3 else 2
            )
        else:
            state.onset_beats = 0
            if beat.beat_class == N and interval_s < _LONGEST_INTERVAL_S and not beat.after_gap:
                state.before_s += (interval_s - state.before_s) / (4 if state.before_s else 1)
