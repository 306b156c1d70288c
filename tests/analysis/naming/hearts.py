"""ECGs whose atria and ventricles beat when a test says, and what the analysis finds in them."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Scheme, Thresholds

FS = 250
P_WAVE = [(0, 0.02, 0.13)]
QRST = [(-0.025, 0.008, -0.1), (0, 0.011, 1.2), (0.028, 0.009, -0.3), (0.25, 0.05, 0.28)]


def ecg(p_waves_s, beats_s, seconds, fs=FS, noise_mv=0.006):
    time_s = np.arange(round(seconds * fs)) / fs
    signal = np.random.default_rng(0).normal(0, noise_mv, len(time_s))
    for times_s, bumps in (p_waves_s, P_WAVE), (beats_s, QRST):
        for at_s in times_s:
            near = slice(max(0, round((at_s - 0.2) * fs)), round((at_s + 0.6) * fs))
            for after_s, width_s, mv in bumps:
                signal[near] += mv * np.exp(-0.5 * ((time_s[near] - at_s - after_s) / width_s) ** 2)
    return signal[:, None]


def blocked(from_s, to_s, seconds, lead_times_s, cycle_s=0.8, **options):
    """Sinus rhythm, but between two times the P waves take these times to their beats by turns.

    NaN is a P wave that is blocked. Returns the signal and the times of the P waves.
    """
    p_waves_s = np.arange(0.5, seconds - 0.5, cycle_s)
    p_waves_s += 0.01 * np.sin(p_waves_s * 1.5)
    inside, delays_s = (p_waves_s > from_s) & (p_waves_s < to_s), np.full(len(p_waves_s), 0.16)
    delays_s[inside] = np.resize(lead_times_s, inside.sum())
    beats_s = (p_waves_s + delays_s)[~np.isnan(delays_s)]
    return ecg(p_waves_s, beats_s, seconds, **options), p_waves_s


def flutter(seconds, every=4, cycle_s=0.21):
    time_s = np.arange(seconds * FS) / FS
    sawtooth = np.interp(time_s / cycle_s % 1, [0, 0.7, 1], [0.1, -0.1, 0.1])
    return ecg([], np.arange(0.5, seconds - 0.5, every * cycle_s), seconds) + sawtooth[:, None]


class Found(NamedTuple):
    spans: list
    waves: list
    episodes: list

    @property
    def rhythms(self):
        """Each rhythm in turn, with its onset and its end."""
        runs = [list(run) for _, run in groupby(self.spans, lambda span: span.rhythm)]
        return [(run[0].rhythm.value, run[0].onset_s, run[-1].end_s) for run in runs]

    @property
    def names(self):
        return [name for name, *_ in self.rhythms]

    def reports(self, kind):
        return [each for each in self.episodes if each.kind == kind]


def analyzer_for(signal, fs=FS, **thresholds):
    return Analyzer(fs, signal.shape[1], Scheme.SHARED, Thresholds(**thresholds), calibrated=True)


def analysed(signal, fs=FS, chunk=None, analyzer=None, **thresholds):
    samples = np.ascontiguousarray(signal, np.float32)
    analyzer, chunk = analyzer or analyzer_for(signal, fs, **thresholds), chunk or len(signal) or 1
    steps = [
        step
        for start in range(0, len(samples), chunk)
        for step in analyzer.steps(samples[start : start + chunk])
    ]
    steps.append(analyzer.flush())
    return Found(
        [span for step in steps for span in step.rhythm_spans],
        sorted(mark for step in steps for mark in step.waves.tolist()),
        [episode for step in steps for episode in step.episodes],
    )
