"""Finds faults in a frame of raw samples: gaps, clipping, a flat line and mains hum.

A "rail" is a limit of the amplifier's range, at which a clipped signal stays.
"""

from detector.kernels import Floats, Struct, get, put, subroutine
from detector.kernels.lanes import (
    WIDTH,
    at_least,
    count_lanes,
    highest,
    lanes_between,
    larger,
    load,
    magnitude,
    smaller,
    splat,
)
from detector.state import (
    CLIPPED,
    FLAT,
    GOOD,
    MISSING,
    POINTS_PER_S,
    WAVE_LAG,
    is_live,
    peak_to_peak,
    read,
)

# A larger sample counts as missing: it is no measurement, and its square would overflow.
LARGEST = 1e15
# The frames for which a noise-free lead may stay constant before it counts as flat. This is longer
# than a slow heart's RR interval, and than any candidate waits.
LONGEST_REST = 12
_BRIDGED_SHARE = 0.08  # the share of a frame that may be missing: no beat can hide in 20 ms

# These are multiples of the lead's level. A QRS is some five times as tall as its envelope.
_RAILS_APART, _RAIL_FROM_BASELINE = 12, 4
_RAIL_JITTER = 0.01  # of a rail's distance from the other, or from the baseline
_RAIL_OVERSHOOT = 0.06  # likewise: a filter after the amplifier rings at each jump
# The most turning points in 2 s of a noise-free signal. The waves of two beats make fewer, and any
# noise makes more.
_MOST_TURNS = 24


@subroutine
def survey(core: Struct, lead: Struct, raw: Floats, end: int) -> bool:
    """Check a lead's latest quarter second for missing samples, clipping and a flat line.

    Record any fault in ``lead``, and fill gaps in ``raw`` with the last valid value. Return whether
    any sample was missing.
    """
    length, start = core.frame_length, end - core.frame_length
    missing, repeats = _count_missing_and_repeats(raw, start, end)
    if missing:
        _hold_last_value(raw, start, end)
    low, high = _extremes(raw, start, end)
    level = lead.level if lead.beats else 0.0
    offset = abs(low - lead.baseline)
    fault = GOOD
    if missing > _BRIDGED_SHARE * length:
        fault = MISSING
    elif high - low > _RAILS_APART * level and _is_on_both_rails(raw, start, end, low, high):
        fault = CLIPPED
    elif repeats + missing >= length - 1 and not _is_resting(core, lead):
        fault = CLIPPED if 0 < _RAILS_APART * level < offset else FLAT
    elif offset > _RAIL_FROM_BASELINE * level and high - low < _RAIL_JITTER * offset:
        # The search for beats goes on, as this may be a new offset, which the next beat will show.
        lead.railed_until = core.frames + 2
    put(lead.faults, core.frames, fault)
    put(lead.raw_ranges, core.frames, high - low)
    lead.dead_frames = lead.dead_frames + 1 if repeats + missing >= length else 0
    return missing > 0


@subroutine
def measure_hum(core: Struct, lead: Struct) -> None:
    """Estimate the lead's mains hum, and store it in ``lead.hum``.

    The estimate is the least peak-to-peak range that the low-pass filter removed from any quarter
    of the last second.
    """
    lead.wave_range = peak_to_peak(lead.wave, core.frames * WIDTH - WAVE_LAG)
    put(lead.removed, core.frames, get(lead.raw_ranges, core.frames) - lead.wave_range)
    least = lead.removed[0]
    for i in range(1, len(lead.removed)):
        least = min(least, lead.removed[i])
    lead.hum = max(0.0, least)


@subroutine
def _count_missing_and_repeats(raw: Floats, start: int, end: int) -> tuple[int, int]:
    present = repeats = 0
    for i in range(start, end, WIDTH):
        inside = lanes_between(0, min(WIDTH, end - i))
        samples = load(raw, i)
        present += count_lanes(inside & at_least(LARGEST, magnitude(samples)))
        repeats += count_lanes(inside & at_least(0, magnitude(samples - load(raw, i - 1))))
    return end - start - present, repeats


@subroutine
def _hold_last_value(raw: Floats, start: int, end: int) -> None:
    for i in range(start, end):
        if not abs(raw[i]) <= LARGEST:
            raw[i] = raw[i - 1]


@subroutine
def _extremes(raw: Floats, start: int, end: int) -> tuple[float, float]:
    if end - start < WIDTH:
        least = most = raw[start]
        for i in range(start, end):
            least, most = min(least, raw[i]), max(most, raw[i])
        return least, most
    low = high = load(raw, end - WIDTH)
    for i in range(start, end - WIDTH, WIDTH):
        low, high = smaller(low, load(raw, i)), larger(high, load(raw, i))
    return -highest(splat(0) - low), highest(high)


@subroutine
def _is_on_both_rails(raw: Floats, start: int, end: int, low: float, high: float) -> bool:
    """Return whether ``raw[start:end]`` is clipped at both limits of the amplifier's range.

    It is if most samples lie still at its minimum ``low`` or its maximum ``high``, with some at
    each.
    """
    jitter, overshoot = _RAIL_JITTER * (high - low), _RAIL_OVERSHOOT * (high - low)
    on_low = on_high = 0
    for i in range(start, end, WIDTH):
        samples = load(raw, i)
        still = at_least(jitter, magnitude(samples - load(raw, i - 1)))
        still &= lanes_between(0, min(WIDTH, end - i))
        on_low += count_lanes(still & at_least(low + overshoot, samples))
        on_high += count_lanes(still & at_least(samples, high - overshoot))
    length = end - start
    return on_low + on_high > 0.75 * length and min(on_low, on_high) > 0.08 * length


@subroutine
def _is_resting(core: Struct, lead: Struct) -> bool:
    """Return whether a lead that is now constant is only between beats of a noise-free signal.

    Such a signal, a simulator's for example, must not be taken for a flat line.
    """
    if not is_live(lead, core.frames - 1) or lead.ceiling == 0:
        return False
    if lead.dead_frames:
        return bool(lead.dead_frames < LONGEST_REST - 1)
    end, least, turns = core.frames * WIDTH - WAVE_LAG, 0.001 * lead.ceiling, 0
    for at in range(end - 2 * POINTS_PER_S, end, WIDTH):
        middle = read(lead.wave, at - 1)
        rise, fall = middle - read(lead.wave, at - 2), middle - read(lead.wave, at)
        turns += count_lanes(at_least(rise * fall, least * least))
    return turns <= _MOST_TURNS
