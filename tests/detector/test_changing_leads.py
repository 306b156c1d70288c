"""Leads come and go, singly or together. The beats come from whichever stays."""

import numpy as np
import pytest

from detector import detect_beats
from profiler.formats import open_record
from profiler.simulator import Phase, simulate
from tests.detector.support import FS, assert_same_beats, detect, seconds
from tests.records import printed

HISS = np.random.default_rng(0).normal(0, 0.005, (40 * FS, 12))
FAULTS = {
    "missing": lambda part: np.nan,
    "zero": lambda part: 0,
    "held": lambda part: part[0],
    "on a rail": lambda part: 5,
    "quiet": lambda part: part[0] + HISS[: len(part), : part.shape[1]],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("leads", "staying"), [(3, 0), (3, 2), (12, 1), (12, 11)])
def test_no_beat_is_lost_when_all_leads_but_one_go_together(fault, leads, staying):
    made = simulate(Phase(70, bpm=75), fs=FS, leads=leads)
    going = np.arange(leads) != staying
    # The losses start at eight different moments of the heart's cycle.
    for start_s, length_s in zip(8 + 7.3 * np.arange(8), [0.3, 1, 2.5, 4] * 2, strict=True):
        lost = seconds(start_s, start_s + length_s)
        made.signal[lost, going] = FAULTS[fault](made.signal[lost, going])
    found = detect(made.signal).beats
    # A lead that goes quiet within a QRS shows no fault, and its half of that beat is misleading.
    cut = seconds(44.5, 44.6) if fault == "quiet" else slice(0, 0)
    assert_same_beats(found["r"], made.beats, except_in=cut)
    assert not found["after_gap"][1:].any()


def test_lead_that_comes_on_brings_no_beat_of_its_own():
    made = simulate(Phase(30, t_wave_ratio=0.6), fs=FS, leads=12)
    for lead in range(1, 12):
        made.signal[: round((3 + 2.07 * lead) * FS), lead] = np.nan
    assert_same_beats(detect(made.signal).beats["r"], made.beats)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("gain", [0.2, 0.35])
def test_beats_that_shrink_as_a_block_resolves_are_found(gain, leads):
    made = simulate(Phase(40, "bundle_branch_block"), Phase(20), fs=FS, leads=leads)
    made.signal[40 * FS :] *= gain
    assert_same_beats(detect(made.signal).beats["r"], made.beats, except_in=seconds(39.5, 40.5))


def test_printed_layout_keeps_the_beats_of_its_rhythm_lead(ecg_data):
    losing = []
    for header in sorted((ecg_data / "ludb").glob("*.hea")):
        with open_record(header) as record:
            signal, fs = record.read(), record.fs
        shown, found = detect_beats(signal[:, 1], fs), detect_beats(printed(signal), fs)
        losing.append(np.abs(shown[:, None] - found).min(axis=1).max() > 0.15 * fs)
    assert len(losing) == 150
    assert sum(losing) <= len(losing) / 25
