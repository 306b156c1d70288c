"""From raw samples to each lead's wave, band and envelope, one frame at a time."""

import numpy as np
from numpy.typing import NDArray

from detector.dense import weighted_rows
from detector.jit import Struct, subroutine
from detector.lanes import (
    WIDTH,
    Lanes,
    at_least,
    count_lanes,
    highest,
    lanes_between,
    larger,
    load,
    magnitude,
    multiply_add,
    smaller,
    splat,
    total,
)
from detector.rings import put
from detector.state import (
    BAND_LAG,
    BAND_REACH,
    CLIPPED,
    ENVELOPE_LAG,
    ENVELOPE_REACH,
    FLAT,
    GOOD,
    MISSING,
    RING_FRAMES,
    WAVE_LAG,
    Floats,
    read,
    write,
)

_LARGEST = 1e15  # beyond this a sample is no measurement, and its square would overflow
_BRIDGED_SHARE = 0.08  # of a frame: no beat can hide in 20 ms
_RESTART_FRAMES = 12  # longer than any candidate waits


@subroutine
def gather(lead: Struct, samples: NDArray[np.float64], stride: int, raw: Floats) -> None:
    """Fill ``raw`` from every ``stride``-th sample."""
    if not lead.has_origin:
        for i in range(len(raw)):
            if abs(samples[i * stride]) < _LARGEST:
                lead.origin, lead.has_origin = samples[i * stride], True
                break
    origin = lead.origin
    for i in range(len(raw)):
        raw[i] = samples[np.uint64(i * stride)] - origin  # unsigned, or it would not vectorise


@subroutine
def filter_frame(core: Struct, lead: Struct, raw: Floats, matrix: Floats, model: Struct) -> bool:
    """Take a full frame into the lead's rings. Says whether any sample was missing."""
    end = len(matrix)
    start = end - core.frame_length
    missing, repeats = _survey(raw, start, end)
    if missing:
        _hold_last_value(raw, start, end)
    fault = GOOD
    if missing > _BRIDGED_SHARE * core.frame_length:
        fault = MISSING
    elif 2 * repeats > core.frame_length and _is_clipped(lead, raw, start, end):
        fault = CLIPPED
    elif repeats + missing >= core.frame_length - 1:
        fault = FLAT
    put(lead.faults, core.frames, fault)

    at = core.frames * WIDTH
    write(lead.wave, at - WAVE_LAG, weighted_rows(raw, end, matrix, 0))
    write(lead.band, at - BAND_LAG, _band(lead.wave, at - BAND_LAG, model.band_taps))
    envelope = _envelope(lead.band, at - ENVELOPE_LAG, model.envelope_taps)
    write(lead.envelope, at - ENVELOPE_LAG, envelope)
    _measure_background(lead, at - ENVELOPE_LAG)

    for i in range(start):
        raw[i] = raw[np.uint64(i + core.frame_length)]
    is_dead = repeats + missing >= core.frame_length
    lead.dead_frames = lead.dead_frames + 1 if is_dead else 0
    if lead.dead_frames >= _RESTART_FRAMES:
        _restart(lead, raw)
    return missing > 0


@subroutine
def _survey(raw: Floats, start: int, end: int) -> tuple[int, int]:
    """Count the samples that are missing, and those that equal the one before."""
    present = repeats = 0
    for i in range(start, end, WIDTH):
        inside = lanes_between(0, min(WIDTH, end - i))
        samples = load(raw, i)
        present += count_lanes(inside & at_least(_LARGEST, magnitude(samples)))
        repeats += count_lanes(inside & at_least(0, magnitude(samples - load(raw, i - 1))))
    return end - start - present, repeats


@subroutine
def _hold_last_value(raw: Floats, start: int, end: int) -> None:
    for i in range(start, end):
        if not abs(raw[i]) <= _LARGEST:
            raw[i] = raw[i - 1]


@subroutine
def _is_clipped(lead: Struct, raw: Floats, start: int, end: int) -> bool:
    """Most of the frame lies on rails that are far apart."""
    low = high = raw[start]
    for i in range(start, end):
        low, high = min(low, raw[i]), max(high, raw[i])
    on_low = on_high = 0
    for i in range(start, end):
        on_low += raw[i] == low
        on_high += raw[i] == high
    # A QRS is some five times as tall as its envelope. Coarse steps of a quiet lead are not rails.
    is_wide = lead.beats > 0 and high - low > 12 * lead.level
    return bool(is_wide and on_low + on_high > 0.8 * (end - start))


@subroutine
def _band(wave: Floats, start: int, taps: Floats) -> Lanes:
    band = read(wave, start) * taps[BAND_REACH]
    for i in range(1, BAND_REACH + 1):
        pair = read(wave, start - i) + read(wave, start + i)
        band = multiply_add(pair, taps[BAND_REACH + i], band)
    return band


@subroutine
def _envelope(band: Floats, start: int, taps: Floats) -> Lanes:
    envelope = splat(0)
    for i in range(2 * ENVELOPE_REACH + 1):
        size = magnitude(read(band, start + i - ENVELOPE_REACH))
        envelope = multiply_add(size, taps[i], envelope)
    return envelope


@subroutine
def _measure_background(lead: Struct, start: int) -> None:
    low = high = read(lead.envelope, start)
    for back in range(1, 8):
        earlier = read(lead.envelope, start - back * WIDTH)
        high = larger(high, earlier)
        if back < 4:
            low = smaller(low, earlier)
    lead.floor, lead.ceiling = total(low) / WIDTH, highest(high)


@subroutine
def _restart(lead: Struct, raw: Floats) -> None:
    """A lead that comes back may do so at any offset, which must not look like a step."""
    lead.has_origin = False
    for i in range(len(raw)):
        raw[i] = 0
    for at in range(0, RING_FRAMES * WIDTH, WIDTH):
        write(lead.wave, at, splat(0))
        write(lead.band, at, splat(0))
        write(lead.envelope, at, splat(0))
