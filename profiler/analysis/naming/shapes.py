"""Reads the shape of a P wave or a QRS in the leads that are being read, and compares shapes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, subroutine
from detector.kernels.lanes import WIDTH, load, store, total
from profiler.analysis.naming.frames import is_dark, rise_at
from profiler.analysis.naming.waves import READ_LEADS, lead_read
from profiler.analysis.signal.trace import level_at

_P_LEVELS, _P_STEP = 9, 4  # 128 ms
_QRS_SLOPES, _QRS_STEP = 25, 2  # 200 ms
P_SHAPE, QRS_SHAPE = WIDTH, 2 * WIDTH
"""The lengths of the shapes, with every lead. The rest is zero, to fill whole SIMD vectors."""
_TINY = 1e-9
_OFFSETS = np.arange(_QRS_SLOPES) - _QRS_SLOPES // 2
_UPRIGHT_QRS = -_OFFSETS * np.exp(-((_OFFSETS / 6) ** 2))  # as slopes


class View(NamedTuple):
    """The recent signal, with the state that says which leads are read and how large they are."""

    trace: Floats
    order: NDArray[np.int64]
    waves: Struct


@subroutine
def read_p_wave(view: View, peak: int, shape: Floats) -> None:
    """Fill ``shape`` with the levels around a point, less their straight line."""
    reach = _P_LEVELS // 2
    for slot in range(min(READ_LEADS, len(view.order))):
        levels, lead = shape[slot * _P_LEVELS :], lead_read(view.waves, view.order, slot)
        gain, mean, tilt, spread = _gain(view, slot), 0.0, 0.0, 0.0
        for i in range(_P_LEVELS):
            levels[i] = level_at(view.trace, lead, peak + (i - reach) * _P_STEP) * gain
            mean, tilt = mean + levels[i] / _P_LEVELS, tilt + levels[i] * (i - reach)
            spread += (i - reach) ** 2
        for i in range(_P_LEVELS):
            levels[i] = _or_zero(levels[i] - mean - tilt / spread * (i - reach))


@subroutine
def read_qrs(view: View, r: int, shape: Floats) -> float:
    """Fill ``shape`` with the slopes around the centre of a QRS, and return their spread.

    The spread, in points, grows with the width of the QRS.
    """
    centre, spread = r, 0.0
    for _ in range(2):
        energy, moment, second_moment = _TINY, 0.0, 0.0
        for slot in range(min(READ_LEADS, len(view.order))):
            lead, gain = lead_read(view.waves, view.order, slot), _gain(view, slot)
            for i in range(_QRS_SLOPES):
                offset = (i - _QRS_SLOPES // 2) * _QRS_STEP
                slope = _or_zero(rise_at(view.trace, lead, centre + offset) * gain)
                shape[slot * _QRS_SLOPES + i] = slope
                energy, moment = energy + slope**2, moment + slope**2 * offset
                second_moment += (slope * offset) ** 2
        spread = math.sqrt(max(second_moment / energy - (moment / energy) ** 2, 1.0))
        shift = round(moment / energy)
        if shift == 0:
            break
        centre += shift
    return spread


@subroutine
def agreement(p_wave: Floats, qrs: Floats) -> float:
    """Return how far a P wave points the same way as its QRS, from -1 to 1."""
    shared = own = _TINY
    for slot in range(READ_LEADS):
        area = 0.0
        for i in range(_QRS_SLOPES):
            area += qrs[slot * _QRS_SLOPES + i] * _UPRIGHT_QRS[i]
        product = area * p_wave[slot * _P_LEVELS + _P_LEVELS // 2]
        shared, own = shared + product, own + abs(product)
    return shared / own


@subroutine
def size(shape: Floats) -> float:
    """Return the logarithm of a shape's size."""
    return 0.5 * math.log(_product(shape, shape) + 1e-4)


@subroutine
def likeness(one: Floats, other: Floats) -> float:
    """Return the cosine between two shapes, which is zero if either is blank."""
    return _product(one, other) / math.sqrt(_product(one, one) * _product(other, other) + _TINY)


@subroutine
def move_towards(shape: Floats, other: Floats, gain: float) -> None:
    for at in range(0, len(shape), WIDTH):
        store(shape, at, load(shape, at) + (load(other, at) - load(shape, at)) * gain)


@subroutine
def _product(one: Floats, other: Floats) -> float:
    products = load(one, 0) * load(other, 0)
    for at in range(WIDTH, len(one), WIDTH):
        products = products + load(one, at) * load(other, at)
    return float(total(products))


@subroutine
def _gain(view: View, slot: int) -> float:
    lead = view.waves.leads[slot]
    return 0.0 if is_dark(lead) else float(1 / lead.qrs_slope)


@subroutine
def _or_zero(value: float) -> float:
    return min(max(value, -100.0), 100.0) if math.isfinite(value) else 0.0
