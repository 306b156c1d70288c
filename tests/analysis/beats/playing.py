"""Plays a signal through the analyzer, and lines the verdicts up with the simulator's truth."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Scheme, Thresholds
from profiler.evaluation.matching import match_beats

FS = 250
CLASS_NAMES = np.array(list("NSVQ"))


class Played(NamedTuple):
    analyzer: Analyzer
    verdicts: np.ndarray
    warnings: set

    @property
    def classes(self):
        return CLASS_NAMES[self.verdicts["beat_class"]]

    def between(self, start_s, end_s=np.inf):
        at_s = self.verdicts["r"] / self.analyzer.fs
        return self.classes[(at_s >= start_s) & (at_s < end_s)]

    def abnormal(self, start_s=0, end_s=np.inf):
        return int(np.isin(self.between(start_s, end_s), ("S", "V")).sum())

    def found(self, simulation, beat_class, start_s=0):
        """The share of the true beats of a class that were given it."""
        in_truth, in_found = match_beats(simulation.beats, self.verdicts["r"], simulation.fs)
        called = np.full(len(simulation.beats), "-")
        called[in_truth] = self.classes[in_found]
        wanted = (simulation.classes == beat_class) & (simulation.beats >= start_s * simulation.fs)
        assert wanted.any()
        return np.mean(called[wanted] == beat_class)


def new_analyzer(leads=2, fs=FS, scheme=Scheme.SHARED, calibrated=True):
    return Analyzer(fs, leads, scheme, Thresholds(), calibrated=calibrated)


def play(signal, analyzer=None, cuts=(), **settings):
    analyzer = analyzer or new_analyzer(signal.shape[1], **settings)
    samples = np.ascontiguousarray(signal, np.float32)
    findings = [
        found
        for start, end in pairwise([0, *cuts, len(samples)])
        for found in analyzer.steps(samples[start:end])
    ]
    findings.append(analyzer.flush())
    warnings = {str(episode.kind) for found in findings for episode in found.episodes}
    return Played(analyzer, np.concatenate([found.classified for found in findings]), warnings)
