"""Runs of which the detector finds too few beats, and what must not pass for them."""

import numpy as np
import pytest

from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse, play
from tests.records import replayed

KIND = "ventricular_run"


def with_burst(waves, bpm, leads=2):
    """Sinus rhythm that gives way at 50 s to waves that wax and wane, as torsades does."""
    heart = simulate(Phase(50), Phase(waves * 60 / bpm + 0.5, "pause"), Phase(15), fs=FS, leads=2)
    turns = np.arange(0, 2 * np.pi * waves, 2 * np.pi * bpm / 60 / FS)[:, None]
    swell = 1 + 0.3 * np.sin(turns / 8 + [0, 2])
    heart.signal[round(50 * FS) :][: len(turns)] += [0.8, -0.5] * swell * np.sin(turns)
    return heart.signal[:, :leads]


def with_run(beats, bpm, leads=1):
    """Sinus rhythm with exactly that many ventricular beats in a row."""
    runs = (Phase(seconds, "ventricular_tachycardia", bpm) for seconds in np.arange(0.5, 5, 0.1))
    hearts = (simulate(Phase(50), run, Phase(10), fs=FS, leads=leads) for run in runs)
    return next(heart for heart in hearts if list(heart.classes).count("V") == beats)


def reported_without(missed, heart):
    """The rules see all of the signal, but are not told of one ventricular beat."""
    classes = np.array(list(heart.classes))
    kept = np.delete(np.arange(len(classes)), np.flatnonzero(classes == "V")[missed])
    return play(heart.beats[kept] / FS, classes[kept], signal=heart.signal)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("bpm", [300, 330, 360])
def test_burst_too_fast_for_the_detector_is_a_run(bpm, leads):
    episode = analyse(with_burst(8, bpm, leads), FS).only(KIND)
    assert 49.8 < episode.onset_s < 51
    assert episode.raised_s < 53


@pytest.mark.parametrize("bpm", [300, 360])
def test_burst_needs_as_many_waves_as_a_run_has_beats(bpm):
    assert KIND not in analyse(with_burst(3, bpm), FS).kinds
    assert KIND not in analyse(with_burst(8, bpm), FS, ventricular_run_beats=12).kinds


@pytest.mark.parametrize("chunk", [7, 111, 499])
def test_burst_is_found_wherever_the_chunks_are_cut(chunk):
    signal = with_burst(8, 360)
    assert analyse(signal, FS, chunk=chunk).reports == analyse(signal, FS).reports


@pytest.mark.parametrize("shaking", [0, 1])
def test_tremor_in_one_lead_is_no_run(shaking):
    signal = simulate(Phase(60), fs=FS).signal
    signal[round(50 * FS) :][:750, shaking] += 0.8 * np.sin(2 * np.pi * 5.5 * np.arange(750) / FS)
    assert KIND not in analyse(signal, FS).kinds


@pytest.mark.parametrize("bpm", [110, 160, 220])
@pytest.mark.parametrize("missed", [1, 2, -1])
def test_missed_beat_that_repeats_the_one_before_counts(missed, bpm):
    assert KIND in reported_without(missed, with_run(5, bpm)).kinds
    assert KIND not in reported_without(missed, with_run(4, bpm)).kinds


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("bpm", [105, 140, 180, 240])
def test_t_waves_do_not_make_up_the_number(bpm, leads):
    assert KIND not in analyse(with_run(4, bpm, leads).signal, FS).kinds


@pytest.mark.parametrize("name", ["v571l", "v275l", "v761l"])
def test_short_run_in_the_icu_is_raised(ecg_data, name):
    found, *_ = replayed(ecg_data / "alarms" / f"{name}.hea")
    assert any(episode.kind == KIND and episode.raised_s > 290 for episode in found.episodes)
