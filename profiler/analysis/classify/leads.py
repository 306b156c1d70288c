"""Cuts each beat from the leads that are used to classify it, and replaces leads that fail.

At most three leads are hashed. Any others in the stream are spares.
"""

from detector.kernels import Floats, Struct, subroutine
from detector.state import GOOD
from profiler.analysis.profile.memory import MORPHOLOGIES
from profiler.analysis.profile.schedule import quality_at
from profiler.analysis.signal import beat_window
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_REACH_S

OLDEST_S = TRACE_REACH_S - 3
"""A beat that is older than this has left the trace."""

_FAILURES_BEFORE_A_SPARE = 8
_HARMLESS_NOISE = 0.02  # leads that are cleaner than this weigh about the same


@subroutine
def cut_beat(
    trace: Floats, at_s: float, last_point: int, pending: Struct, memory: Struct, beat: Struct
) -> bool:
    """Copy the filtered signal around ``at_s`` into ``beat``, and weight its leads by noise.

    Only the leads that are used for classification, at most three, are read. Return whether any
    lead was usable.
    """
    total = 0.0
    for lead in range(memory.hashed):
        source, segment = memory.leads[lead].source, beat.segments[lead]
        beat.lead_weights[lead] = 0
        for i in range(len(segment)):
            segment[i] = 0
        if quality_at(memory, pending, source) != GOOD:
            continue
        if beat_window.read_around(trace, source, int(at_s * TRACE_HZ + 0.5), last_point, beat):
            beat_window.clean(beat, segment)
        beat.swings[lead] = beat_window.qrs_swing(segment)
        if beat.swings[lead] > memory.least_qrs:
            beat.noise[lead] = beat_window.roughness(segment)
            beat.spikiness[lead] = beat_window.spikiness(beat.raw, segment)
            beat.lead_weights[lead] = 1 / (_HARMLESS_NOISE**2 + beat.noise[lead] ** 2)
            total += beat.lead_weights[lead]
    for lead in range(memory.hashed):
        beat.lead_weights[lead] /= total if total else 1.0
    beat.middle = beat_window.find_middle(beat, memory.hashed)
    return total > 0


@subroutine
def take_spare_lead(
    trace: Floats,
    fs: float,
    last_point: int,
    pending: Struct,
    memory: Struct,
    beat: Struct,
    room: Struct,
) -> bool:
    """Put a good spare lead in the place of a hashed lead that fails, and return whether one was.

    That is done at once if ``beat``, which has just been cut, has no usable lead. Otherwise a lead
    is given a few beats to come back, since what was learned of it is lost. ``room`` is a window
    to work in.
    """
    if len(trace) == memory.hashed:
        return False
    worst, is_any_usable = 0, False
    for lead in range(memory.hashed):
        hashed, is_usable = memory.leads[lead], beat.lead_weights[lead] > 0
        hashed.failures = 0 if is_usable else hashed.failures + 1
        is_any_usable |= is_usable
        if hashed.failures > memory.leads[worst].failures:
            worst = lead
    if is_any_usable and memory.leads[worst].failures < _FAILURES_BEFORE_A_SPARE:
        return False
    spare = _good_spare(trace, int(pending.r / fs * TRACE_HZ), last_point, pending, memory, room)
    if spare < 0:
        return False
    memory.leads[worst].source = spare
    _relearn_lead(worst, trace, fs, last_point, pending, memory, room)
    return True


@subroutine
def _good_spare(
    trace: Floats, r_point: int, last_point: int, pending: Struct, memory: Struct, room: Struct
) -> int:
    """Return the first lead of the stream that is not hashed and shows this beat, or -1."""
    taken = 0
    for lead in range(memory.hashed):
        taken |= 1 << memory.leads[lead].source
    for source in range(len(trace)):
        if taken >> source & 1 or quality_at(memory, pending, source) != GOOD:
            continue
        if beat_window.read_around(trace, source, r_point, last_point, room):
            beat_window.clean(room, room.segments[0])
            if beat_window.qrs_swing(room.segments[0]) > memory.least_qrs:
                return source
    return -1


@subroutine
def _relearn_lead(
    lead: int,
    trace: Floats,
    fs: float,
    last_point: int,
    pending: Struct,
    memory: Struct,
    room: Struct,
) -> None:
    """Forget the templates of a lead that was replaced, and start them from the previous beat.

    That beat's morphology is known from the other leads, so the new lead carries on from it.
    """
    memory.leads[lead].failures = memory.leads[lead].beats = 0
    for morphology in range(memory.templates.shape[1]):
        for i in range(beat_window.WAVE_POINTS):
            memory.templates[lead, morphology, i] = 0
    last_r, last = memory.rr_history.last_r, memory.rr_history.last_morphology % MORPHOLOGIES
    if not last_r or pending.known_at - last_r >= OLDEST_S * fs:
        return
    cut_beat(trace, last_r / fs, last_point, pending, memory, room)
    if room.lead_weights[lead] > 0:
        beat_window.sample_waves(room, memory.hashed, float(room.middle), room.waves)
        for i in range(beat_window.WAVE_POINTS):
            memory.templates[lead, last, i] = memory.last_waves[lead, i] = room.waves[lead, i]
