"""Whether each lead could show a beat, half a second at a time."""

from detector.candidates import contrast
from detector.dense import named
from detector.jit import Struct, subroutine
from detector.lanes import (
    WIDTH,
    Lanes,
    alternate,
    larger,
    multiply_add,
    smaller,
    splat,
    store,
    total,
)
from detector.networks import NOISE_FEATURES, TEXTURE, new_query, noise_score
from detector.rings import get
from detector.state import (
    CLIPPED,
    ENVELOPE_LAG,
    FLAT,
    GOOD,
    MISSING,
    NOISE,
    POINTS_PER_S,
    TINY,
    WAVE_LAG,
    Floats,
    Workspace,
    point,
    read,
)

_BUSY_SHARE = 0.25  # under this share of the level, a beat would stand out of the floor
_CLEAR_FOR = 2.5 * POINTS_PER_S  # how long one clear beat vouches for its lead
_HUM_OVER_WAVE, _HUM_OVER_USUAL = 3.0, 2.0
_TEXTURE_POINTS = 2 * POINTS_PER_S
_SURE_OF_NOISE = 1.5  # log-odds: calling fibrillation noise is the worse mistake


@subroutine
def judge_lead(work: Workspace, lead: Struct) -> int:
    """The lead's quality in the span that this frame ends."""
    core = work.core
    late = get(lead.faults, core.frames)
    early = get(lead.faults, core.frames - 1) if core.frames % 2 else late
    if max(early, late) == MISSING:
        return MISSING
    if early == CLIPPED or late == CLIPPED:
        return CLIPPED
    if min(early, late) == FLAT:
        return FLAT
    if core.frames < lead.railed_until:
        return CLIPPED
    now = (core.frames + 1) * WIDTH
    is_vouched_for = now - lead.clear_at <= _CLEAR_FOR
    if _is_only_hum(lead) and not (lead.beats and is_vouched_for):
        return NOISE
    busy_share = _BUSY_SHARE / 2 if lead.quality == NOISE else _BUSY_SHARE
    is_quiet = lead.floor < busy_share * (lead.level if lead.beats else 0.3 * lead.ceiling)
    if is_quiet or is_vouched_for:
        lead.noise_evidence = 0
        return GOOD
    inputs = new_query(work, TEXTURE, now - WAVE_LAG).inputs
    _describe_texture(lead, now, named(inputs, NOISE_FEATURES))
    memory, needed = (8, -0.5) if lead.quality == NOISE else (3, _SURE_OF_NOISE)
    lead.noise_evidence += (noise_score(work, inputs) - lead.noise_evidence) / memory
    return NOISE if lead.noise_evidence > needed else GOOD


@subroutine
def _is_only_hum(lead: Struct) -> bool:
    """A lead that comes off picks up more hum than it did with beats. One in a pause does not."""
    return bool(lead.hum > max(_HUM_OVER_WAVE * lead.wave_range, _HUM_OVER_USUAL * lead.usual_hum))


@subroutine
def _describe_texture(lead: Struct, now: int, out: Struct) -> None:
    """Autocorrelation tells a heart's slow, steady oscillation from noise."""
    store(out.autocorrelation, 0, _slope_autocorrelation(lead.wave, now - WAVE_LAG))
    envelope = power = splat(0)
    for i in range(_TEXTURE_POINTS // WIDTH):
        part = read(lead.envelope, now - ENVELOPE_LAG - (i + 1) * WIDTH)
        out.envelope[i] = 2 * contrast(total(part) / WIDTH, 0.5 * lead.ceiling)
        envelope, power = envelope + part, multiply_add(part, part, power)
    mean = total(envelope) / _TEXTURE_POINTS
    out.peakedness = 10 * contrast(total(power) / _TEXTURE_POINTS, mean * mean)
    out.floor_to_mean = 2 * contrast(lead.floor, mean)
    if lead.beats:
        out.floor_to_level = contrast(lead.floor, lead.level)
        out.ceiling_to_level, out.has_beats = contrast(lead.ceiling, lead.level), 1.0


@subroutine
def _slope_autocorrelation(wave: Floats, end: int) -> Lanes:
    """At lags of 62, 60 ... 0 points, with 2 at lag 0."""
    far = near = power = splat(0)
    start = end - _TEXTURE_POINTS
    for at in range(start, end, WIDTH):
        slope = read(wave, at) - read(wave, at - 2)
        power = multiply_add(slope, slope, power)
    for at in range(start, end):
        slope = point(wave, at) - point(wave, at - 2)
        far = multiply_add(read(wave, at - 62) - read(wave, at - 64), slope, far)
        near = multiply_add(read(wave, at - 30) - read(wave, at - 32), slope, near)
    return smaller(larger(alternate(far, near) * (2 / (total(power) + TINY)), -2), 2)
