"""A signal with what is known of its waves and its rhythm, and the rhythms that beats imply."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.naming import waves
from profiler.analysis.naming.frames import FRAME_S
from profiler.analysis.naming.network import RHYTHMS
from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.terms import RhythmName
from training.waves import Signal

FS = round(TRACE_HZ)
Allowed = NDArray[np.bool_]
"""Flags, in the order of ``RhythmName``, for the rhythms that would be right."""
_FASTEST_ESCAPE_BPM = 100


def allowing(*rhythms: RhythmName) -> Allowed:
    return np.array([each in rhythms for each in RHYTHMS])


BLOCK = allowing(RhythmName.WENCKEBACH, RhythmName.AV_BLOCK)


@dataclass
class Labelled:
    """One or two leads at ``FS``, with the right outputs of both networks as far as they are known.

    At first nothing is known.
    """

    signal: Signal
    """Samples x leads."""
    ends_s: Signal = field(default_factory=lambda: np.zeros(1))
    """The ends of the stretches that ``rhythms`` has a row for. The last goes on to the end."""
    rhythms: Allowed = field(default_factory=lambda: ~allowing()[None])
    targets: NDArray[np.float16] = field(init=False)
    """Frames x the wave network's outputs, with NaN where the right one is unknown."""

    def __post_init__(self) -> None:
        frames = int(len(self.signal) / FS / FRAME_S)
        self.targets = np.full((frames, waves.OUTPUTS), np.nan, np.float16)

    def frames(self, from_s: float, to_s: float) -> slice:
        return slice(max(0, int(from_s / FRAME_S)), max(0, int(to_s / FRAME_S) + 1))

    def mark(self, output: int, peaks_s: Signal, is_visible: NDArray[np.bool_] | bool) -> None:
        """Set the targets around each wave's peak. Those of a wave that is hidden are unknown."""
        near = (peaks_s / FRAME_S).astype(int)[:, None] + np.arange(-1, 2)
        heights = (1.5 - np.abs(near + 0.5 - peaks_s[:, None] / FRAME_S)).clip(0, 1)
        heights[~np.broadcast_to(is_visible, peaks_s.shape)] = np.nan
        inside = (near >= 0) & (near < len(self.targets))
        self.targets[near[inside], output] = heights[inside]


def ventricular_rhythms(classes: str, beats_s: Signal) -> dict[int, RhythmName]:
    """Name the beats, by index, that lie in a ventricular run, bigeminy or trigeminy.

    ``classes`` has a letter for each beat.
    """
    found: dict[int, RhythmName] = {}
    patterns = {RhythmName.TRIGEMINY: "V(..V){2,}", RhythmName.BIGEMINY: "V(.V){2,}"}
    for rhythm, pattern in patterns.items():
        for match in re.finditer(pattern.replace(".", "[^V]"), classes):
            found |= dict.fromkeys(range(*match.span()), rhythm)
    for match in re.finditer("V{3,}", classes):
        is_fast = is_tachycardia(beats_s[slice(*match.span())])
        rhythm = RhythmName.VENTRICULAR_TACHYCARDIA if is_fast else RhythmName.IDIOVENTRICULAR
        found |= dict.fromkeys(range(*match.span()), rhythm)
    return found


def is_tachycardia(beats_s: Signal) -> bool:
    return bool(60 / np.diff(beats_s).mean() > _FASTEST_ESCAPE_BPM)
