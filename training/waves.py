"""Small helpers that cut waves out of a signal, generate them, and add them to another signal."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Signal: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]


def cut_waves(signal: Signal, at: Indices, before: int, after: int) -> Signal:
    """Cut out the samples around each index in ``at``, as one row for each.

    Beyond its ends, the signal is taken to be constant.
    """
    return signal.take(at[:, None] + np.arange(-before, after), axis=0, mode="clip")


def add_waves(signal: Signal, waves: Iterable[Signal], starts: Indices) -> None:
    """Add a wave at each start, in place. What overhangs the signal is dropped."""
    for wave, start in zip(waves, starts, strict=False):
        part = signal[max(0, start) : max(0, start + len(wave))]
        part += wave[max(0, -start) :][: len(part)]


def replay(lead: Signal, start: float, stride: float, length: int) -> Signal:
    """Read ``length`` values from a lead, ``stride`` samples apart, by linear interpolation.

    This changes the lead's sampling rate or speed. ``start`` is rounded down to a whole sample.
    """
    near = lead[int(start) : int(start + length * stride) + 2]
    return np.asarray(np.interp(np.arange(length) * stride, np.arange(len(near)), near))


def levelled(wave: Signal) -> Signal:
    """Subtract a straight line from a wave, so that it starts and ends at zero."""
    return np.asarray(wave - np.linspace(wave[0], wave[-1], len(wave)))


def bump(time_s: Signal, at_s: float, width_s: float) -> Signal:
    """Return a Gaussian wave of height 1, centred on ``at_s``, whose sigma is ``width_s``."""
    return np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2)


def lead_mix(rng: Generator, most_turn: float) -> Signal:
    """Draw a 2 x 2 matrix that remixes two leads, as if the electrodes had been moved.

    The leads' axes turn together by up to ``most_turn`` radians, and each a little more at random.
    """
    turns = rng.uniform(-most_turn, most_turn) + rng.normal(0, min(most_turn / 3, 0.3), 2)
    angles = np.array([0, np.pi / 2]) + turns
    return np.array([np.cos(angles), np.sin(angles)])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
