"""Faults of the signal are not faults of the heart."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from profiler import open_record
from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse

AT, UNTIL = round(100 * FS), round(120 * FS)
ONWARDS, GAP = np.s_[AT:], np.s_[AT:UNTIL]


def noise(like, level=1.0):
    return np.random.default_rng(1).normal(0, level, like.shape)


def tone(like, hz):
    return np.sin(2 * np.pi * hz * np.arange(len(like)) / FS)[:, None]


def damaged(where, damage, *phases):
    signal = simulate(*(phases or [Phase(220)]), fs=FS).signal
    signal[where] = damage(signal[where])
    return analyse(signal, FS)


HARMLESS = {
    "one missing sample": (np.s_[AT], lambda x: np.nan),
    "one infinity": (np.s_[AT], lambda x: np.inf),
    "spike": (np.s_[AT : AT + 3], lambda x: 50),
    "step": (ONWARDS, lambda x: x + 50),
    "a fifth of the gain": (ONWARDS, lambda x: x / 5),
    "five times the gain": (ONWARDS, lambda x: x * 5),
    "50 Hz hum": (ONWARDS, lambda x: x + tone(x, 50)),
    "60 Hz hum": (ONWARDS, lambda x: x + tone(x, 60)),
    "wander": (ONWARDS, lambda x: x + 2 * tone(x, 0.3)),
    "one lead flat": (np.s_[AT:, 0], lambda x: 0),
    "one lead missing": (np.s_[AT:, 0], lambda x: np.nan),
    "one lead faint noise": (np.s_[AT:, 0], lambda x: noise(x, 0.01)),
    "one lead loud noise": (np.s_[AT:, 0], noise),
    "one lead trembling": (np.s_[AT:, 1:], lambda x: 0.5 * tone(x, 5)),
}
LOSSES = {
    "missing": lambda x: np.nan,
    "zeros": lambda x: 0,
    "noise": lambda x: noise(x, 2),
    "rail to rail": lambda x: 5 * np.sign(tone(x, 1.3)),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_nothing_is_raised_by(name):
    assert not damaged(*HARMLESS[name]).kinds


@pytest.mark.parametrize("name", LOSSES)
def test_gap_is_lost_signal_and_nothing_else(name):
    outcome = damaged(GAP, LOSSES[name])
    episode = outcome.only("signal_lost")
    assert outcome.kinds == {"signal_lost"}
    assert 104 <= episode.raised_s <= 108
    assert 120 < episode.cleared_s < 126
    assert outcome.windows[1].usable_share == pytest.approx(40 / 60, abs=0.06)
    assert outcome.windows[1].heart_rate_bpm == pytest.approx(72, abs=6)


@pytest.mark.parametrize("level", [0.0, 3.3, np.nan])
def test_flat_stream_is_lost_signal(level):
    outcome = analyse(np.full((round(70 * FS), 2), level), FS)
    assert outcome.kinds == {"signal_lost"}
    assert outcome.only("signal_lost").cleared_s is None
    assert [(w.beats, w.abnormal_area, w.usable_share) for w in outcome.windows] == [
        (0, None, 0)
    ] * 2


@pytest.mark.parametrize(
    "colour",
    [
        lambda x: x,
        lambda x: x.cumsum(axis=0) / 20,
        lambda x: lfilter(*butter(2, 15, fs=FS), x, axis=0),
    ],
    ids=["white", "brown", "under 15 Hz"],
)
def test_two_hours_of_noise_are_lost_signal(colour):
    outcome = analyse(colour(noise(np.empty((round(7200 * FS), 1)))), FS)
    assert outcome.kinds == {"signal_lost"}
    assert sum(window.usable_share for window in outcome.windows) < 0.1 * 120


@pytest.mark.parametrize("fault", [lambda x: 0, noise], ids=["flat", "noise"])
@pytest.mark.parametrize(
    ("rhythm", "kind"),
    [("pause", "asystole"), ("ventricular_fibrillation", "ventricular_fibrillation")],
)
def test_fallen_lead_does_not_hide_an_arrest(fault, rhythm, kind):
    outcome = damaged(np.s_[AT:, 1], fault, Phase(120), Phase(20, rhythm))
    assert outcome.only(kind).raised_s < 127
    assert "signal_lost" not in outcome.kinds


def test_fibrillation_is_found_after_minutes_of_noise():
    outcome = damaged(np.s_[:UNTIL], noise, Phase(120), Phase(20, "ventricular_fibrillation"))
    assert outcome.only("ventricular_fibrillation").raised_s < 130
    assert outcome.only("signal_lost").cleared_s < 130


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (200, 1024)], ids=["volts", "counts"])
def test_unknown_unit_turns_off_st_and_nothing_else(gain, offset):
    phases = Phase(60), Phase(60, st_uv=300), Phase(6, "pause"), Phase(10)
    signal = simulate(*phases, Phase(10, "ventricular_fibrillation"), fs=FS).signal
    outcome = analyse(signal * gain + offset, FS, calibrated=False)
    assert {"asystole", "ventricular_fibrillation"} <= outcome.kinds
    assert "st_shift" not in outcome.kinds
    assert outcome.windows[1].st_uv == outcome.rules.vitals().st_uv == ()


@pytest.mark.parametrize("fs", [100, 130, 512.508, 2000])
def test_rate_of_sampling_does_not_move_the_warnings(fs):
    phases = (
        Phase(50),
        Phase(50, st_uv=200),
        Phase(6, "pause"),
        Phase(8, "ventricular_fibrillation"),
    )
    usual, other = (analyse(simulate(*phases, fs=rate).signal, rate) for rate in (FS, fs))
    for kind in ("st_shift", "asystole", "ventricular_fibrillation"):
        assert other.only(kind).raised_s == pytest.approx(usual.only(kind).raised_s, abs=1.5)


@pytest.mark.parametrize(("seconds", "windows"), [(0, 0), (1, 1), (10, 1)])
def test_short_stream_raises_nothing_and_has_no_area(seconds, windows):
    outcome = analyse(simulate(Phase(10), fs=FS).signal[: round(seconds * FS)], FS)
    assert not outcome.kinds
    assert [window.abnormal_area for window in outcome.windows] == [None] * windows


@pytest.mark.parametrize("name", ["101", "122"])
def test_a_raised_gain_does_not_magnify_real_st_wander_into_a_shift(ecg_data, name):
    with open_record(ecg_data / "mitdb" / name) as record:
        signal = record.read()[: 1200 * 360]
    signal[500 * 360 :] *= 5
    assert analyse(signal, 360).episodes == []
