"""No beat may mean that the heart has stopped, or only that an electrode cannot show it."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse
from tests.records import replayed

AT = round(60 * FS)


def seconds(like):
    return np.arange(len(like))[:, None] / FS


def mains(like, hz, mv):
    return mv * np.sin(2 * np.pi * hz * seconds(like))


def hiss(like, mv=0.005):
    return np.random.default_rng(0).normal(0, mv, like.shape)


def motion(like):
    slow = sosfilt(butter(2, (0.5, 3), "bandpass", fs=FS, output="sos"), hiss(like), axis=0)
    return slow / slow.std() + hiss(like[::-1], 0.1)


def rails(like):
    return 5 * np.sign(np.sin(2 * np.pi * 0.4 * seconds(like))) + 0 * like


def stopped(rhythm="pause", leads=2, **changes):
    return simulate(Phase(60, **changes), Phase(20, rhythm), fs=FS, leads=leads).signal


def pacing_spikes(like):
    return 2.0 * (np.arange(len(like)) % round(0.85 * FS) == 100)[:, None]


ARRESTS = {
    "a flat line": lambda: stopped(),
    "one lead": lambda: stopped(leads=1),
    "P waves": lambda: stopped("p_waves_only"),
    "spikes without capture": lambda: (x := stopped()) + pacing_spikes(x) * (seconds(x) > 60),
    "wander": lambda: (x := stopped()) + 2 * np.sin(2 * np.pi * 0.3 * seconds(x)),
    "hum that was always there": lambda: (x := stopped()) + mains(x, 50, 0.3),
    "after bigeminy": lambda: simulate(Phase(60, "bigeminy"), Phase(20, "pause"), fs=FS).signal,
}


@pytest.mark.parametrize("name", ARRESTS)
def test_asystole_is_raised_in_its_time_and_stays_up(name):
    outcome = analyse(ARRESTS[name](), FS)
    assert outcome.only("asystole").raised_s < 65.5
    assert outcome.only("asystole").cleared_s is None
    assert "signal_lost" not in outcome.kinds


@pytest.mark.parametrize("rhythm", ["pause", "p_waves_only"])
def test_asystole_is_raised_after_a_shock(rhythm):
    phases = Phase(45), Phase(15, "ventricular_fibrillation"), Phase(20, rhythm)
    signal = simulate(*phases, fs=FS).signal
    signal[AT:] += np.minimum(5, 8 * np.exp(-seconds(signal[AT:]) / 2))
    assert analyse(signal, FS).only("asystole").raised_s < 70


@pytest.mark.parametrize("name", ["a539l", "f545l"])
def test_old_coarse_fibrillation_is_no_asystole(ecg_data, name):
    kinds = {episode.kind for episode in replayed(ecg_data / "alarms" / f"{name}.hea")[0].episodes}
    assert "ventricular_fibrillation" in kinds
    assert "asystole" not in kinds


def test_asystole_is_raised_after_missing_samples():
    signal = stopped()
    signal[AT - round(10 * FS) : AT] = np.nan
    assert analyse(signal, FS).only("asystole").raised_s < 66


def test_pause_that_begins_on_the_rails_is_lost_signal_first_and_asystole_if_it_lasts():
    signal = simulate(Phase(60), Phase(40, "pause"), fs=FS).signal
    signal[AT : AT + round(5 * FS)] = rails(signal[: round(5 * FS)])
    outcome = analyse(signal, FS)
    assert outcome.only("signal_lost").raised_s < 67
    assert 75 < outcome.only("asystole").raised_s < 85


LOOSE_LEADS = {
    "50 Hz": lambda x: mains(x, 50, 2) + hiss(x),
    "faint 60 Hz": lambda x: mains(x, 60, 0.2) + hiss(x),
    "a rail that flickers": lambda x: 5 + hiss(x),
    "motion": motion,
}


@pytest.mark.parametrize("name", LOOSE_LEADS)
def test_loose_lead_is_lost_signal_and_no_asystole(name):
    signal = simulate(Phase(80), fs=FS).signal
    signal[AT:] = LOOSE_LEADS[name](signal[AT:])
    kinds = analyse(signal, FS).kinds
    assert "signal_lost" in kinds
    assert not kinds & {"asystole", "bradycardia"}


BEFORE_CONTACT = {
    "a switch-on transient": lambda x: 4 * np.exp(-seconds(x) / 0.1) + hiss(x),
    "calibration pulses": lambda x: 1.0 * (seconds(x) % 2 < 1) + hiss(x),
    "rails": lambda x: rails(x) * (seconds(x) < 6) + hiss(x),
    "an idle amplifier": hiss,
}


@pytest.mark.parametrize("name", BEFORE_CONTACT)
def test_no_asystole_before_a_heart_has_been_seen(name):
    signal, start = simulate(Phase(60), fs=FS).signal, round(15 * FS)
    signal[:start] = BEFORE_CONTACT[name](signal[:start])
    outcome = analyse(signal, FS)
    assert outcome.kinds == {"signal_lost"}
    assert outcome.only("signal_lost").cleared_s < 25


def test_atrial_pacing_spikes_do_not_hide_bradycardia():
    heart = simulate(Phase(30), Phase(20, bpm=34), fs=FS)
    heart.signal[heart.beats[1:] - round(0.24 * FS)] += 15
    assert analyse(heart.signal, FS).only("bradycardia").raised_s < 40


def test_beats_that_motion_hides_are_no_bradycardia():
    signal = simulate(Phase(120), fs=FS).signal
    for start in range(AT, AT + round(40 * FS), round(3 * FS)):
        signal[start : start + round(2 * FS)] = motion(signal[: round(2 * FS)]) / 2
    assert "bradycardia" not in analyse(signal, FS).kinds


def test_steep_waves_at_600_a_minute_are_no_asystole():
    signal = simulate(Phase(80), fs=FS).signal
    signal[AT:] = np.exp(-0.5 * ((seconds(signal[AT:]) % 0.1 - 0.05) / 0.01) ** 2)
    kinds = analyse(signal, FS).kinds
    assert kinds
    assert "asystole" not in kinds
