"""What is no heart but may pass for one, and hearts that may pass for noise."""

import numpy as np
import pytest
from scipy.signal import lfilter

from detector import Quality
from profiler.evaluation.labels import DEVELOPMENT, halves, labelled_records, read_masked_beats
from profiler.formats import open_record
from profiler.simulator import Phase, simulate
from tests.detector.support import FS, assert_same_beats, detect, inside, qualities, seconds

TIME_S = np.arange(15 * FS) / FS
HISS = 0.005 * np.random.default_rng(0).normal(size=len(TIME_S))


@pytest.mark.parametrize(
    "start",
    [
        pytest.param(20 * np.sin(25 * TIME_S) * np.exp(-8 * TIME_S), id="slow ringing"),
        pytest.param(5 * np.cos(90 * TIME_S) * np.exp(-15 * TIME_S), id="fast ringing"),
        pytest.param(lfilter([1, -1], [1, -0.997], TIME_S % 1 > 0.5), id="calibration"),
    ],
)
def test_start_before_the_electrodes_touch_is_unusable_and_has_no_beat(ecg, start):
    before = (start + HISS)[:, None] + ecg.signal[0]
    found = detect(np.concatenate([before, ecg.signal]))
    assert_same_beats(found.beats["r"], ecg.beats + len(before), except_in=seconds(14.8, 18))
    assert np.mean(qualities(found, seconds(4, 15)) != Quality.GOOD) > 0.9


@pytest.mark.parametrize("leads", [1, 2])
def test_pacing_spikes_without_capture_are_no_beats(leads):
    made = simulate(Phase(30, "paced"), Phase(15, "pause"), fs=FS, leads=leads)
    for at in np.arange(30.5, 44.9, 0.85) * FS:
        made.signal[int(at) :][:3] += [[2], [-1.5], [0.5]]
    found = detect(made.signal)
    assert_same_beats(found.beats["r"], made.beats)
    assert np.all(found.spans["quality"] == Quality.GOOD)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("early_s", [[0.06], [0.06, 0.26]], ids=["one chamber", "two"])
def test_paced_beats_are_found_behind_spikes_that_dwarf_them(early_s, leads):
    made = simulate(Phase(40, "bundle_branch_block"), fs=FS, leads=leads)
    time_s = np.arange(len(made.signal)) / FS
    for since_s in (time_s - beat / FS + each for beat in made.beats for each in early_s):
        made.signal[:] += (5 * np.exp(-np.abs(since_s) / 0.012) * np.sin(260 * since_s))[:, None]
    assert_same_beats(detect(made.signal).beats["r"], made.beats, within_s=0.1)


@pytest.mark.parametrize("leads", [1, 2])
def test_asystole_after_a_shock_is_good_signal(leads):
    phases = Phase(20), Phase(20, "ventricular_fibrillation"), Phase(15, "pause")
    signal = simulate(*phases, fs=FS, leads=leads).signal
    signal[-len(TIME_S) :] += 5 * np.exp(-TIME_S / 1.5)[:, None]
    found = detect(signal)
    assert len(inside(found.beats["r"], seconds(40.3, 55))) == 0
    assert np.all(qualities(found, seconds(41, 55)) == Quality.GOOD)


@pytest.mark.parametrize("bpm", [150, 200, 260])
def test_run_that_is_nearly_a_sine_wave_gives_its_rate(ecg, bpm):
    turns, run = 2 * np.pi * bpm / 60 * TIME_S, seconds(40, 55)
    wave = np.sin(turns) - 0.2 * np.cos(2 * turns) + HISS
    ecg.signal[run] = ecg.signal[run.start] + wave[:, None]
    found = detect(ecg.signal)
    assert len(inside(found.beats["r"], seconds(42, 54))) == pytest.approx(bpm / 5, abs=2)
    assert np.all(found.spans["quality"] == Quality.GOOD)


@pytest.mark.parametrize("loud", [0, 1])
def test_jolts_in_one_lead_do_not_hide_the_other(clean, loud):
    signal, rng = clean.signal.copy(), np.random.default_rng(0)
    knocks = rng.normal(0, 20, 30 * FS) * (rng.random(30 * FS) < 1.5 / FS)
    signal[seconds(40, 70), loud] += lfilter([1], [1, -0.95], knocks)
    found = detect(signal).beats["r"]
    assert_same_beats(found, clean.beats, except_in=seconds(39.8, 43), within_s=0.1)


def test_real_artefact_is_mostly_unusable_and_the_rest_is_not(ecg_data):
    is_masked, is_good = [], []
    for labelled in halves(labelled_records(ecg_data / "dry"))[DEVELOPMENT]:
        with open_record(labelled.header) as record:
            spans = detect(record.read(), record.fs).spans
        is_masked.extend(~read_masked_beats(labelled.masked_beats).is_scored(spans["start"]))
        is_good.extend(spans["quality"] == Quality.GOOD)
    assert np.mean(is_good, where=is_masked) < 0.55
    assert np.mean(is_good, where=np.logical_not(is_masked)) > 0.95
