"""What passes for ventricular fibrillation, and what must not hide it."""

import numpy as np
import pytest

from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse

KIND = "ventricular_fibrillation"


def wide_rhythm(seconds, *bursts_s):
    """Smooth beats at 110 bpm with no baseline between them, and flutter from start to end."""
    time_s = np.arange(0, seconds, 1 / FS)
    flutters = sum((start <= time_s) & (time_s < end) for start, end in bursts_s)
    turns = 2 * np.pi * np.cumsum(np.where(flutters, 250, 110)) / 60 / FS
    wave = np.sin(turns) + (1 - flutters) * (0.3 * np.sin(2 * turns) + 0.1 * np.cos(3 * turns))
    return wave[:, None] + np.random.default_rng(0).normal(0, 0.01, (len(wave), 1))


def test_wide_rhythm_with_brief_bursts_is_not_fibrillation():
    assert KIND not in analyse(wide_rhythm(60, (20, 21.5), (40, 41.5)), FS).kinds


def test_flutter_that_keeps_returning_is_one_warning():
    episode = analyse(wide_rhythm(90, (20, 28), (38, 46)), FS).only(KIND)
    assert 23 < episode.raised_s < 28
    assert 60 < episode.cleared_s < 66


def test_fibrillation_under_heavy_wander_is_warned_of_in_time():
    signal = simulate(Phase(30), Phase(20, KIND), fs=FS).signal
    wander = np.sin(2 * np.pi * 0.8 * np.arange(len(signal)) / FS)[:, None]
    assert analyse(signal + 2 * signal[-1000:].std() * wander, FS).only(KIND).raised_s < 40


@pytest.mark.parametrize("bpm", [400, 500, 600])
def test_steep_beats_that_no_ventricle_could_follow_are_flutter(bpm):
    signal = simulate(Phase(20 * bpm / 75, bpm=75), fs=125, leads=1).signal
    outcome = analyse(signal, 125 * bpm / 75)
    assert outcome.only(KIND).raised_s < 10
