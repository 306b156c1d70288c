"""Lines a beat's wave up with a template, and compares the two."""

import math
from typing import NamedTuple

import numpy as np

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.lanes import Lanes, load_wide, splat_wide, wide_lane
from detector.state import TINY
from profiler.analysis.profile.memory import LAGS
from profiler.analysis.signal.beat_window import MIDDLE, MOST_LAG, WAVE_HZ

# The parts of a wave, as (first point, end, whether to remove a sloping baseline).
P_WINDOW = (MIDDLE - 34, MIDDLE - 8, 1)  # 272 to 64 ms before the middle
NEAR_P_WINDOW = (MIDDLE - 24, MIDDLE - 7, 1)  # clear of the last T wave, even at a fast rate
QRS_WINDOW = (MIDDLE - 10, MIDDLE + 13, 0)
T_WINDOW = (MIDDLE + 13, MIDDLE + 42, 0)


class Likeness(NamedTuple):
    """How one part of a wave compares with the same part of another."""

    correlation: float
    distance: float
    """The energy of the difference over the sum of both energies, from 0 to 2."""
    gain: float
    """The log of the first wave's size over the second's."""
    size: float
    """The root mean square of the first wave."""


@subroutine
def align(beat: Struct, morphology: int, memory: Struct) -> tuple[float, float]:
    """Line a beat's QRS up with the template of one of the patient's beat morphologies.

    Return the position in the beat's signal that fits best, and the shape distance there, which is
    0 for a perfect match. Only leads that have shown the morphology before count. If none has, the
    distance is 1.
    """
    middle, sums, total_weight = beat.middle, splat_wide(0), 0.0
    for lead in range(memory.hashed):
        template, weight = memory.templates[lead, morphology], beat.lead_weights[lead]
        if weight > 0 and not is_blank(template):
            total_weight += weight
            first = middle - MOST_LAG - 2 * MIDDLE
            sums = sums + weight * _qrs_distances(beat.segments[lead], first, template)
    if total_weight == 0:
        return float(middle), 1.0

    distances, best = beat.distances, 0
    for lag in range(LAGS):
        distances[lag] = wide_lane(sums, lag)
        if distances[lag] < distances[best]:
            best = lag
    between = 0.0
    if 0 < best < LAGS - 1:  # the lowest point of the parabola through three lags
        left, right = distances[best - 1], distances[best + 1]
        between = 0.5 * (left - right) / (left - 2 * distances[best] + right + TINY)
    return middle + best - MOST_LAG + between, distances[best] / total_weight


@subroutine
def _qrs_distances(segment: Floats, first: int, wave: Floats) -> Lanes:
    """Return the distance between a QRS and a template at each lag, one per SIMD lane."""
    a_sum = energy = products = splat_wide(0)
    b_sum = 0.0
    for i in range(QRS_WINDOW[0], QRS_WINDOW[1]):
        a, b = load_wide(segment, first + 2 * i), np.float64(wave[i])
        a_sum = a_sum + a
        b_sum += b
        energy = energy + (a * a + b * b)
        products = products + a * b
    count = QRS_WINDOW[1] - QRS_WINDOW[0]
    energy = energy - (a_sum * a_sum + b_sum * b_sum) / count
    return 1 - 2 * (products - a_sum * b_sum / count) / (energy + TINY)


@subroutine
def is_blank(template: Floats) -> bool:
    """Whether a template is still empty, because its lead has shown no such beat."""
    return template[QRS_WINDOW[0]] == 0 and template[QRS_WINDOW[1]] == 0  # type: ignore[no-any-return]


@subroutine
def compare(wave: Floats, other: Floats, window: tuple[int, int, int]) -> Likeness:
    """Measure how alike two beats are in one part, such as the P wave or the QRS.

    ``window`` is that part's first point, its end, and whether to remove a slope as well as the
    mean level before comparing.
    """
    first, end, sloping = window
    count = end - first
    a_sum = b_sum = a_tilt = b_tilt = aa = bb = ab = 0.0
    for i in range(first, end):
        a, b, time = np.float64(wave[i]), np.float64(other[i]), i - (first + end - 1) / 2
        a_sum += a
        b_sum += b
        a_tilt += time * a
        b_tilt += time * b
        aa += a * a
        bb += b * b
        ab += a * b
    per_tilt = sloping * 12 / (count * (count * count - 1))
    aa = max(aa - a_sum * a_sum / count - a_tilt * a_tilt * per_tilt, TINY)
    bb = max(bb - b_sum * b_sum / count - b_tilt * b_tilt * per_tilt, TINY)
    ab -= a_sum * b_sum / count + a_tilt * b_tilt * per_tilt
    correlation = min(max(ab / math.sqrt(aa * bb), -1.0), 1.0)
    distance = min(max(1 - 2 * ab / (aa + bb), 0.0), 2.0)
    return Likeness(correlation, distance, 0.5 * math.log(aa / bb), math.sqrt(aa / count))


@subroutine
def qrs_size(wave: Floats) -> float:
    """Return the root mean square of a wave's QRS, which is the unit of all gain-free measures."""
    return compare(wave, wave, QRS_WINDOW).size


@subroutine
def qrs_width_s(wave: Floats) -> float:
    """Estimate a wave's QRS width as half the period of its mean frequency.

    That needs no onset or end to be found.
    """
    slopes = TINY
    energy = 0.0
    for i in range(QRS_WINDOW[0], QRS_WINDOW[1]):
        slopes += np.float64(wave[i + 1] - wave[i]) ** 2
        energy += np.float64(wave[i]) ** 2
    return min(max(math.pi * math.sqrt(energy / slopes) / WAVE_HZ, 0.02), 0.3)
