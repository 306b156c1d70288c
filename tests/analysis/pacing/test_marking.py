"""Paced beats and their spikes, in simulated signals."""

import numpy as np
import pytest
from scipy import signal as dsp

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import BeatClass, BeatContext, Scheme, Thresholds, Wave
from profiler.simulator import Phase, simulate

FS = 500
SPIKE_BEFORE_R_S = 0.06  # in the simulator


def fresh(fs=FS, leads=2):
    return Analyzer(fs, leads, Scheme.SHARED, Thresholds(), calibrated=True)


class Found:
    def __init__(self, signal, fs=FS, chunk=None, before_chunk=lambda analyzer: analyzer):
        samples, steps = np.ascontiguousarray(signal, np.float32), []
        analyzer, chunk = fresh(fs, samples.shape[1]), chunk or len(samples)
        for at in range(0, len(samples), chunk):
            analyzer = before_chunk(analyzer)
            steps += analyzer.steps(samples[at : at + chunk])
        steps.append(analyzer.flush())
        waves = np.concatenate([step.waves for step in steps])
        self.spikes_s = waves["sample"][waves["wave"] == Wave.PACING_SPIKE] / fs
        self.beats = np.concatenate([step.classified for step in steps])
        self.windows = [window for step in steps for window in step.windows]
        self.kinds = {episode.kind for step in steps for episode in step.episodes}
        self.state, self.fs = analyzer.pacing.working["pacemaker"].tobytes(), fs

    def between(self, start_s, end_s):
        at_s = self.beats["r"] / self.fs
        return self.beats[(start_s < at_s) & (at_s < end_s)]


def with_spikes(signal, times_s):
    spiked = signal.copy()
    spiked[np.round(times_s[times_s > 0] * FS).astype(int)] += 2, -1.5
    return spiked


def distances(times_s, others_s):
    return np.abs(times_s[:, None] - others_s).min(axis=1)


@pytest.mark.parametrize("leads", [1, 2, 12])
@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_each_spike_is_marked_where_it_is(fs, leads):
    made = simulate(Phase(30, "paced"), fs=fs, leads=leads)
    found, true_s = Found(made.signal, fs), made.beats / fs - SPIKE_BEFORE_R_S
    assert distances(found.spikes_s, true_s).max() < 0.01
    assert distances(true_s[3:-1], found.spikes_s).max() < 0.01
    assert len(found.spikes_s) == found.beats["is_paced"].sum()


@pytest.mark.parametrize(("cutoff_hz", "stride"), [(150, 1), (100, 2), (40, 2), (40, 4)])
@pytest.mark.parametrize("gain", [1, -200])
def test_pacing_shows_through_a_recorders_filter_at_any_gain(cutoff_hz, stride, gain):
    signal = simulate(Phase(30, "paced"), fs=FS).signal
    recorded = gain * dsp.sosfilt(dsp.butter(2, cutoff_hz, fs=FS, output="sos"), signal, axis=0)
    assert Found(recorded[::stride], FS / stride).between(5, 29)["is_paced"].mean() > 0.95


@pytest.mark.parametrize(
    "phase",
    [
        Phase(60, ventricular_share=0.2),
        Phase(60, "bundle_branch_block"),
        Phase(60, "atrial_fibrillation", noise_mv=0.1),
        Phase(60, "ventricular_tachycardia", 120),
    ],
    ids=lambda phase: phase.rhythm,
)
def test_unpaced_beats_are_not_marked(phase):
    found = Found(simulate(phase, fs=FS).signal)
    assert len(found.beats) > 50
    assert not found.beats["is_paced"].any()
    assert not len(found.spikes_s)


def test_stray_impulses_are_no_pacemaker():
    times_s = np.random.default_rng(0).uniform(1, 119, 60)
    found = Found(with_spikes(simulate(Phase(120), fs=FS).signal, times_s))
    assert found.beats["is_paced"].mean() < 0.05  # those that an impulse happens to start


def test_fast_pacing_that_sets_in_is_no_ventricular_run():
    made = simulate(Phase(70), Phase(20, "ventricular_tachycardia", 115), Phase(10), fs=FS)
    assert "ventricular_run" in Found(made.signal).kinds
    found = Found(with_spikes(made.signal, made.beats[made.classes == "V"] / FS - 0.08))
    paced = found.between(72, 89)
    assert not found.kinds
    assert set(paced[["is_paced", "beat_class", "reason"]].tolist()) == {(True, BeatClass.N, 0)}
    is_flagged = found.beats["context"] & BeatContext.PACED > 0
    assert np.array_equal(is_flagged, found.beats["is_paced"])


@pytest.mark.parametrize("bpm", [120, 180])
@pytest.mark.parametrize("keeps_firing", [False, True])
def test_ventricular_tachycardia_of_a_paced_patient_is_warned_of(bpm, keeps_firing):
    signal = simulate(Phase(70, "paced"), Phase(15, "ventricular_tachycardia", bpm), fs=FS).signal
    found = Found(with_spikes(signal, np.arange(70.3, 84, 0.83)) if keeps_firing else signal)
    assert "ventricular_run" in found.kinds
    assert found.between(71, 85)["is_paced"].mean() <= 0.2 * keeps_firing


def test_a_spike_in_the_first_beat_of_a_run_does_not_shorten_it():
    phases = Phase(70, "paced"), Phase(1.8, "ventricular_tachycardia", 170), Phase(9, "paced")
    made = simulate(*phases, fs=FS)
    run_s = made.beats[made.classes == "V"] / FS
    found = Found(with_spikes(made.signal, run_s[:1] - 0.08))
    classes = found.between(run_s[0] - 0.15, run_s[-1] + 0.15)["beat_class"]
    assert classes.tolist() == [BeatClass.V] * len(run_s)


def test_ventricular_beats_of_a_paced_patient_stay_ventricular():
    made = simulate(Phase(70, "paced"), Phase(60, "paced", ventricular_share=0.2), fs=FS)
    beats = Found(made.signal).beats
    ectopic = beats[distances(beats["r"], made.beats[made.classes == "V"]) < 0.1 * FS]
    assert set(ectopic[["is_paced", "beat_class"]].tolist()) == {(False, BeatClass.V)}


@pytest.mark.parametrize(("rhythm", "spikes"), [("sinus", 1), ("paced", 2)])
def test_atrial_spikes_are_marked(rhythm, spikes):
    made = simulate(Phase(30, rhythm), fs=FS)
    atrial_s = made.beats / FS - 0.22
    found = Found(with_spikes(made.signal, atrial_s))
    assert distances(atrial_s[4:-1], found.spikes_s).max() < 0.01
    assert found.between(4, 29)["is_paced"].all()
    assert len(found.spikes_s) <= spikes * len(made.beats)
    assert np.all(np.diff(found.spikes_s) > 0)


def test_paced_beats_give_no_variability():
    assert Found(simulate(Phase(130, "paced"), fs=FS).signal).windows[1].hrv_ms == (None, None)


def test_a_missing_lead_leaves_the_decision_to_the_other():
    signal = simulate(Phase(30, "paced"), fs=FS).signal
    signal[10 * FS :, 1] = np.nan
    assert Found(signal).between(14, 29)["is_paced"].all()


@pytest.mark.parametrize("chunk", [37, 500, 1777])
def test_chunks_and_restarts_from_stored_state_change_nothing(chunk):
    def restored(analyzer):
        resumed = fresh()
        copy_by_name(analyzer.working, resumed.working)
        copy_by_name(analyzer.profile, resumed.profile)
        return resumed

    made = simulate(Phase(8), Phase(15, "paced", ventricular_share=0.1), Phase(5), fs=FS)
    signal = with_spikes(made.signal, made.beats / FS - 0.22)
    whole, cut = Found(signal), Found(signal, chunk=chunk, before_chunk=restored)
    assert len(whole.spikes_s) > len(whole.beats)
    assert cut.spikes_s.tolist() == whole.spikes_s.tolist()
    assert (cut.beats.tolist(), cut.state) == (whole.beats.tolist(), whole.state)


def test_state_from_before_pacing_was_marked_resumes():
    def upgraded(analyzer):
        resumed = fresh()
        older = {name: each for name, each in analyzer.working.items() if "pacing" not in name}
        copy_by_name(older, resumed.working)
        copy_by_name(analyzer.profile, resumed.profile)
        return resumed

    signal = simulate(Phase(40, "paced"), fs=FS).signal
    assert Found(signal, chunk=20 * FS, before_chunk=upgraded).between(22, 39)["is_paced"].all()
