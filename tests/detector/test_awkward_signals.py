"""The inputs that break other tools, made from simulated and from real signals."""

import numpy as np
import pytest
from scipy.signal import lfilter, resample

from detector import Quality, detect_beats
from profiler.simulator import Phase, simulate
from tests.detector.support import FS, assert_same_beats, detect, inside, qualities, seconds


def noise(shape, colour="white", seed=0):
    white = np.random.default_rng(seed).normal(size=shape)
    coloured = lfilter([1], [1, -{"white": 0, "pink": 0.8, "brown": 0.99}[colour]], white, axis=0)
    return coloured / coloured.std()


def test_clean_signal_gives_its_beats_and_is_good_throughout(ecg):
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats)
    assert np.all(found.spans["quality"] == Quality.GOOD)
    assert list(np.flatnonzero(found.beats["after_gap"])) == [0]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("at", [0, 30 * FS + 11])
def test_one_missing_sample_costs_no_beat(ecg, value, at):
    ecg.signal[at] = value
    beats = detect(ecg.signal).beats
    assert_same_beats(beats["r"], ecg.beats)
    assert beats["after_gap"][beats["r"] > at][0]


@pytest.mark.parametrize(("value", "quality"), [(np.nan, Quality.MISSING), (0, Quality.FLAT)])
@pytest.mark.parametrize("start_s", [30, 41.3, 52.7])
def test_gap_holds_no_beat_and_no_interval(ecg, value, quality, start_s):
    gap = seconds(start_s, start_s + 20)
    ecg.signal[gap] = value
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats, except_in=seconds(start_s - 0.05, start_s + 23))
    assert len(inside(found.beats["r"], gap)) == 0
    assert found.beats["after_gap"][found.beats["r"] >= gap.stop][0]
    assert np.all(qualities(found, gap) == quality)


@pytest.mark.parametrize("start", ["flat", "white", "pink", "brown"])
@pytest.mark.parametrize("seed", range(3))
def test_bad_start_is_unusable_and_leaves_no_trace(ecg, start, seed):
    before = seconds(0, 45)
    shape = (before.stop, ecg.signal.shape[1])
    lead_in = np.zeros(shape) if start == "flat" else 5 * noise(shape, start, seed)
    found = detect(np.concatenate([lead_in, ecg.signal]))
    assert_same_beats(found.beats["r"], ecg.beats + before.stop, except_in=seconds(0, 48))
    assert np.mean(qualities(found, before) != Quality.GOOD) > 0.85
    assert np.all(qualities(found, seconds(48, 165)) == Quality.GOOD)


@pytest.mark.parametrize("length", [1, 7, 1000 * FS], ids=["sample", "spike", "step"])
@pytest.mark.parametrize("at_s", [0.1, 2.3, 40.2])
def test_threshold_recovers_from_50_millivolts(ecg, length, at_s):
    ecg.signal[round(at_s * FS) :][:length] += 50
    damaged = seconds(at_s - 0.2, at_s + 3)
    assert_same_beats(detect_beats(ecg.signal, FS), ecg.beats, except_in=damaged)


@pytest.mark.parametrize("hz", [0.7, 3, 11])
def test_rail_to_rail_span_is_unusable(ecg, hz):
    span = seconds(40, 50)
    ecg.signal[span] = np.where(np.arange(10 * FS) * hz / FS % 1 < 0.5, 5, -5)[:, None]
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats, except_in=seconds(39.75, 53))
    assert len(inside(found.beats["r"], seconds(40.2, 49.8))) == 0
    assert Quality.CLIPPED in set(qualities(found, span)) <= {Quality.CLIPPED, Quality.FLAT}


@pytest.mark.parametrize("gain", [0.05, 0.2, 5, 50])
def test_lasting_change_of_amplitude_is_followed(ecg, gain):
    ecg.signal[40 * FS :] *= gain
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats, except_in=seconds(39.75, 50))


def test_inverted_lead_gives_the_same_instants(ecg):
    upright = detect_beats(ecg.signal, FS)
    ecg.signal[:, 0] *= -1
    assert np.array_equal(detect_beats(ecg.signal, FS), upright)


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(lambda mv: mv / 1e3, id="volts"),
        pytest.param(lambda mv: mv / 1e9, id="tiny"),
        pytest.param(lambda mv: mv * 1e3, id="microvolts"),
        pytest.param(lambda mv: mv + 1e9, id="huge offset"),
        pytest.param(lambda mv: np.round(mv * 200 + 1024).astype(np.uint16), id="counts"),
        pytest.param(lambda mv: np.round(mv * 2e4 + 2**23).astype(">i4"), id="24-bit counts"),
        pytest.param(lambda mv: mv.astype(np.float32), id="float32"),
        pytest.param(lambda mv: mv.tolist(), id="list"),
        pytest.param(np.asfortranarray, id="column order"),
        pytest.param(lambda mv: np.broadcast_to(mv, mv.shape), id="read-only"),
    ],
)
def test_unit_type_and_layout_do_not_matter(ecg, convert):
    expected = detect_beats(ecg.signal, FS)
    assert_same_beats(detect_beats(convert(ecg.signal), FS), expected, within_s=0.006)


@pytest.mark.parametrize("fs", [50, 100, 125, 130, 256, 512.508, 1000, 2000, 10_000])
def test_any_rate_gives_the_same_beats_within_20_ms(ecg, fs):
    signal = ecg.signal[: 60 * FS]
    signal = signal - np.linspace(signal[0], signal[-1], len(signal))  # or the FFT's ends ring
    resampled = resample(signal, round(60 * fs))
    found = detect_beats(resampled, fs) * len(signal) / len(resampled)
    assert_same_beats(found, detect_beats(signal, FS), within_s=0.02)


@pytest.mark.parametrize(("hz", "mv"), [(50, 1), (60, 1), (0.15, 2), (0.5, 2)])
def test_hum_and_wander_change_nothing(ecg, hz, mv):
    added = mv * np.sin(2 * np.pi * hz * np.arange(len(ecg.signal)) / FS + 1)
    found = detect(ecg.signal + added[:, None])
    assert_same_beats(found.beats["r"], ecg.beats)
    assert np.all(found.spans["quality"] == Quality.GOOD)


def hum(length, hz, fs=FS):
    return np.sin(2 * np.pi * hz * np.arange(length) / fs + 1)[:, None]


@pytest.mark.parametrize("fs", [128, 250, 360, 512, 1000])
@pytest.mark.parametrize("hz", [50, 59.9])
@pytest.mark.parametrize("hiss", [0, 0.003, 0.03])
def test_hum_alone_is_noise_with_no_beat(fs, hz, hiss):
    found = detect(hum(60 * fs, hz, fs) + hiss * noise((60 * fs, 1)), fs)
    assert len(found.beats) == 0
    assert np.all(found.spans["quality"][2:] == Quality.NOISE)


@pytest.mark.parametrize("mv", [0.2, 1, 100])
def test_lead_that_comes_off_and_hums_is_noise(ecg, mv):
    off = seconds(40, 60)
    ecg.signal[off] = ecg.signal[off.start] + mv * hum(20 * FS, 50) + 0.005 * noise((20 * FS, 1))
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats, except_in=seconds(39.75, 63))
    assert len(inside(found.beats["r"], seconds(40.2, 59.8))) == 0
    assert np.all(qualities(found, seconds(43, 59.5)) == Quality.NOISE)


def test_pause_under_steady_hum_is_good_signal():
    made = simulate(Phase(30), Phase(20, "pause"), Phase(10), fs=FS, leads=1)
    found = detect(made.signal + hum(len(made.signal), 50))
    assert_same_beats(found.beats["r"], made.beats)
    assert np.all(qualities(found, seconds(3, 60)) == Quality.GOOD)


def test_slow_beats_without_noise_are_not_flat_until_they_stop():
    time_s = np.arange(40 * FS) / FS
    waves = (0.2, 0.025, 0.15), (0.4, 0.012, 1), (0.7, 0.05, 0.3)
    cycle = sum(mv * np.exp(-0.5 * ((time_s % 2 - at) / width) ** 2) for at, width, mv in waves)
    found = detect(np.round(cycle * (time_s < 30), 3)[:, None])
    assert_same_beats(found.beats["r"], np.arange(0.4, 30, 2) * FS)
    assert not found.beats["after_gap"][1:].any()
    assert np.all(qualities(found, seconds(0, 30)) == Quality.GOOD)
    assert np.all(qualities(found, seconds(32.5, 40)) == Quality.FLAT)


@pytest.mark.parametrize("rail_mv", [-8, 8])
def test_one_rail_that_flickers_is_clipped(ecg, rail_mv):
    span = seconds(40, 60)
    ecg.signal[span] = rail_mv + 0.005 * noise(ecg.signal[span].shape)
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], ecg.beats, except_in=seconds(39.75, 63))
    assert np.all(qualities(found, seconds(40.5, 60)) == Quality.CLIPPED)
    assert np.all(qualities(found, seconds(63, 120)) == Quality.GOOD)


def test_rails_before_the_first_beat_are_clipped(ecg):
    rails = 5 * np.sign(hum(10 * FS, 3)) + 0.005 * noise((10 * FS, ecg.signal.shape[1]))
    found = detect(np.concatenate([rails, ecg.signal]))
    assert_same_beats(found.beats["r"], ecg.beats + len(rails), except_in=seconds(9.75, 13))
    assert np.all(qualities(found, seconds(0, 10)) == Quality.CLIPPED)


def test_new_offset_is_not_a_rail(ecg):
    ecg.signal[40 * FS :] += 300
    assert np.all(qualities(detect(ecg.signal), seconds(44, 120)) == Quality.GOOD)


@pytest.mark.parametrize("width_s", [0.035, 0.05])
def test_tall_t_waves_are_not_beats(ecg, width_s):
    heights = np.median([np.ptp(ecg.signal[r - 20 : r + 20], axis=0) for r in ecg.beats[1:9]], 0)
    time_s = np.arange(len(ecg.signal)) / FS
    t_waves = sum(np.exp(-0.5 * ((time_s - r / FS - 0.26) / width_s) ** 2) for r in ecg.beats)
    found = detect_beats(ecg.signal + 1.2 * np.outer(t_waves, heights), FS)
    assert_same_beats(found, ecg.beats, within_s=0.1)


@pytest.mark.parametrize(
    "phase",
    [
        Phase(40, bpm=30),
        Phase(40, bpm=250),
        Phase(40, t_wave_ratio=1.2),
        Phase(40, "bigeminy"),
        Phase(40, "bundle_branch_block"),
        Phase(40, "paced"),
        Phase(40, "atrial_fibrillation", bpm=150),
        Phase(40, "ventricular_tachycardia", bpm=150),
        Phase(40, "ventricular_tachycardia", bpm=250),
    ],
    ids=lambda phase: f"{phase.rhythm} {phase.bpm:g} T {phase.t_wave_ratio}",
)
@pytest.mark.parametrize("before", [(), (Phase(20),)], ids=["from the start", "sudden"])
@pytest.mark.parametrize("leads", [1, 2])
def test_unusual_rhythm_gives_the_true_rate(phase, before, leads):
    made = simulate(*before, phase, fs=250, leads=leads, seed=3)
    found = detect(made.signal, 250)
    # The very first wave of flutter, with nothing before it, may pass for an artefact.
    is_flutter = phase.rhythm == "ventricular_tachycardia" and phase.bpm == 250 and not before
    first_wave = slice(0, made.beats[1] - 20 if is_flutter else 0)
    assert_same_beats(found.beats["r"], made.beats, except_in=first_wave, fs=250)
    assert np.all(found.spans["quality"] == Quality.GOOD)


@pytest.mark.parametrize("rhythm", ["pause", "p_waves_only"])
@pytest.mark.parametrize("length_s", [6, 120])
@pytest.mark.parametrize("noise_mv", [0.01, 0.04])
@pytest.mark.parametrize("leads", [1, 2])
def test_pause_is_good_signal_with_no_beat(rhythm, length_s, noise_mv, leads):
    around = Phase(30, noise_mv=noise_mv)
    made = simulate(around, Phase(length_s, rhythm, noise_mv=noise_mv), around, fs=FS, leads=leads)
    found = detect(made.signal)
    assert_same_beats(found.beats["r"], made.beats)
    assert np.all(found.spans["quality"] == Quality.GOOD)
    assert not found.beats["after_gap"][1:].any()


@pytest.mark.parametrize("keeps_p_waves", [False, True])
def test_pause_cut_into_a_signal_holds_no_beat(ecg, keeps_p_waves):
    dropped = inside(ecg.beats, seconds(60, 66))
    following = ecg.beats[np.searchsorted(ecg.beats, dropped) + 1]
    cuts = zip(dropped - 28, following - 90, strict=True)
    for start, end in cuts if keeps_p_waves else [(dropped[0] - 90, following[-1] - 90)]:
        line = np.linspace(ecg.signal[start], ecg.signal[end], end - start)
        ecg.signal[start:end] = line + 0.01 * noise(line.shape, seed=start)
    found = detect(ecg.signal)
    assert_same_beats(found.beats["r"], np.setdiff1d(ecg.beats, dropped))
    assert not found.beats["after_gap"][1:].any()


@pytest.mark.parametrize("leads", [1, 2])
def test_fibrillation_is_not_called_noise(leads):
    made = simulate(Phase(20), Phase(60, "ventricular_fibrillation"), fs=FS, leads=leads)
    assert np.all(detect(made.signal).spans["quality"] == Quality.GOOD)


@pytest.mark.parametrize(
    ("value", "quality"), [(0, Quality.FLAT), (-3.7, Quality.FLAT), (np.nan, Quality.MISSING)]
)
def test_dead_signal_has_no_beats_and_says_why(value, quality):
    found = detect(np.full((60 * FS, 1), value))
    assert len(found.beats) == 0
    assert set(found.spans["quality"]) == {quality}


@pytest.mark.parametrize("length_s", [0, 1, 10])
def test_short_signal_gives_the_beats_that_are_there(ecg, length_s):
    for first in range(3, 40, 3):
        start = ecg.beats[first] - 25 * (1 + first % 4)
        signal = ecg.signal[start : start + length_s * FS]
        cut_through = slice(len(signal) - 30, len(ecg.signal))
        expected = ecg.beats[first:] - start
        assert_same_beats(detect_beats(signal, FS), expected, except_in=cut_through)


@pytest.mark.parametrize("colour", ["white", "pink", "brown"])
@pytest.mark.parametrize("after_s", [0, 60])
def test_long_noise_is_unusable_and_gives_next_to_no_beats(ecg, colour, after_s):
    loud = 2 * noise((900 * FS, ecg.signal.shape[1]), colour)
    found = detect(np.concatenate([ecg.signal[: after_s * FS], loud]))
    span = seconds(after_s + 5, after_s + 900)
    least_share, most_beats = (0.85, 80) if colour == "brown" else (0.9, 60)
    assert np.mean(qualities(found, span) == Quality.NOISE) > least_share
    assert len(inside(found.beats["r"], span)) < most_beats  # the heart would have given a thousand


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("fault", [Quality.MISSING, Quality.FLAT, Quality.NOISE, "faint hiss"])
def test_other_lead_takes_over_when_one_falls_off(clean, lost, fault):
    signal = clean.signal.copy()
    hiss = noise(80 * FS, "pink")
    signal[40 * FS :, lost] = {
        Quality.MISSING: np.nan,
        Quality.FLAT: 0,
        Quality.NOISE: 3 * hiss,
    }.get(fault, 0.005 * hiss)
    found = detect(signal)
    assert_same_beats(found.beats["r"], clean.beats, except_in=seconds(39.8, 43), within_s=0.1)
    assert np.all(found.spans["quality"] == Quality.GOOD)
    if fault != "faint hiss":
        assert np.mean(found.spans["lead_quality"][90:, lost] == fault) > 0.85


def test_one_good_lead_among_twelve_is_enough(clean):
    signal = noise((len(clean.signal), 12), "pink")
    signal[:, 7] = clean.signal[:, 0]
    assert_same_beats(detect_beats(signal, FS), clean.beats, except_in=seconds(0, 3))
