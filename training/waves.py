"""Cutting waves out of a signal, making them up, and adding them to another."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Signal: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]


def cut_waves(signal: Signal, at: Indices, before: int, after: int) -> Signal:
    """One wave around each index. Beyond its ends, the signal counts as constant."""
    return signal.take(at[:, None] + np.arange(-before, after), axis=0, mode="clip")


def add_waves(signal: Signal, waves: Iterable[Signal], starts: Indices) -> None:
    """Add a wave at each start, in place. What overhangs the signal is dropped."""
    for wave, start in zip(waves, starts, strict=False):
        part = signal[max(0, start) : max(0, start + len(wave))]
        part += wave[max(0, -start) :][: len(part)]


def replay(lead: Signal, start: float, stride: float, length: int) -> Signal:
    """``length`` values, ``stride`` samples apart: the lead at another rate or speed."""
    near = lead[int(start) : int(start + length * stride) + 2]
    return np.asarray(np.interp(np.arange(length) * stride, np.arange(len(near)), near))


def levelled(wave: Signal) -> Signal:
    """Tilted so that it starts and ends at zero."""
    return np.asarray(wave - np.linspace(wave[0], wave[-1], len(wave)))


def bump(time_s: Signal, at_s: float, width_s: float) -> Signal:
    return np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2)


def lead_mix(rng: Generator, most_turn: float) -> Signal:
    """A matrix that shows two leads from directions turned by up to so many radians."""
    turns = rng.uniform(-most_turn, most_turn) + rng.normal(0, min(most_turn / 3, 0.3), 2)
    angles = np.array([0, np.pi / 2]) + turns
    return np.array([np.cos(angles), np.sin(angles)])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
