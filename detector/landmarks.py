"""Locates the R peak and the Q and S points of an accepted beat."""

import math

from detector.kernels import Floats, Struct, Structs, subroutine
from detector.kernels.lanes import WIDTH, Lanes, highest, splat
from detector.state import GOOD, POINTS_PER_S, TINY, is_live, point, read
from detector.templates import (
    CLEAR_OVER_FLOOR,
    HALF,
    SHIFT_REACH,
    TRUSTED_BEATS,
    compare,
    height_at,
    matching_template,
    peak_near,
    shows_beat,
)

_COMPLEX_REACH = 15  # a paced complex may have two humps, 110 ms apart
R_REACH = _COMPLEX_REACH + SHIFT_REACH  # how far from its candidate R may be placed
_JOLT_OVER_LEVEL = 5.0  # times the level: R would be placed on an artefact this tall
_BAND_SHARE = 0.7  # the share of the band that is added to the wave, to sharpen a rounded peak
_EARLIER_BONUS = 0.1  # of two deflections of similar size, prefer the earlier as R
_REPEAT_BONUS = 0.08  # and prefer the direction that R had in earlier beats of this shape
_Q_REACH = round(0.08 * POINTS_PER_S)
_S_REACH = round(0.1 * POINTS_PER_S)


@subroutine
def timing_lead(core: Struct, leads: Structs, at: int) -> int:
    """Return the index of the lead in which to place R: the first that shows the beat well.

    The leads are tried in a fixed order, because R's time differs a little from lead to lead.
    """
    best = max(0, int(core.best_leads[0]))
    needed = min(3.0, 0.6 * height_at(leads[best], at) / (leads[best].floor + TINY))
    for index in range(len(leads)):
        lead = leads[index]
        is_steady = lead.quality == GOOD and lead.fit >= 0.8 * leads[best].fit
        is_steady &= core.frames >= lead.doubted_until
        is_steady &= highest(read(lead.envelope, at - HALF)) < _JOLT_OVER_LEVEL * lead.level
        height = height_at(lead, at) if is_live(lead, at // WIDTH) and is_steady else 0.0
        if height > 0.2 * lead.level and (height > needed * lead.floor or shows_beat(lead, at)):
            return index
    return best


@subroutine
def locate(lead: Struct, at: int) -> tuple[float, int, int]:
    """Return the positions of R, Q and S for the beat near ``at``, at about 128 points a second.

    R is interpolated between points. Q and S are the nearest valleys before and after it.
    """
    compare(lead, at)
    shift, height = peak_near(read(lead.envelope, at - HALF), _COMPLEX_REACH)
    if SHIFT_REACH // 2 < abs(shift) < _COMPLEX_REACH and height > CLEAR_OVER_FLOOR * lead.floor:
        at += shift  # the candidate came from another lead, or from the weaker end of a wide beat
    shape = _above_baseline(lead.wave, at - HALF) + read(lead.band, at - HALF) * _BAND_SHARE
    (up, top), (down, bottom) = peak_near(shape, SHIFT_REACH), peak_near(shape * -1, SHIFT_REACH)
    upward = (top - bottom) / (top + bottom + TINY) + math.copysign(_EARLIER_BONUS, down - up)
    sign = math.copysign(1, _steadied(lead, upward))
    is_dwarfed = sign * (top - bottom) < -0.5 * max(top, bottom)
    if is_dwarfed or abs(up if sign > 0 else down) == SHIFT_REACH:
        sign = math.copysign(1, upward)  # the usual polarity points to no real peak in this beat
    at += up if sign > 0 else down
    before, top, after = _sharp(lead, at - 1), _sharp(lead, at), _sharp(lead, at + 1)
    bend = sign * (2 * top - before - after)
    fraction = max(-0.5, min(0.5, sign * (after - before) / (2 * bend))) if bend > 0 else 0.0
    q = _valley(lead.wave, at, sign, -1, _Q_REACH)
    return at + fraction, q, _valley(lead.wave, at, sign, 1, _S_REACH)


@subroutine
def _above_baseline(wave: Floats, start: int) -> Lanes:
    """Return the wave less its quarter-second moving average, which removes baseline wander."""
    around = splat(0)
    for offset in range(1 - HALF, HALF, 2):
        around = around + read(wave, start + offset)
    return read(wave, start) - around * (1 / HALF)


@subroutine
def _sharp(lead: Struct, at: int) -> float:
    return point(lead.wave, at) + _BAND_SHARE * point(lead.band, at)


@subroutine
def _steadied(lead: Struct, upward: float) -> float:
    """Smooth the choice of whether R is a beat's upward or downward deflection.

    ``upward`` is this beat's evidence, which is positive for upward. Return its running average
    over beats of the same shape. Without that, R would hop between two deflections of similar size.
    """
    which = matching_template(lead)
    if which < 0:
        lead.polarity[1] = upward
        return upward
    if lead.polarity[which] != 0:
        upward += math.copysign(_REPEAT_BONUS, lead.polarity[which])
    lead.polarity[which] += (upward - lead.polarity[which]) / TRUSTED_BEATS
    return lead.polarity[which]  # type: ignore[no-any-return]


@subroutine
def _valley(wave: Floats, r: int, sign: float, direction: int, reach: int) -> int:
    at = r + 2 * direction
    while abs(at - r) < reach and sign * (point(wave, at + direction) - point(wave, at)) < 0:
        at += direction
    return at
