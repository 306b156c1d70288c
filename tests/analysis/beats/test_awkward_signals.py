import numpy as np
import pytest

from profiler.simulator import Phase, simulate
from tests.analysis.beats.playing import FS, play

ECTOPY = Phase(150, ventricular_share=0.1, atrial_share=0.05)


def assert_right(played, heart, start_s=20):
    for beat_class in "NSV":
        assert played.found(heart, beat_class, start_s) >= (0.85 if beat_class == "S" else 0.98)


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 0), (200, 32768), (-1, 0)])
def test_unit_offset_and_polarity_do_not_matter(gain, offset):
    signal = simulate(ECTOPY, fs=FS).signal
    changed = play(gain * signal + offset, calibrated=False)
    assert changed.classes.tolist() == play(signal).classes.tolist()


@pytest.mark.parametrize("fs", [100, 130, 512.508, 2000])
def test_rate_changes_neither_the_verdicts_nor_the_bell(fs):
    heart = simulate(ECTOPY, fs=fs)
    played, usual = play(heart.signal, fs=fs), play(simulate(ECTOPY, fs=FS).signal)
    assert_right(played, heart)
    bells = [run.analyzer.beats.curve().normal_bins for run in (played, usual)]
    assert np.allclose(*bells, atol=4)


@pytest.mark.parametrize(("hz", "mv"), [(50, 1), (60, 1), (0.3, 2)])
def test_hum_and_wander_do_not_matter(hz, mv):
    heart = simulate(ECTOPY, fs=FS)
    wave = mv * np.sin(2 * np.pi * hz * np.arange(len(heart.signal)) / FS)
    assert_right(play(heart.signal + wave[:, None]), heart)


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("size_mv", [np.nan, 0, 0.01, 1])
def test_lead_that_falls_off_leaves_the_other(lead, size_mv):
    heart = simulate(Phase(60), ECTOPY, fs=FS)
    off = heart.signal[70 * FS :, lead]
    off[:] = size_mv * np.random.default_rng(0).normal(size=len(off))
    assert_right(play(heart.signal), heart, start_s=75)


@pytest.mark.parametrize("staying", [0, 1, 7])
def test_spare_lead_takes_over_at_once_when_every_hashed_one_fails(staying):
    heart = simulate(Phase(62), ECTOPY, fs=FS, leads=12)
    heart.signal[60 * FS :, np.arange(12) != staying] = np.nan
    played = play(heart.signal)
    assert set(played.between(55, 62)) == {"N"}
    assert_right(played, heart, start_s=62)


@pytest.mark.parametrize("size_mv", [0, 2])
def test_flat_or_noisy_start_is_not_learned(size_mv):
    start = size_mv * np.random.default_rng(0).normal(size=(45 * FS, 2))
    alone = play(start)
    assert alone.analyzer.beats.learning
    assert not any(alone.analyzer.beats.curve().counts)
    assert play(np.vstack([start, simulate(Phase(90), fs=FS).signal])).abnormal() == 0


@pytest.mark.parametrize(("seconds", "value"), [(0.004, np.inf), (20, np.nan), (20, 0), (0.02, 50)])
def test_damage_makes_no_abnormal_beat(seconds, value):
    signal = simulate(Phase(150), fs=FS).signal
    signal[80 * FS : round((80 + seconds) * FS)] = value
    played = play(signal)
    assert played.abnormal() == 0
    assert set(played.between(105, 149)) == {"N"}
    assert np.isfinite(played.analyzer.beats.profile["templates"]).all()


@pytest.mark.parametrize(("seconds", "beats"), [(0, 0), (1, 1), (10, 12)])
def test_short_stream_is_still_learning(seconds, beats):
    played = play(simulate(Phase(10), fs=FS).signal[: seconds * FS])
    assert played.verdicts["learning"].tolist() == [True] * beats
    assert played.abnormal() == 0
    assert played.analyzer.beats.learning
    assert played.analyzer.beats.curve().normal_bins is None
