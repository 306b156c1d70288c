"""Keeps a paroxysmal tachycardia abnormal for as long as it lasts.

The networks see the last 32 intervals, so they soon take a steady tachycardia for the patient's
rhythm. But a sinus rhythm never jumps to such a rate, so the onset decides until the rate drops.
"""

import numpy as np

from detector.jit import Struct, kernel
from profiler.analysis.step import TIMING, N, S, V

PAROXYSM = np.dtype(
    [
        ("last_s", "<f8"),
        ("before_s", "<f8"),  # the interval of the normal beats before it
        ("interval_s", "<f8"),
        ("misfits", "<f8"),  # recent beats that were out of step with it
        ("onset_beats", "<i8"),
    ]
)

_ONSET_BEATS = 5  # abnormal ones in a row
_SLOWEST_S = 0.55
_ONSET_SHARE, _LASTING_SHARE = 0.75, 0.8  # of the interval before
_STEADY = 0.1
_MOST_MISFITS, _FORGIVEN = 2, 0.25  # artefact makes a few, and fibrillation many
_LONGEST_INTERVAL_S = 2.0


@kernel
def extend_paroxysms(verdicts: Struct, fs: float, states: Struct) -> None:
    state = states[0]
    for i in range(len(verdicts)):
        verdict = verdicts[i]
        interval_s, state.last_s = verdict.r / fs - state.last_s, verdict.r / fs
        if state.onset_beats >= _ONSET_BEATS:
            is_fast = state.interval_s < min(_SLOWEST_S, _LASTING_SHARE * state.before_s)
            if is_fast and abs(interval_s - state.interval_s) < _STEADY * state.interval_s:
                state.interval_s += (interval_s - state.interval_s) / 8
                state.misfits = max(0.0, state.misfits - _FORGIVEN)
                if verdict.beat_class == N:
                    verdict.beat_class, verdict.reason = S, TIMING
            else:
                state.misfits += 1
                state.onset_beats *= state.misfits <= _MOST_MISFITS
        elif verdict.beat_class in (S, V) and interval_s < min(
            _SLOWEST_S, _ONSET_SHARE * state.before_s
        ):
            state.onset_beats, state.misfits = state.onset_beats + 1, 0.0
            state.interval_s += (interval_s - state.interval_s) / (
                1 if state.onset_beats < 3 else 2
            )
        else:
            state.onset_beats = 0
            if (
                verdict.beat_class == N
                and interval_s < _LONGEST_INTERVAL_S
                and not verdict.after_gap
            ):
                state.before_s += (interval_s - state.before_s) / (4 if state.before_s else 1)
