"""Learns each lead's beat level and two beat templates, and matches candidates against them.

Template 0 is the usual beat's shape, and template 1 is the latest other shape.
"""

import math

from detector.kernels import Struct, subroutine
from detector.kernels.lanes import (
    WIDTH,
    Lanes,
    at_least,
    first_lane,
    highest,
    lanes_between,
    load,
    magnitude,
    multiply_add,
    only,
    splat,
    store,
    total,
)
from detector.state import TINY, point, read

HALF = WIDTH // 2
SHIFT_REACH = 8  # how far from the envelope's peak a beat's main deflection may lie
TRUSTED_BEATS = 8  # the beats needed to trust a level, and the memory of the running means
CLEAR_OVER_FLOOR = 5.0  # steady noise does not peak so far above its own floor
SAME_SHAPE = 0.8  # the correlation above which a beat belongs to a template
_STEADY_SHAPE, _STEADY_FIT = 0.9, 0.85
_VOTE_KEPT = 0.95  # the votes' decay at each beat: a new shape becomes usual in about 16 beats
_BASELINE_LAG = 3.5  # the most that the baseline lags, in levels: too little to look like a rail
_LARGEST_RISE = 2.5  # a beat counts as at most this many levels, so an artefact has little pull


@subroutine
def peak_near(values: Lanes, reach: int) -> tuple[int, float]:
    """Find the highest value within ``reach`` places of the middle of a SIMD vector.

    Return its offset from the middle, and the value.
    """
    near = lanes_between(HALF - reach, HALF + reach + 1)
    peak = highest(only(values, near))
    lane = first_lane(at_least(values, peak) & near)
    return (lane - HALF if lane < WIDTH else 0), peak


@subroutine
def height_at(lead: Struct, at: int) -> float:
    return peak_near(read(lead.envelope, at - HALF), 4)[1]


@subroutine
def expected_height(lead: Struct) -> float:
    """Return how tall a beat should be in a lead's QRS envelope, to scale that envelope by.

    That is the height of recent beats, but no more than the tallest peak of the last 2 s.
    """
    return min(lead.level, lead.ceiling) if lead.beats else lead.ceiling  # type: ignore[no-any-return]


@subroutine
def trusted_level(lead: Struct) -> float:
    """Return the best estimate of a beat's height in a lead's QRS envelope.

    That is the height learned from beats of a steady shape, which artefact does not raise. Failing
    that, it is the height learned from any beats, or else the tallest recent peak.
    """
    return float(lead.steady_level or (lead.level if lead.beats else lead.ceiling))


@subroutine
def compare(lead: Struct, at: int) -> None:
    """Correlate the candidate beat at ``at`` with the lead's two beat templates.

    One template is the usual beat, and the other is the latest different shape. The best
    correlation with each goes into ``lead.match``, and its shift in time into ``lead.match_shift``.
    """
    if lead.matched_at == at:
        return
    lead.matched_at = at
    usual = other = splat(0)
    for i in range(WIDTH):
        band = read(lead.band, at - WIDTH + i)
        usual = multiply_add(band, lead.templates[i], usual)
        other = multiply_add(band, lead.templates[WIDTH + i], other)
    for which in range(2):
        shift, product = peak_near(other if which else usual, SHIFT_REACH)
        lead.match_shift[which] = shift
        lead.match[which] = product / _norm(read(lead.band, at + shift - HALF))


@subroutine
def _norm(values: Lanes) -> float:
    return math.sqrt(total(values * values)) + TINY


@subroutine
def shows_beat(lead: Struct, at: int) -> bool:
    """Return whether a beat that was found in a better lead is also visible in this one."""
    compare(lead, at)
    return bool(
        height_at(lead, at) > CLEAR_OVER_FLOOR / 2 * lead.floor or lead.match[0] > SAME_SHAPE
    )


@subroutine
def learn(lead: Struct, at: int) -> None:
    """Update what a lead knows of its beats, with the accepted beat at ``at``.

    That is their height and shape templates, the isoelectric level before them, and the usual mains
    hum.
    """
    height = height_at(lead, at)
    lead.beats += 1
    rate = 1 / min(lead.beats, TRUSTED_BEATS)
    if lead.beats == 1:
        lead.level = height
    lead.level += rate * (min(height, _LARGEST_RISE * lead.level + TINY) - lead.level)
    # Use the mean over recent frames. The wave lags the raw samples, so a single frame's value is
    # wrong beside a QRS.
    removed = 0.0
    for i in range(len(lead.removed)):
        removed += lead.removed[i] / len(lead.removed)
    lead.usual_hum += (removed - lead.usual_hum) / TRUSTED_BEATS

    compare(lead, at)
    lead.fit += rate * (max(lead.match[0], lead.match[1]) - lead.fit)
    if height > CLEAR_OVER_FLOOR * lead.floor or min(lead.match[0], lead.fit) > _STEADY_SHAPE:
        lead.clear_at = at
    if max(lead.match[0], lead.match[1]) > _STEADY_SHAPE and lead.fit > _STEADY_FIT:
        lead.steady_at = at
        lead.steady_level += (lead.level - lead.steady_level) * (0.25 if lead.steady_level else 1)
    which = matching_template(lead)
    if which < 0:
        which = 1
        _start_template(lead, at)
    else:
        _blend_template(lead, which, at + lead.match_shift[which])
    if lead.beats == 1 or lead.match[0] > SAME_SHAPE or height > CLEAR_OVER_FLOOR * lead.floor:
        _follow_baseline(lead, point(lead.wave, at - HALF))
    for i in range(2):
        lead.template_votes[i] = _VOTE_KEPT * lead.template_votes[i] + (i == which)
    if lead.template_votes[1] > 1.3 * lead.template_votes[0]:
        _swap_templates(lead)
    lead.matched_at = -1


@subroutine
def _follow_baseline(lead: Struct, now: float) -> None:
    """Move the lead's isoelectric level towards ``now``, the signal's value just before a beat.

    Clipping is recognised by its distance from this level. So the level moves slowly, and does not
    follow a drift to the amplifier's limit, but it jumps after a large step.
    """
    lag, most = 0.75 * (lead.baseline - now), _BASELINE_LAG * lead.level
    lead.baseline = now + max(-most, min(most, lag))


@subroutine
def matching_template(lead: Struct) -> int:
    """Return which of the lead's two beat templates the last compared candidate beat matches.

    0 is the usual beat, 1 is the latest different shape, and -1 is neither. If both match about
    equally, the usual beat wins.
    """
    if lead.match[0] > SAME_SHAPE and lead.match[0] > lead.match[1] - 0.1:
        return 0
    return 1 if lead.match[1] > SAME_SHAPE else -1


@subroutine
def _start_template(lead: Struct, at: int) -> None:
    at += peak_near(magnitude(read(lead.band, at - HALF)), SHIFT_REACH)[0]
    band = read(lead.band, at - HALF)
    store(lead.templates, WIDTH, band * (1 / _norm(band)))
    lead.template_votes[1] = 0


@subroutine
def _blend_template(lead: Struct, which: int, at: int) -> None:
    band = read(lead.band, at - HALF)
    weight = 1 / (_norm(band) * (0.5 * lead.template_votes[which] + 1))
    blended = multiply_add(band, weight, load(lead.templates, which * WIDTH))
    store(lead.templates, which * WIDTH, blended * (1 / _norm(blended)))


@subroutine
def _swap_templates(lead: Struct) -> None:
    usual, other = load(lead.templates, 0), load(lead.templates, WIDTH)
    store(lead.templates, 0, other)
    store(lead.templates, WIDTH, usual)
    votes, polarity = lead.template_votes, lead.polarity
    votes[0], votes[1] = votes[1], votes[0]
    polarity[0], polarity[1] = polarity[1], polarity[0]
