"""Filters each frame of a lead's raw samples into three signals: wave, band and envelope."""

import numpy as np
from numpy.typing import NDArray

from detector.faults import LARGEST, LONGEST_REST, measure_hum, survey
from detector.kernels import Floats, Struct, subroutine
from detector.kernels.dense import weighted_rows
from detector.kernels.lanes import (
    WIDTH,
    Lanes,
    highest,
    larger,
    magnitude,
    multiply_add,
    smaller,
    splat,
    total,
)
from detector.state import (
    BAND_LAG,
    BAND_REACH,
    ENVELOPE_LAG,
    ENVELOPE_REACH,
    RING_FRAMES,
    WAVE_LAG,
    read,
    write,
)


@subroutine
def gather(lead: Struct, samples: NDArray[np.float64], stride: int, raw: Floats) -> None:
    """Copy one lead out of interleaved ``samples`` into ``raw``, and remove its offset.

    ``stride`` is the number of leads. The offset is the lead's first valid sample, which is
    subtracted so that a large one costs no precision.
    """
    if not lead.has_origin:
        for i in range(len(raw)):
            if abs(samples[i * stride]) < LARGEST:
                lead.origin, lead.has_origin = samples[i * stride], True
                break
    origin = lead.origin
    for i in range(len(raw)):
        raw[i] = samples[np.uint64(i * stride)] - origin  # unsigned, or it would not vectorise


@subroutine
def filter_frame(core: Struct, lead: Struct, raw: Floats, matrix: Floats, model: Struct) -> bool:
    """Filter a lead's latest quarter second into the three signals that beats are found in.

    They are the low-passed signal, its QRS band and that band's envelope, each in a ring buffer of
    ``lead``. This also updates the lead's faults, noise floor, recent maximum and mains hum. Return
    whether any sample was missing.
    """
    end = len(matrix)
    start = end - core.frame_length
    has_gap = survey(core, lead, raw, end)
    at = core.frames * WIDTH
    write(lead.wave, at - WAVE_LAG, weighted_rows(raw, end, matrix, 0))
    write(lead.band, at - BAND_LAG, _band(lead.wave, at - BAND_LAG, model.band_taps))
    envelope = _envelope(lead.band, at - ENVELOPE_LAG, model.envelope_taps)
    write(lead.envelope, at - ENVELOPE_LAG, envelope)
    _measure_background(lead, at - ENVELOPE_LAG)
    measure_hum(core, lead)

    for i in range(start):
        raw[i] = raw[np.uint64(i + core.frame_length)]
    if lead.dead_frames >= LONGEST_REST:
        _restart(lead, raw)
    return has_gap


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
    """Update the noise floor and the 2 s maximum of a lead's QRS envelope.

    Candidate beats' heights are judged against these two, ``lead.floor`` and ``lead.ceiling``.
    """
    low = high = read(lead.envelope, start)
    for back in range(1, 8):
        earlier = read(lead.envelope, start - back * WIDTH)
        high = larger(high, earlier)
        if back < 4:
            low = smaller(low, earlier)
    lead.floor, lead.ceiling = total(low) / WIDTH, highest(high)


@subroutine
def _restart(lead: Struct, raw: Floats) -> None:
    """Clear the stored offset and filter history of a lead that has long been flat or missing.

    The lead may come back at any offset, which must not look like a step.
    """
    lead.has_origin, lead.baseline = False, 0
    for i in range(len(raw)):
        raw[i] = 0
    for at in range(0, RING_FRAMES * WIDTH, WIDTH):
        write(lead.wave, at, splat(0))
        write(lead.band, at, splat(0))
        write(lead.envelope, at, splat(0))
