"""Fit the network that recognises atrial fibrillation, on mitdb and svdb in the folder."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from detector.jit import kernel
from detector.state import Floats
from profiler.analysis.measure.p_waves import P_WAVE, likeness
from profiler.analysis.signal.trace import TRACE_HZ, Trace
from profiler.analysis.warnings.rules import atrial_fibrillation as rule
from profiler.analysis.warnings.rules.atrial_fibrillation import FIBRILLATING, OTHER, RECENT
from profiler.errors import InputError
from profiler.evaluation.reference import read_reference
from training.command import run
from training.example import read_example
from training.fitting import Weights, fit_small_network
from training.records import Records
from training.waves import Signal, cut_waves

# svdb has no rhythm marks. These are model-labelled, from plots of the signal and its intervals.
_FIBRILLATING = ("804",)
_UNCLEAR = ("841", "843", "849", "867")  # flutter, or bursts that may be fibrillation
_EXAMPLES_OF_EACH = 60_000

_describe_rhythm, _p_wave_likeness = kernel(rule.describe_rhythm), kernel(likeness)


def _read_windows(header: Path) -> dict[int, Signal]:
    """By class, each run of ``RECENT`` conducted beats: runs x beats x (interval, P likeness)."""
    record = read_example(header)
    signal, beats = record.signal.astype(np.float32), record.beats
    trace, p_waves = Trace(record.fs, record.leads), np.zeros(record.leads, P_WAVE)
    conducted = ~record.is_ventricular & record.reference.is_scored(beats)
    kept = np.flatnonzero(conducted[1:] & conducted[:-1]) + 1
    likenesses, spare = [], np.zeros(P_WAVE["slopes"].shape)
    for r in beats[kept]:
        trace.push(signal[trace.samples : r + record.samples(0.5)])
        point = round(r * TRACE_HZ / record.fs)
        likenesses.append(_p_wave_likeness(p_waves, trace.ring, point, spare))
    rows = np.column_stack([np.diff(beats)[kept - 1] / record.fs, likenesses])

    rhythms = np.full(len(kept), "(AFIB" if header.stem in _FIBRILLATING else "(N", "U8")
    for mark in read_reference(header).others:
        if mark.symbol == "+" and header.stem not in _FIBRILLATING:
            rhythms[beats[kept] >= mark.sample] = mark.note
    windows = {}
    for shown, wanted in (
        (FIBRILLATING, rhythms == "(AFIB"),
        (OTHER, ~np.isin(rhythms, ["(AFIB", "(AFL"])),
    ):
        starts = np.flatnonzero(np.convolve(wanted, np.ones(RECENT), "valid") == RECENT)
        windows[shown] = cut_waves(rows, starts, 0, RECENT)
    return windows


def _varied_features(window: Signal, shown: int, rng: Generator) -> Floats:
    """Three patients in fibrillation must stand for all, so each window is varied widely."""
    intervals_s, likenesses = window.T
    if shown == FIBRILLATING:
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
    features = np.zeros(rule.INPUTS, np.float32)
    _describe_rhythm(intervals_s.astype(np.float32), likenesses.astype(np.float32), features)
    return features


def train(records: Records, seed: int) -> Weights:
    headers, rng = records.headers("mitdb", "svdb"), np.random.default_rng(seed)
    read = [_read_windows(header) for header in headers if header.stem not in _UNCLEAR]
    features = []
    for shown in OTHER, FIBRILLATING:
        if not len(windows := np.concatenate([each[shown] for each in read])):
            raise InputError("The records lack fibrillation, or any other rhythm. Name more.")
        drawn = rng.choice(windows, _EXAMPLES_OF_EACH)
        features += [_varied_features(window, shown, rng) for window in drawn]
    allowed = np.eye(2, dtype=bool)[np.repeat([OTHER, FIBRILLATING], _EXAMPLES_OF_EACH)]
    return fit_small_network(np.array(features), allowed, rng, units=8, penalty=1.5e-3)


if __name__ == "__main__":
    run(__doc__, rule.MODEL, train)
