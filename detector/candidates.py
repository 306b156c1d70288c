"""Finds candidate beats, which are peaks of the leads' blended envelope, and scores their shape."""

import math

from detector.kernels import Struct, get, subroutine
from detector.kernels.dense import named
from detector.kernels.lanes import (
    WIDTH,
    alternate,
    at_least,
    highest,
    lanes_between,
    larger,
    magnitude,
    only,
    splat,
    store,
    total,
)
from detector.networks import LEAD_FEATURES, LEAD_INPUTS, SHAPE_IN_ONE_LEAD, new_query, shape_score
from detector.state import (
    CANDIDATE_LAG,
    INTERVALS,
    LOOK_AHEAD,
    POINTS_PER_S,
    TINY,
    Workspace,
    peak_to_peak,
    point,
    read,
)
from detector.templates import (
    HALF,
    SHIFT_REACH,
    TRUSTED_BEATS,
    compare,
    expected_height,
    height_at,
    peak_near,
    trusted_level,
)

PEAK_REACH = 9  # a candidate is the highest point within 70 ms
OBVIOUS_SCORE = 10.0
_LOWEST_PEAK = 0.07  # as a share of a usual beat's height
_SPIKE_REACH = 4  # how far a spike may lie from the peak of its envelope
T_WAVE_ENDS = 0.45 * POINTS_PER_S


@subroutine
def contrast(a: float, b: float) -> float:
    """Compare two sizes on a scale from -2 to 2, as a cheap, bounded stand-in for log(a / b)."""
    a, b = math.sqrt(a), math.sqrt(b)
    return 2 * (a - b) / (a + b + TINY)


@subroutine
def seconds_since(then: int, now: int) -> float:
    """Encode the time from ``then`` to ``now`` as a network's input, from -2 to about 1.

    Both are positions at about 128 points a second. A ``then`` of zero means never, which counts as
    long ago.
    """
    longest = 20 * POINTS_PER_S
    return contrast(max(0, min(now - then, longest)) if then else longest, 2 * POINTS_PER_S)


@subroutine
def find_peaks(core: Struct) -> int:
    """Find candidate beats, which are the local peaks of the leads' combined QRS envelope.

    The search covers the latest quarter of a second that has enough signal after it. Return a bit
    mask, with one bit set for each point that is a peak.
    """
    start = core.frames * WIDTH - CANDIDATE_LAG
    around = splat(_LOWEST_PEAK)
    for i in range(1, PEAK_REACH + 1):
        around = larger(around, larger(read(core.blend, start - i), read(core.blend, start + i)))
    return at_least(read(core.blend, start), around) if core.best_leads[0] >= 0 else 0


@subroutine
def is_minor_wave(core: Struct, at: int) -> bool:
    """Return whether a peak is so small beside a neighbour that it must be a T or P wave.

    These are cheap tests after Pan and Tompkins. They reject only the plainest cases.
    """
    height = point(core.blend, at)
    if core.beats and at - core.beat_at < T_WAVE_ENDS:
        return bool(height < 0.16 * min(1.0, point(core.blend, core.beat_at)))
    return bool(height < 0.3 and _rival_ahead(core, at) > 4 * height)


@subroutine
def assess(work: Workspace, candidate: Struct) -> None:
    """Score how much a peak of the QRS envelope looks like a beat, as log-odds.

    ``candidate.at`` is the peak's position, and this fills in the candidate's other fields. A clear
    repeat of the usual beat gets ``OBVIOUS_SCORE``. A neural network scores the rest by their
    shape.
    """
    core, leads = work.core, work.leads
    at, best = candidate.at, leads[core.best_leads[0]]
    count = 1 if core.best_leads[1] < 0 else 2
    interval = _mean_interval(core)
    is_obvious = at - core.likely_at > max(0.75 * interval, 0.3 * POINTS_PER_S)
    for rank in range(count):
        lead = leads[core.best_leads[rank]]
        compare(lead, at)
        is_obvious = is_obvious and _is_usual_beat(lead, at)
    candidate.height, candidate.match = point(core.blend, at), best.match[0]
    candidate.noise = contrast(best.floor, expected_height(best))
    if is_obvious and _rival_ahead(core, at) < 0.5 * candidate.height:
        candidate.score = OBVIOUS_SCORE
    else:
        inputs = new_query(work, SHAPE_IN_ONE_LEAD + count - 1, at, 0).inputs
        for rank in range(count):
            lead, features = leads[core.best_leads[rank]], inputs[rank * LEAD_INPUTS :]
            _draw(lead, at, named(features, LEAD_FEATURES))
            _describe(core, lead, at, interval, named(features, LEAD_FEATURES))
        candidate.score = min(OBVIOUS_SCORE, shape_score(work, inputs, count))
    if candidate.score > 0:
        core.likely_at = at
        for index in range(len(leads)):
            leads[index].last_height = height_at(leads[index], at)


@subroutine
def _rival_ahead(core: Struct, at: int) -> float:
    """Return the peak of the leads' combined envelope about 100 to 190 ms after a candidate.

    A tall peak there suggests that the candidate is a P wave. The templates cannot be relied on for
    this, since one that was learned from P waves fits them well.
    """
    ahead = read(core.blend, at + LOOK_AHEAD + 1 - WIDTH)
    return highest(only(ahead, lanes_between(WIDTH - LOOK_AHEAD // 2, WIDTH)))  # type: ignore[no-any-return]


@subroutine
def _mean_interval(core: Struct) -> float:
    summed = 0.0
    for i in range(INTERVALS):
        summed += core.intervals[i]
    return summed / min(core.interval_count, INTERVALS) if core.interval_count else POINTS_PER_S


@subroutine
def _is_usual_beat(lead: Struct, at: int) -> bool:
    """Return whether the peak at ``at`` is clearly the lead's usual beat, in low noise.

    Most beats are, and they need not be scored by a neural network. The peak must just have been
    compared with the lead's beat templates.
    """
    return bool(
        lead.beats >= TRUSTED_BEATS
        and lead.match[0] > 0.92
        and lead.floor < 0.15 * lead.level
        and 0.65 * lead.level < height_at(lead, at) < 1.5 * lead.level
    )


@subroutine
def _draw(lead: Struct, at: int, out: Struct) -> None:
    """Write one lead's waveforms around a candidate beat into ``out``, as network inputs.

    The network scores whether the candidate is a beat. It gets the band-passed signal, the
    low-passed signal and the QRS envelope, over ever longer times. They are normalised so that they
    do not depend on the lead's gain or polarity.
    """
    shift, peak = peak_near(magnitude(read(lead.band, at - HALF)), SHIFT_REACH - 2)
    sign = math.copysign(1, point(lead.band, at + shift))
    band = read(lead.band, at + shift - HALF)
    store(out.band, 0, band * (2 * sign / (max(peak, highest(magnitude(band))) + TINY)))

    start = at + shift - WIDTH - 6
    wave = alternate(read(lead.wave, start), read(lead.wave, start + WIDTH))
    wave = wave - total(wave) / WIDTH
    swing = highest(magnitude(wave))
    store(out.wave, 0, wave * (2 * sign / (swing + TINY)))

    start = at - 3 * WIDTH - 4
    early = alternate(read(lead.envelope, start), read(lead.envelope, start + WIDTH))
    start += 2 * WIDTH
    late = alternate(read(lead.envelope, start), read(lead.envelope, start + WIDTH))
    envelope = alternate(early, late)
    height = height_at(lead, at) + TINY
    store(out.envelope, 0, (envelope * 3 - height) / (envelope * 3 + height) * 1.5)
    out.wave_to_height = 3 * contrast(swing, 4 * height)


@subroutine
def _sharpness(lead: Struct, at: int) -> float:
    """Compare the raw samples' range around a candidate with what the low-pass leaves of it.

    A pacing spike loses most of its height, and even the narrowest QRS keeps most of its own.
    """
    raw_range = wave_range = 0.0
    for frame in (at - _SPIKE_REACH) // WIDTH, (at + _SPIKE_REACH) // WIDTH:
        raw_range = max(raw_range, get(lead.raw_ranges, frame))
        wave_range = max(wave_range, peak_to_peak(lead.wave, frame * WIDTH))
    return max(0.0, min(2.5, 4 * contrast(raw_range, wave_range)))


@subroutine
def _describe(core: Struct, lead: Struct, at: int, interval: float, out: Struct) -> None:
    """Write a candidate beat's size, template match and timing into ``out``, as network inputs.

    The network scores whether the candidate is a beat. ``interval`` is the mean recent RR interval.
    The constant factors only bring each feature to a range of about 2.
    """
    height, level = height_at(lead, at), lead.level if lead.beats else lead.ceiling
    since = min(at - core.likely_at if core.likely_at else 2 * POINTS_PER_S, 8 * POINTS_PER_S)
    out.height_to_level = contrast(height, level)
    out.height_near_level = 2 * max(-1, min(1, 2 * contrast(height, level)))
    out.height_to_floor = contrast(height, lead.floor)
    out.height_to_ceiling = contrast(height, lead.ceiling)
    out.height_to_last = contrast(height, lead.last_height if core.likely_at else height)
    out.level_to_floor = contrast(level, lead.floor)
    out.level_to_ceiling = contrast(level, lead.ceiling)
    out.usual_match, out.close_usual_match = 2.0 * lead.match[0], 2.0 * lead.match[0] ** 8
    out.other_match, out.close_other_match = 2.0 * lead.match[1], 2.0 * lead.match[1] ** 8
    out.match_shift = abs(lead.match_shift[0]) / SHIFT_REACH
    out.usual_votes = 0.1 * lead.template_votes[0]
    out.other_votes = 0.5 * math.sqrt(lead.template_votes[1])
    out.template_fit = 2.0 * lead.fit**4
    out.noise_evidence = max(0.0, min(2.0, 0.5 * lead.noise_evidence))
    out.rival_to_blend = contrast(_rival_ahead(core, at), point(core.blend, at))
    out.blend = contrast(point(core.blend, at), 1.0)
    out.beats_learned = min(lead.beats, TRUSTED_BEATS) / TRUSTED_BEATS
    out.sharpness = _sharpness(lead, at)
    out.since_s, out.since_to_interval = (
        contrast(since, POINTS_PER_S),
        2 * contrast(since, interval),
    )
    out.is_soon = 2 * max(0, 1 - since / (0.5 * POINTS_PER_S))
    out.is_on_time = 2 * max(0, 1 - 4 * abs(since / interval - 1))
    out.interval_s = 2 * contrast(interval, POINTS_PER_S)
    out.height_to_steady = 2 * contrast(height, trusted_level(lead))
    out.since_steady_s = seconds_since(lead.steady_at, at)
    out.hum_to_height = lead.hum / (lead.hum + 20 * height + TINY)
    out.usual_score = core.usual_score / 5
    out.is_near_start = max(0, 1 - at / POINTS_PER_S)
    if core.ended:
        out.is_near_end = max(0, 1 - (core.length * WIDTH / core.frame_length - at) / HALF)
