"""Rhythms and artefact that are easily given the wrong class."""

import numpy as np
import pytest

from profiler.formats import open_record
from profiler.simulator import Phase, simulate
from tests.analysis.beats.playing import FS, play


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("bpm", [100, 115, 130])
def test_fast_bundle_branch_block_keeps_one_class(ecg_data, bpm, leads):
    with open_record(ecg_data / "mitdb/109.hea") as record:  # at 88 bpm here, with no ectopy
        signal, fs = record.read()[46_500:84_000, :leads], record.fs
    played = play(signal, fs=fs * bpm / 88)
    assert np.mean(played.classes == "N") > 0.98
    assert "ventricular_run" not in played.warnings


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("bpm", [130, 180, 230])
def test_every_beat_of_a_short_run_is_ventricular(bpm, leads):
    run = Phase(6 * 60 / bpm, "ventricular_tachycardia", bpm)
    heart = simulate(Phase(60), run, Phase(5), fs=FS, leads=leads)
    assert play(heart.signal).found(heart, "V") == 1


@pytest.mark.parametrize("bpm", [130, 180, 230])
def test_run_whose_beats_merge_into_a_wave_is_ventricular(bpm):
    signal = simulate(Phase(70), fs=FS).signal
    turns = 2 * np.pi * bpm / 60 * np.arange(4 * FS) / FS
    signal[60 * FS : 64 * FS] = np.outer(np.sin(turns) + 0.2 * np.sin(2 * turns), [0.8, -0.5])
    played = play(signal)
    assert set(played.between(60.3, 63.7)) == {"V"}
    assert "ventricular_run" in played.warnings
