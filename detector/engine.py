"""The detector's main loop, which filters each frame, finds its beats and rates its quality."""

import numpy as np
from numpy.typing import NDArray

from detector.blending import weigh_leads
from detector.decisions import find_beats, forget_wrong_level, settled_sample
from detector.frames import filter_frame, gather
from detector.kernels import Floats, Struct, Structs, get, kernel, put, subroutine
from detector.quality import judge_lead
from detector.state import FRAMES_PER_SPAN, GOOD, MISSING, Workspace, is_live


@kernel
def advance(
    samples: NDArray[np.float64],
    cores: Structs,
    leads: Structs,
    queue: Structs,
    raw: Floats,
    matrix: Floats,
    models: Structs,
    scratches: Structs,
    queries: Structs,
    beats: Structs,
    beat_count: int,
    spans: Structs,
    span_count: int,
) -> tuple[int, int]:
    """Run the beat detector over a chunk of samples, whose leads are interleaved.

    New beats are appended to ``beats``, and half-second ratings of signal quality to ``spans``,
    after the first ``beat_count`` and ``span_count`` entries. Return the new counts. Samples are
    processed a quarter of a second at a time, and any left over wait in ``raw``.
    """
    core, scratch = cores[0], scratches[0]
    work = Workspace(core, leads, queue, models[0], scratch, queries)
    scratch.beats, scratch.spans = beat_count, span_count
    history, count, taken = len(matrix) - core.frame_length, len(samples) // len(leads), 0
    while taken < count:
        part = min(count - taken, core.frame_length - core.filled)
        start = history + core.filled
        for index in range(len(leads)):
            source = samples[taken * len(leads) + index :]
            gather(leads[index], source, len(leads), raw[index, start : start + part])
        taken += part
        core.filled += part
        if core.filled == core.frame_length:
            scratch.now = (core.frames + 1) * core.frame_length
            scratch.now = min(scratch.now, core.length) if core.ended else scratch.now
            _take_frame(core, leads, raw, matrix, work.model)
            find_beats(work, beats)
            _close_span(work, spans)
            core.frames, core.filled = core.frames + 1, 0
    return scratch.beats, scratch.spans


@subroutine
def _take_frame(core: Struct, leads: Structs, raw: Floats, matrix: Floats, model: Struct) -> None:
    """Prepare the latest quarter second of samples for the search for beats.

    Filter every lead, note whether all of them had a gap, and combine the best leads' QRS
    envelopes.
    """
    is_gap = True
    for index in range(len(leads)):
        lead = leads[index]
        has_gap = filter_frame(core, lead, raw[index], matrix, model)
        is_gap &= has_gap or (lead.dead_frames > 1 and not is_live(lead, core.frames))
        forget_wrong_level(core, lead)
    is_gap &= not core.ended
    put(core.gaps, core.frames, get(core.gaps, core.frames - 1) + is_gap)
    weigh_leads(core, leads)


@subroutine
def _close_span(work: Workspace, spans: Structs) -> None:
    """Every half second, rate each lead's signal quality and append the ratings to ``spans``."""
    core, leads, scratch = work.core, work.leads, work.scratch
    start = (core.frames - core.frames % FRAMES_PER_SPAN) * core.frame_length
    if (core.frames + 1) % FRAMES_PER_SPAN or start >= scratch.now:
        return
    span = spans[scratch.spans]
    scratch.spans += 1
    span.start, span.end, span.known_at = start, scratch.now, scratch.now
    span.quality = MISSING
    for index in range(len(leads)):
        lead = leads[index]
        # A last span that is shorter than a frame keeps the quality of the span before it.
        if start == 0 or scratch.now - start >= core.frame_length:
            lead.quality = judge_lead(work, index)
        span.lead_quality[index] = lead.quality
        span.quality = min(span.quality, lead.quality)
    core.quality = span.quality
    if span.quality != GOOD and not core.ended:
        put(core.gaps, core.frames, get(core.gaps, core.frames) + 1)
    span.settled = settled_sample(core, work.queue)
