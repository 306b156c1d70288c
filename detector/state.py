"""The detector's units of time, and the layout of the state that it keeps between chunks.

Samples are gathered into frames of about a quarter of a second, and each frame is resampled to
``WIDTH`` points. So every later stage sees about 128 points a second whatever the sampling rate,
and works on whole frames whatever the chunks. A position named ``at`` counts points.

Each lead is kept as three signals. The "wave" is the lead low-passed, the "band" is the wave
filtered to the QRS's frequencies, and the "envelope" is the band rectified and smoothed. The
envelope's height at recent beats is the lead's "level". Its height between peaks is the "floor",
and its recent maximum is the "ceiling".
"""

from typing import NamedTuple

import numpy as np

from detector.kernels import Floats, Struct, Structs, get, subroutine
from detector.kernels.lanes import WIDTH, Lanes, highest, load, store
from detector.results import Quality

GOOD, NOISE, CLIPPED, FLAT, MISSING = map(int, Quality)  # plain numbers, for kernels

FRAMES_PER_S = 4
POINTS_PER_S = FRAMES_PER_S * WIDTH
FRAMES_PER_SPAN = 2

# A filter's reach is the points that it reads on each side. Each filter's output therefore lags its
# input by its reach.
RESAMPLING_REACH = 8
BAND_REACH = 16
ENVELOPE_REACH = 6
LOOK_AHEAD = 24  # far enough to see the QRS that follows a P wave
WAVE_LAG = RESAMPLING_REACH
BAND_LAG = WAVE_LAG + BAND_REACH
ENVELOPE_LAG = BAND_LAG + ENVELOPE_REACH
CANDIDATE_LAG = ENVELOPE_LAG + LOOK_AHEAD

RING_POINTS = 512
RING_FRAMES = RING_POINTS // WIDTH
INTERVALS = 8  # the RR intervals to remember, as in Pan and Tompkins
QUEUE_LENGTH = 32  # more than the candidates that fit into the longest wait
TINY = 1e-30  # added to divisors, so that a flat signal causes no division by zero

_RING_MASK = RING_POINTS - 1  # for wrapping: a remainder must allow for negatives, and is slower
_RING = ("<f4", RING_POINTS + 3 * WIDTH)  # with room for every copy that ``write`` makes

LEAD = np.dtype(
    [
        ("origin", "<f8"),  # subtracted from each sample, so a large offset costs no precision
        ("has_origin", "?"),
        ("quality", "u1"),  # of the latest span
        ("faults", "u1", RING_FRAMES),  # each frame's Quality, as far as raw samples tell
        ("dead_frames", "<i8"),  # how many frames in a row have been flat or missing
        ("railed_until", "<i8"),  # until this frame, the lead counts as clipped at one rail
        ("doubted_until", "<i8"),  # until this frame, other leads are preferred to this one
        ("baseline", "<f4"),  # the wave just before recent beats
        ("wave_range", "<f4"),  # in the latest frame
        ("raw_ranges", "<f4", FRAMES_PER_S),  # of each frame's samples, before any filter
        ("removed", "<f4", FRAMES_PER_S),  # how much of each frame's range lay above 36 Hz
        ("hum", "<f4"),  # the smallest value in "removed"
        ("usual_hum", "<f4"),  # the hum at recent beats
        ("noise_evidence", "<f4"),  # the log-odds of noise, averaged over the last few spans
        ("clear_at", "<i8"),  # the last beat that stood out in this lead
        ("steady_at", "<i8"),  # the last beat that repeated a steady shape
        ("steady_level", "<f4"),  # the envelope at such beats, which artefact does not raise
        ("beats", "<i8"),  # how many beats the level was learned from
        ("level", "<f4"),  # the envelope at recent beats
        ("floor", "<f4"),  # the envelope between peaks, in the last second
        ("ceiling", "<f4"),  # the envelope's highest in the last two seconds
        ("last_height", "<f4"),  # the envelope at the last likely beat
        ("fit", "<f4"),  # how well recent beats matched a template
        ("template_votes", "<f4", 2),
        ("polarity", "<f4", 2),  # positive if R points up in beats of that template
        ("matched_at", "<i8"),  # the candidate that the next two fields describe
        ("match", "<f4", 2),  # its correlation with each template
        ("match_shift", "<i8", 2),
        ("templates", "<f4", 2 * WIDTH),  # the usual beat's band, then the latest other shape
        ("wave", *_RING),  # the signal below 36 Hz
        ("band", *_RING),  # its wavelet bands
        ("envelope", *_RING),
    ],
    align=True,
)

CANDIDATE = np.dtype(
    [
        ("at", "<i8"),
        ("score", "<f4"),  # log-odds of being a beat, by its shape
        ("height", "<f4"),  # of the blended envelope, where a usual beat is 1
        ("match", "<f4"),
        ("noise", "<f4"),
    ],
    align=True,
)

CORE = np.dtype(
    [
        ("frame_length", "<i8"),  # in samples
        ("filled", "<i8"),  # samples in the unfinished frame
        ("frames", "<i8"),
        ("ended", "?"),
        ("length", "<i8"),  # of the stream, once it has ended
        ("best_leads", "<i8", 2),  # the two leads in use at this moment; -1 for none
        ("quality", "u1"),  # of the latest span
        ("queue_head", "<i8"),
        ("queue_tail", "<i8"),
        ("candidate_at", "<i8"),
        ("likely_at", "<i8"),  # the last candidate that looked like a beat
        ("beats", "<i8"),
        ("beat_at", "<i8"),
        ("beat_r", "<i8"),
        ("beat_score", "<f4"),
        ("usual_score", "<f4"),
        ("gaps", "<i8", RING_FRAMES),  # a running count of frames with a gap, at each frame's end
        ("gaps_before_beat", "<i8"),
        ("interval_count", "<i8"),
        ("intervals", "<f4", INTERVALS),
        ("blend", *_RING),  # the best leads' envelopes, weighted by their quality
    ],
    align=True,
)


class Workspace(NamedTuple):
    """The beat detector's state, model and working memory, as one argument for compiled code."""

    core: Struct
    leads: Structs
    queue: Structs
    """The candidates that wait for a decision."""
    model: Struct
    scratch: Struct
    queries: Structs


@subroutine
def is_live(lead: Struct, frame: int) -> bool:
    """Return whether a lead was neither clipped, flat nor missing in a recent quarter second.

    ``frame`` counts quarter seconds from the start of the stream.
    """
    return bool(get(lead.faults, frame) == GOOD)


@subroutine
def read(ring: Floats, start: int) -> Lanes:
    """Read ``WIDTH`` points of a ring buffer from ``start`` on.

    Those before the stream are zero.
    """
    return load(ring, WIDTH + (start & _RING_MASK))


@subroutine
def point(ring: Floats, at: int) -> float:
    return ring[WIDTH + (at & _RING_MASK)]  # type: ignore[no-any-return]


@subroutine
def peak_to_peak(ring: Floats, start: int) -> float:
    """Return the range of ``WIDTH`` points of a ring buffer from ``start`` on."""
    points = read(ring, start)
    return highest(points) + highest(points * -1.0)  # type: ignore[no-any-return]


@subroutine
def write(ring: Floats, start: int, points: Lanes) -> None:
    """Write ``WIDTH`` points into a ring buffer from ``start`` on.

    Points near either end are also copied into a margin, so that no read has to wrap around.
    """
    index = WIDTH + (start & _RING_MASK)
    store(ring, index, points)
    if index < 2 * WIDTH:
        store(ring, index + RING_POINTS, points)
    elif index > RING_POINTS:
        store(ring, index - RING_POINTS, points)
