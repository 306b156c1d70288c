"""Fits the network that recognises atrial fibrillation.

``python -m training.atrial_fibrillation DATA`` reads the reference beats of ``svdb`` and
of DS1 of ``mitdb`` under DATA, and writes the weights.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.jit import kernel
from profiler.analysis.trace import Trace, point_at
from profiler.analysis.watch.atrial_fibrillation import (
    FEATURES,
    FIBRILLATING,
    OTHER,
    P_WAVE,
    RECENT,
    describe_rhythm,
    p_wave_likeness,
)
from profiler.analysis.watch.network import Network
from profiler.evaluation.reference import DS1, read_reference
from profiler.formats import open_record
from training.networks import fit_network, save_network

# svdb has no rhythm marks. These are model-labelled, from plots of the signal and its intervals.
_FIBRILLATING = ("804",)
_UNCLEAR = ("841", "843", "849", "867")  # flutter, or bursts that may be fibrillation
_EXAMPLES_OF_EACH = 60_000

_describe_rhythm, _p_wave_likeness = kernel(describe_rhythm), kernel(p_wave_likeness)


class Rhythm(NamedTuple):
    """A record's intervals between beats that are not ventricular."""

    intervals_s: NDArray[np.float64]
    likenesses: NDArray[np.float64]
    labels: NDArray[np.str_]


def read_rhythm(path: Path) -> Rhythm:
    with open_record(path) as record:
        signal = record.read().astype(np.float32)
    reference, fs = read_reference(path), record.fs
    trace, p_waves = Trace(fs, signal.shape[1]), np.zeros(signal.shape[1], P_WAVE)
    conducted = ~np.isin(reference.classes, ["V", "F"]) & reference.is_scored(reference.beats)
    kept = np.flatnonzero(conducted[1:] & conducted[:-1]) + 1
    likenesses, spare = [], np.zeros(P_WAVE["slopes"].shape)
    for r in reference.beats[kept]:
        trace.push(signal[trace.samples : r + round(fs / 2)])
        likenesses.append(_p_wave_likeness(p_waves, trace.ring, point_at(r, fs), spare))

    labels = np.full(len(kept), "(AFIB" if path.stem in _FIBRILLATING else "(N", "U8")
    for mark in reference.others:
        if mark.symbol == "+" and path.stem not in _FIBRILLATING:
            labels[reference.beats[kept] >= mark.sample] = mark.note
    return Rhythm(np.diff(reference.beats)[kept - 1] / fs, np.array(likenesses), labels)


def _stretches(rhythms: list[Rhythm], *, fibrillating: bool) -> list[Rhythm]:
    """Every run of ``RECENT`` intervals that lies wholly inside, or outside, fibrillation."""
    found = []
    for rhythm in rhythms:
        inside = rhythm.labels == "(AFIB"
        wanted = inside if fibrillating else ~inside & (rhythm.labels != "(AFL")
        for start in np.flatnonzero(np.convolve(wanted, np.ones(RECENT), "valid") == RECENT):
            run = slice(start, start + RECENT)
            found.append(
                Rhythm(rhythm.intervals_s[run], rhythm.likenesses[run], rhythm.labels[run])
            )
    return found


def _varied(
    stretches: list[Rhythm], rng: np.random.Generator, *, fibrillating: bool
) -> Iterator[NDArray[np.float64]]:
    """Three patients in fibrillation must stand for all, so each stretch is varied widely."""
    for index in rng.integers(len(stretches), size=_EXAMPLES_OF_EACH):
        intervals_s, likenesses, _ = stretches[index]
        if fibrillating:
            if rng.random() < 0.25:  # intervals in fibrillation are close to independent
                intervals_s = 1.5 + rng.beta(rng.uniform(1, 2), rng.uniform(1, 5), RECENT) * 3
            variation = intervals_s / intervals_s.mean()
            narrowing = min(1.1, rng.uniform(0.09, 0.32) / variation.std())
            intervals_s = variation**narrowing * rng.uniform(0.35, 1.3)
            likenesses = (likenesses * rng.uniform(0.8, 2)).clip(-0.95, 0.95)  # coarser f waves
            likenesses = likenesses + (1 - likenesses) * (rng.exponential(0.08) % 0.6 - 0.05)
        else:
            intervals_s = intervals_s * rng.uniform(0.75, 1.25)
            if rng.random() < 0.2:  # P waves that are small or under noise
                buried = rng.random(RECENT) < rng.random()
                likenesses = np.where(buried, rng.normal(0.2, 0.35, RECENT).clip(-1, 1), likenesses)
        if rng.random() < 0.1:  # a missed beat
            intervals_s[rng.integers(RECENT)] *= 2
        features = np.zeros(FEATURES)
        _describe_rhythm(intervals_s.astype(np.float32), likenesses.astype(np.float32), features)
        yield features


def fit(rhythms: list[Rhythm]) -> Network:
    rng = np.random.default_rng(0)
    features = [
        row
        for inside in (False, True)
        for row in _varied(_stretches(rhythms, fibrillating=inside), rng, fibrillating=inside)
    ]
    return fit_network(
        np.array(features), np.repeat([OTHER, FIBRILLATING], _EXAMPLES_OF_EACH), units=8, decay=1.0
    )


def training_records(data: Path) -> list[Path]:
    others = [path for path in sorted(data.glob("svdb/*.hea")) if path.stem not in _UNCLEAR]
    return [data / "mitdb" / name for name in DS1] + others


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    rhythms = [read_rhythm(path) for path in training_records(parser.parse_args().data)]
    save_network("atrial_fibrillation", fit(rhythms))


if __name__ == "__main__":
    main()
