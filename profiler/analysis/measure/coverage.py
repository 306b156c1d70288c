"""Tracks when the signal was good enough to show a beat, and when it was lost."""

import math

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.results import MAX_LEADS
from detector.state import CLIPPED, MISSING
from profiler.analysis.measure.calm import AFTER_BEAT_S, is_alive, is_thrown_off
from profiler.analysis.measure.context import Context
from profiler.analysis.signal.trace import TRACE_HZ, level_at, readable_until

_SLOPE_POINTS = 4  # 16 ms: most of a QRS flank, and little of a P or T wave
_QRS_REACH_POINTS = 15
_LEVEL_GAIN = 0.125
_QUIET_SHARE = 0.3  # share of the QRS slope. P waves and ordinary noise stay under it
_ROUNDING = 1e-6  # a relative change this small is float32 rounding of a constant signal
# The least and the most usable signal that ends a loss.
_RECOVERY_S, _LONGEST_RECOVERY_S = 3.0, 20.0
_RECOVERY_SHARE = 0.1  # between those limits, recovery takes this share of the loss
_TROUBLE_S, _LONG_LOSS_S = 4.0, 30.0
_JOLT_WITHIN_S = 1.7  # of the last beat: time for the next to be due, and for a span to see it
HEART_BEATS = 4  # after this many beats in a row, a quiet signal is a pause

COVERAGE = np.dtype(
    [
        ("qrs_slope", "<f4", (MAX_LEADS,)),
        ("beat_s", "<f8"),  # the latest beat
        ("blind_until_s", "<f8"),  # the end of the latest span that could have hidden a beat
        ("unusable_until_s", "<f8"),  # the same, but for noise and gaps alone
        ("lost_since_s", "<f8"),
        ("lost_s", "<f8"),  # unusable time since ``lost_since_s``
        ("usable_s", "<f8"),  # usable time since the last unusable span
        ("total_usable_s", "<f8"),
        ("doubted_beats", "<i8"),  # the count of beats when a beat last failed to continue a rhythm
        # The count of beats from which electrode trouble is taken to be over.
        ("settled_at_beat", "<i8"),
        ("overloaded_s", "<f8"),  # when every lead was last thrown off, just after a beat
        ("shockable_s", "<f8"),  # when a fibrillation or ventricular run warning was last active
    ],
    align=True,
)


@subroutine
def steepest(trace: Floats, lead: int, start: int, end: int) -> float:
    """Return a lead's largest rise or fall in 16 ms, between two points of the trace.

    The result is zero if the stretch is constant or has a missing sample.
    """
    most = 0.0
    for point in range(max(start, 2 * _SLOPE_POINTS), end - 2):
        level = level_at(trace, lead, point)
        change = abs(level - level_at(trace, lead, point - _SLOPE_POINTS))
        if math.isnan(change):
            return 0.0
        if change > most and change > _ROUNDING * abs(level):
            most = change
    return most


@subroutine
def _qrs_slope(beat: Struct, trace: Floats, lead: int) -> float:
    r = round(beat.at_s * TRACE_HZ)
    end = min(r + _QRS_REACH_POINTS, readable_until(beat.now_s))
    return steepest(trace, lead, r - _QRS_REACH_POINTS, end)


@subroutine
def note_beat(beat: Struct, context: Context) -> None:
    """Note the time of a detected beat, and update each lead's usual QRS slope from it."""
    coverage = context.memory.coverage
    for lead in range(len(context.trace)):
        slope, usual = _qrs_slope(beat, context.trace, lead), coverage.qrs_slope[lead]
        coverage.qrs_slope[lead] = usual + _LEVEL_GAIN * (slope - usual) if usual else slope
    coverage.beat_s = beat.at_s


@subroutine
def is_faint(beat: Struct, context: Context) -> bool:
    """Whether a beat is no steeper than a P wave in every lead whose usual QRS is known."""
    is_known = is_steep = False
    for lead in range(len(context.trace)):
        usual = context.memory.coverage.qrs_slope[lead]
        if usual > 0:
            is_known = True
            is_steep |= _qrs_slope(beat, context.trace, lead) > _QUIET_SHARE * usual
    return is_known and not is_steep


@subroutine
def is_smooth(start_s: float, end_s: float, context: Context) -> bool:
    """Whether some working lead moves in a stretch, but never nearly as steeply as its QRS.

    Such a stretch is taken for a true pause, rather than a lost signal or noise that hides beats.
    Once a heartbeat has been seen, a lead whose QRS is unknown does not count.
    """
    start, end = int(start_s * TRACE_HZ), int(end_s * TRACE_HZ)
    unknown = 0.0 if has_seen_heart(context.memory) else math.inf
    for lead in range(len(context.trace)):
        beat_like = _QUIET_SHARE * context.memory.coverage.qrs_slope[lead] or unknown
        is_gentle = 0 < steepest(context.trace, lead, start, end) < beat_like
        if is_gentle and is_alive(lead, start, end, context):
            return True
    return False


@subroutine
def note_classified(beat: Struct, memory: Struct) -> None:
    """Restart the count of trusted beats in a row, if this beat is doubtful or follows a gap.

    A few such beats prove that a heart is connected, after which silence can be asystole. Switch-on
    transients and bursts of artefact can pass for a beat or two, but not for a rhythm.
    """
    if not has_seen_heart(memory) and (beat.after_gap or not beat.is_trusted):
        memory.coverage.doubted_beats = memory.beats.beats


@subroutine
def note_trouble(quality: int, memory: Struct) -> None:
    """After clipping or long noise, mark the electrodes as unsettled for the next few beats.

    An amplifier that is recovering looks just like a pause.
    """
    is_long = quality != MISSING and memory.coverage.lost_s >= _TROUBLE_S
    if is_long or quality == CLIPPED:
        memory.coverage.settled_at_beat = memory.beats.beats + HEART_BEATS


@subroutine
def note_overload(span: Struct, context: Context) -> None:
    """Note if the beats stopped with a jolt in every lead, so that asystole waits longer.

    An amplifier that is overloaded shows no beats until it has drifted back, which takes seconds.
    A jolt later in a pause does not count, since a patient who faints may fall.
    """
    memory = context.memory
    is_just_after_beat = AFTER_BEAT_S < span.at_s - memory.coverage.beat_s < _JOLT_WITHIN_S
    if is_just_after_beat and is_thrown_off(span.at_s, context):
        memory.coverage.overloaded_s = span.at_s


@subroutine
def has_seen_heart(memory: Struct) -> bool:
    """Whether this stream has shown enough trusted beats in a row to be sure of a heartbeat."""
    return bool(memory.beats.beats - memory.coverage.doubted_beats >= HEART_BEATS)


@subroutine
def note_span(coverage: Struct, start_s: float, end_s: float, usable: bool) -> None:
    """Add a stretch of signal to the usable or the lost time, for the signal loss warning.

    Enough usable signal ends a loss.
    """
    if usable:
        coverage.usable_s += end_s - start_s
        coverage.total_usable_s += end_s - start_s
        recovery_s = min(max(_RECOVERY_S, _RECOVERY_SHARE * coverage.lost_s), _LONGEST_RECOVERY_S)
        if coverage.usable_s >= recovery_s:
            coverage.lost_s = 0.0
        return
    if coverage.lost_s == 0:
        coverage.lost_since_s = start_s
    coverage.lost_s += end_s - start_s
    coverage.usable_s = 0.0
    coverage.blind_until_s = coverage.unusable_until_s = end_s


@subroutine
def is_long_lost(coverage: Struct) -> bool:
    """Whether the signal has been lost for so long that no beat is trusted until it recovers.

    Noise that goes on for long will pass for beats now and then.
    """
    return bool(coverage.lost_s > _LONG_LOSS_S)
