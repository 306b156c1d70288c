"""The rule for ``ventricular_run``: several fast ventricular beats in a row."""

import math

import numpy as np

from detector.kernels import Struct, subroutine
from profiler.analysis.measure.burst import burst_onset_s, missed_beat_s
from profiler.analysis.measure.context import Context
from profiler.analysis.measure.heart_rate import RUN, beat_before, extend_run
from profiler.analysis.step import N, V
from profiler.analysis.warnings.latch import expire, raise_warning
from profiler.analysis.warnings.rate import FAST, judge_rate

# ``doubtful`` has a bit for each of the latest beats, which is set if the beat was not V.
STATE = np.dtype([*RUN.descr, ("doubtful", "<i8")])
# One beat in this many need not be V: the first is often a fusion, and one may be unclear.
_BEATS_PER_DOUBT = 5
_HOLD_S = 5.0
_LONGEST_HOLD_S = 10.0  # the hold while ventricular beats go on, since they may start the next run
_RECENT_S = 3.0  # two ventricular intervals, and the wait for a classification


@subroutine
def on_classified(latch: Struct, beat: Struct, context: Context) -> None:
    """Extend or end a run of ventricular beats, and raise the warning if it is long and fast.

    Ventricular waves that the detector missed are looked for in the signal, and count too.
    """
    run, beats = context.memory.ventricular_run, context.limits.ventricular_run_beats
    if beat.after_gap or beat.is_in_noise:
        run.length = 0
    if beat.is_in_noise:
        return
    # A lone ventricular beat is not worth the search.
    if _ends_in(run, 1 if beat.beat_class == V else 2):
        missed_s = missed_beat_s(beat_before(run, 0), beat, context)
        if not math.isnan(missed_s):
            _add_beat(latch, missed_s, V, beat.now_s, context)
    if beat.beat_class == N and not _is_capture(beat, run, context):
        run.length = 0
        return
    _add_beat(latch, beat.at_s, beat.beat_class, beat.now_s, context)
    onset_s = burst_onset_s(beat, beats, context) if beat.beat_class == V else math.nan
    if not math.isnan(onset_s):
        raise_warning(latch, onset_s, beat.now_s)


@subroutine
def _add_beat(latch: Struct, at_s: float, beat_class: int, now_s: float, context: Context) -> None:
    run, beats = context.memory.ventricular_run, context.limits.ventricular_run_beats
    extend_run(run, at_s)
    run.doubtful, doubts = (run.doubtful << 1 | (beat_class != V)) & (2**32 - 1), 0
    for back in range(beats):
        doubts += run.doubtful >> back & 1
    if doubts <= beats // _BEATS_PER_DOUBT and beat_class != N:
        judge_rate(latch, run, beats, context.limits.ventricular_run_bpm, FAST, now_s)


@subroutine
def _is_capture(beat: Struct, run: Struct, context: Context) -> bool:
    """Whether a normal beat is a capture beat, which does not end the ventricular run under way.

    It must come at the run's fast rate. A normal beat that follows a pause ends the run.
    """
    is_fast = beat.at_s - beat_before(run, 0) < 60 / context.limits.ventricular_run_bpm
    return bool(is_fast and _ends_in(run, context.limits.ventricular_run_beats - 1))


@subroutine
def _ends_in(run: Struct, ventricular_beats: int) -> bool:
    """Whether the run's last ``ventricular_beats`` beats were all ventricular."""
    return bool(run.length >= ventricular_beats and not run.doubtful & (1 << ventricular_beats) - 1)


@subroutine
def on_span(latch: Struct, span: Struct, context: Context) -> None:
    """End a ventricular run at unusable signal, and clear the warning a while after the last."""
    run = context.memory.ventricular_run
    if not span.is_usable:
        run.length = 0
    is_going_on = _ends_in(run, 2) and span.now_s - beat_before(run, 1) < _RECENT_S
    expire(latch, _LONGEST_HOLD_S if is_going_on else _HOLD_S, span.now_s)
