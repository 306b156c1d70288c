"""A stretch of signal with the truth about it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

FS = 200
HEART, NO_HEART, UNSURE = 0, 1, 2
"""What a sample shows. ``UNSURE`` is a heart under so much noise that either verdict will do."""

Signal = NDArray[np.float64]


@dataclass(slots=True)
class Clip:
    """Samples x leads at ``FS``, and the truth about them."""

    signal: Signal
    beats: NDArray[np.int64]
    is_ectopic: NDArray[np.bool_]
    is_labelled: NDArray[np.bool_]
    """Whether ``beats`` is complete around each sample."""
    content: NDArray[np.int8] = field(init=False)
    heights: Signal = field(init=False)
    """Of a typical QRS complex in each lead."""

    def __post_init__(self) -> None:
        self.content = np.full(len(self.signal), HEART, np.int8)
        around = np.clip(self.beats[:15, None] + np.arange(-12, 13), 0, len(self.signal) - 1)
        complexes = self.signal[around] if len(around) else self.signal[None]
        self.heights = np.median(np.ptp(complexes, axis=1), axis=0) + 0.02

    def cut(self, start: int, length: int, mixing: Signal) -> "Clip":
        span = slice(start, start + length)
        inside = slice(*self.beats.searchsorted([span.start, span.stop]))
        beats, is_labelled = self.beats[inside] - start, self.is_labelled[span].copy()
        return Clip(self.signal[span] @ mixing, beats, self.is_ectopic[inside], is_labelled)

    def set_beats(self, span: slice, beats: NDArray[np.int64]) -> None:
        """Replace the truth inside a span whose signal was replaced."""
        kept = self.beats[(self.beats < span.start) | (self.beats >= span.stop)]
        self.beats = np.sort(np.concatenate([kept, beats]))
        self.is_ectopic = np.zeros(len(self.beats), bool)
        self.is_labelled[span] = True
        for edge in span.start, span.stop:
            if edge and np.any(np.abs(np.concatenate([kept, beats]) - edge) < 0.06 * FS):
                self.is_labelled[max(0, edge - FS // 5) : edge + FS // 5] = False


def between(rng: Generator, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(low * (high / low) ** rng.random())


def draw_span(clip: Clip, rng: Generator, shortest_s: float, longest_s: float) -> slice:
    start = max(0, int(rng.uniform(-0.1, 0.9) * len(clip.signal)))
    return slice(
        start, min(len(clip.signal), start + int(FS * between(rng, shortest_s, longest_s)))
    )
