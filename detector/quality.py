"""Rates the signal quality of each lead, half a second at a time.

A lead is good if a beat would be visible in it, whether or not there is one.
"""

from detector.candidates import contrast, seconds_since
from detector.kernels import Floats, Struct, get, subroutine
from detector.kernels.dense import named
from detector.kernels.lanes import (
    WIDTH,
    Lanes,
    alternate,
    highest,
    larger,
    magnitude,
    multiply_add,
    smaller,
    splat,
    store,
    total,
)
from detector.networks import NOISE_FEATURES, TEXTURE, new_query, noise_score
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
    Workspace,
    point,
    read,
)
from detector.templates import TRUSTED_BEATS

_CALM_SHARE = 0.25  # of the steady level: under this, a beat would stand out
_CLEAR_FOR = 2.5 * POINTS_PER_S  # how long one clear beat counts as evidence of a good lead
_HUM_OVER_WAVE, _HUM_OVER_USUAL = 3.0, 2.0
_TEXTURE_POINTS = 2 * POINTS_PER_S
_SURE_OF_NOISE = 1.5  # log-odds: calling fibrillation noise is the worse mistake
_MOST_EVIDENCE = 4.0  # the limit on the log-odds, either way: more would be slow to forget
_SURE_OF_BEAT = 3.0
_SURE_FOR = 1.5 * POINTS_PER_S  # search-back may hold a beat for a second of that


@subroutine
def judge_lead(work: Workspace, index: int) -> int:
    """Return the signal ``Quality`` of the lead ``index`` over the latest half second.

    Faults in the raw samples come first. A lead with recent beats of a steady shape is good.
    Otherwise a neural network that tells noise from ECG decides, by its scores over the last few
    seconds.
    """
    core, lead = work.core, work.leads[index]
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
    if _is_only_hum(lead) and not (lead.beats and now - lead.clear_at <= _CLEAR_FOR):
        return NOISE
    is_sure = now - lead.clear_at <= _SURE_FOR and core.beat_score > _SURE_OF_BEAT
    if is_sure or now - lead.steady_at <= _CLEAR_FOR:
        lead.noise_evidence = 0
        return GOOD
    score, memory = -_MOST_EVIDENCE, 3
    if lead.ceiling >= _CALM_SHARE * lead.steady_level:
        inputs = new_query(work, TEXTURE, now - WAVE_LAG, index).inputs
        _describe_texture(lead, now, named(inputs, NOISE_FEATURES))
        _describe_beats(core, index, lead, now, named(inputs, NOISE_FEATURES))
        score = max(score, min(noise_score(work, inputs), _MOST_EVIDENCE))
        if lead.quality == NOISE and now - lead.clear_at > _CLEAR_FOR:
            memory = 8  # leave NOISE slowly, because noise has lulls
    lead.noise_evidence += (score - lead.noise_evidence) / memory
    needed = -1.0 if lead.quality == NOISE else _SURE_OF_NOISE
    return NOISE if lead.noise_evidence > needed else GOOD


@subroutine
def _is_only_hum(lead: Struct) -> bool:
    """Return whether the lead holds only mains hum, and much more than it had with its beats.

    A lead that comes off picks up more hum than before, while a lead in a real pause does not.
    """
    return bool(lead.hum > max(_HUM_OVER_WAVE * lead.wave_range, _HUM_OVER_USUAL * lead.usual_hum))


@subroutine
def _describe_texture(lead: Struct, now: int, out: Struct) -> None:
    """Write features of a lead's last 2 s into ``out``, for the network that recognises noise.

    They include the autocorrelation, which tells a heart's slow, steady oscillation from noise.
    """
    store(out.autocorrelation, 0, _slope_autocorrelation(lead.wave, now - WAVE_LAG))
    envelope = power = splat(0)
    for i in range(_TEXTURE_POINTS // WIDTH):
        part = read(lead.envelope, now - ENVELOPE_LAG - (i + 1) * WIDTH)
        out.envelope[i] = 2 * contrast(total(part) / WIDTH, 0.5 * lead.ceiling)
        envelope, power = envelope + part, multiply_add(part, part, power)
    mean = total(envelope) / _TEXTURE_POINTS
    out.peakedness = 10 * contrast(total(power) / _TEXTURE_POINTS, mean * mean)
    out.floor_to_mean = 2 * contrast(lead.floor, mean)
    low = high = read(lead.wave, now - WAVE_LAG - WIDTH)
    slope = splat(0)
    for at in range(now - WAVE_LAG - _TEXTURE_POINTS, now - WAVE_LAG, WIDTH):
        wave = read(lead.wave, at)
        low, high = smaller(low, wave), larger(high, wave)
        slope = slope + magnitude(wave - read(lead.wave, at - 1))
    out.wave_to_mean = 3 * contrast(highest(high) + highest(low * -1.0), 15 * mean)
    out.slope_to_mean = 5 * contrast(total(slope) / _TEXTURE_POINTS, mean)
    out.hum_to_mean = lead.hum / (lead.hum + 20 * mean + TINY)


@subroutine
def _describe_beats(core: Struct, index: int, lead: Struct, now: int, out: Struct) -> None:
    """Write features of the recent beats into ``out``, for the network that recognises noise.

    Artefact also yields beats, but they have low scores and no steady shape or size.
    """
    out.since_steady_s = seconds_since(lead.steady_at, now)
    out.since_clear_s = seconds_since(lead.clear_at, now)
    out.since_beat_s = seconds_since(core.beat_at, now)
    out.usual_score, out.last_score = core.usual_score / 5, core.beat_score / 5
    out.is_best = index == core.best_leads[0]
    out.is_near_start = max(0, 1 - now / (8 * POINTS_PER_S))
    if lead.beats:
        out.floor_to_level = contrast(lead.floor, lead.level)
        out.ceiling_to_level, out.has_beats = contrast(lead.ceiling, lead.level), 1.0
        out.beats_learned = min(lead.beats, TRUSTED_BEATS) / TRUSTED_BEATS
        out.template_fit, out.usual_votes = 2.0 * lead.fit**4, 0.1 * lead.template_votes[0]
    if lead.steady_level:
        out.floor_to_steady = contrast(lead.floor, lead.steady_level)
        out.ceiling_to_steady, out.has_steady = 2 * contrast(lead.ceiling, lead.steady_level), 1.0


@subroutine
def _slope_autocorrelation(wave: Floats, end: int) -> Lanes:
    """Return the autocorrelation of a low-passed lead's slope over the 2 s before ``end``.

    It helps to tell a heart's steady oscillation from noise. The lags are 62, 60 ... 0 points, at
    about 128 points a second, and the values are scaled to be 2 at lag 0.
    """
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
