"""A training example: a signal with its true beats, read from a record or simulated."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal as dsp

from profiler.evaluation.reference import Reference, read_reference
from profiler.formats import open_record
from profiler.simulator import Phase, Rhythm, simulate
from training.waves import Indices, Signal, cut_waves, lead_mix, log_uniform

HEART, NO_HEART, UNSURE, NOISY = range(4)
"""The values of ``Example.content``, which say what a lead shows at each sample.

``NO_HEART`` should be rated as noise, and ``HEART`` should not. For ``UNSURE`` either rating will
do. ``NOISY`` is a heart under added noise, and counts as a heart only where its beats are found.
"""

# The range of heart rates for each simulated rhythm. Wide beats that are not ventricular stay below
# the rates at which they would look like a ventricular run.
_SIMULATED_BPM: dict[Rhythm, tuple[int, int]] = {
    "sinus": (25, 260),
    "bigeminy": (40, 125),
    "bundle_branch_block": (30, 135),
    "paced": (40, 105),
    "atrial_fibrillation": (40, 180),
    "ventricular_tachycardia": (105, 270),
    "p_waves_only": (40, 120),
    "pause": (60, 60),
}


@dataclass(slots=True)
class Example:
    """A signal to train on, as samples x leads, with the true position and class of each beat."""

    signal: Signal
    fs: float
    beats: Indices
    classes: NDArray[np.str_]
    # The first and last sample of each episode of ventricular flutter or fibrillation.
    flutter: tuple[tuple[int, int], ...] = ()
    # For each sample, whether all the beats near it are in ``beats``.
    is_labelled: NDArray[np.bool_] = field(init=False)
    content: NDArray[np.int8] = field(init=False)  # HEART, NO_HEART etc., as samples x leads
    heights: Signal = field(init=False)  # of a typical QRS complex in each lead

    def __post_init__(self) -> None:
        self.is_labelled = np.ones(len(self.signal), bool)
        self.content = np.full(self.signal.shape, HEART, np.int8)
        complexes = cut_waves(self.signal, self.beats[:15], self.samples(0.06), self.samples(0.065))
        typical = complexes if len(complexes) else self.signal[None]
        self.heights = np.median(np.ptp(typical, axis=1), axis=0) + 0.02

    @property
    def leads(self) -> int:
        return len(self.heights)

    @property
    def is_ventricular(self) -> NDArray[np.bool_]:
        return np.isin(self.classes, ("V", "F"))

    @property
    def reference(self) -> Reference:
        return Reference(self.beats, self.classes, self.classes, self.flutter)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def resampled(self, fs: int) -> "Example":
        """Return a copy of this training example at the sampling rate ``fs``, centred on zero.

        Each lead's median is subtracted, and missing samples become zero. The positions of beats
        and flutter episodes move to the new rate. ``is_labelled`` and ``content`` return to their
        defaults.
        """
        level, ratio = np.nan_to_num(self.signal - np.nanmedian(self.signal, axis=0)), fs / self.fs
        signal = dsp.resample_poly(level, fs, round(self.fs), padtype="edge")
        flutter = tuple((int(first * ratio), int(last * ratio)) for first, last in self.flutter)
        return Example(signal, fs, np.round(self.beats * ratio).astype(int), self.classes, flutter)

    def excerpt(self, around: int, seconds: float, rng: Generator) -> "Example":
        """Cut out a random excerpt, ``seconds`` long, that contains the sample ``around``.

        Two leads are often remixed, as if the electrodes had been placed elsewhere.
        """
        length = min(self.samples(seconds), len(self.signal))
        start = int(np.clip(around - rng.integers(length), 0, len(self.signal) - length))
        inside = slice(*self.beats.searchsorted([start, start + length]))
        flutter = tuple((first - start, last - start) for first, last in self.flutter)
        signal = self.signal[start : start + length] - self.signal[start]
        if self.leads == 2 and rng.random() < 0.45:
            signal = signal @ lead_mix(rng, np.pi)
        cut = Example(signal, self.fs, self.beats[inside] - start, self.classes[inside], flutter)
        cut.is_labelled[:] = self.is_labelled[start : start + length]
        cut.content[:] = self.content[start : start + length]
        # A QRS that peaks just outside the excerpt is partly in it, and may or may not be found.
        reach, outside = self.samples(0.04), np.delete(self.beats, inside) - start
        cut.is_labelled[: 2 * reach] &= not np.any(np.abs(outside) <= reach)
        cut.is_labelled[-2 * reach :] &= not np.any(np.abs(outside - length) <= reach)
        return cut

    def remove_beats(self, span: slice) -> None:
        """Remove the labels of a span's beats, after a change has erased their signal."""
        kept = (self.beats < span.start) | (self.beats >= span.stop)
        self.beats, self.classes, margin = self.beats[kept], self.classes[kept], self.samples(0.2)
        self.is_labelled[span] = True
        for edge in span.start, span.stop:  # a beat that an edge cuts may or may not be found
            if edge and np.any(np.abs(self.beats - edge) < 0.06 * self.fs):
                self.is_labelled[max(0, edge - margin) : edge + margin] = False


def read_example(header: Path) -> Example:
    with open_record(header) as record:
        signal, truth = record.read(), read_reference(header)
    flutter = tuple((first, min(last, len(signal))) for first, last in truth.unscored)
    return Example(signal, record.fs, truth.beats, truth.classes, flutter)


def simulate_example(fs: float, phase_s: tuple[float, float], rng: Generator) -> Example:
    """Simulate a random patient whose usual rhythm alternates with other rhythms.

    ``phase_s`` is the shortest and longest duration of a phase, apart from pauses.
    """
    usual = rng.choice(["sinus"] * 4 + ["bundle_branch_block", "paced"])
    usual_bpm, t_wave_ratio = log_uniform(rng, 45, 120), rng.choice([0.25, rng.uniform(-0.3, 1.5)])
    phases = []
    for is_usual in rng.random(6) < 0.55:
        rhythm = usual if is_usual else rng.choice(list(_SIMULATED_BPM))
        rates = _SIMULATED_BPM[rhythm]
        is_resting = is_usual and rng.random() < 0.7
        bpm = min(usual_bpm, rates[1]) if is_resting else log_uniform(rng, *rates)
        has_ectopy = (rng.random(2) < 0.5) & (bpm < 140)
        phase = Phase(
            rng.uniform(*((3, 15) if rhythm in ("pause", "p_waves_only") else phase_s)),
            rhythm,
            bpm,
            ventricular_share=rng.uniform(0, 0.3) * has_ectopy[0],
            atrial_share=rng.uniform(0, 0.15) * has_ectopy[1] * (rhythm == "sinus"),
            st_uv=rng.choice([0, 0, rng.uniform(-400, 400)]),
            t_wave_ratio=t_wave_ratio,
            axis_degrees=rng.choice([0, 0, rng.uniform(-70, 70)]),
            noise_mv=log_uniform(rng, 0.003, 0.06),
        )
        phases.append(phase)
    return Example(*simulate(*phases, fs=fs, seed=int(rng.integers(2**32))))
