from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import detect_beats
from profiler.analysis.classify.stage import BeatProfiler
from profiler.analysis.profile import counters
from profiler.analysis.terms import BINS, Scheme
from profiler.simulator import Phase, simulate
from tests.analysis.beats.playing import FS, new_analyzer, play


@cache
def eventful():
    phases = (
        Phase(50, ventricular_share=0.2, atrial_share=0.1),
        Phase(5, "ventricular_tachycardia", bpm=200),
        Phase(5, "pause"),
        Phase(10, noise_mv=0.4),
        Phase(10, bpm=35),
    )
    signal = simulate(*phases, fs=FS).signal.astype(np.float32)
    signal[30 * FS : 32 * FS] = np.nan
    return signal


def remembered(analyzer):
    arrays = analyzer.beats.profile | analyzer.beats.working
    return {name: array.tobytes() for name, array in arrays.items()}


@given(st.sets(st.integers(0, 80 * FS), max_size=200), st.sampled_from(Scheme))
def test_any_chunking_gives_the_same_verdicts_and_counters(cuts, scheme):
    whole, cut = play(eventful(), scheme=scheme), play(eventful(), cuts=sorted(cuts), scheme=scheme)
    assert cut.verdicts.tolist() == whole.verdicts.tolist()
    assert remembered(cut.analyzer) == remembered(whole.analyzer)


def test_each_beat_gets_one_verdict_at_the_very_sample_of_its_known_at():
    analyzer, given_at = new_analyzer(), []
    for now, sample in enumerate(eventful(), 1):
        for found in analyzer.steps(sample[None]):
            given_at += [now] * len(found.classified)
    given_at += [len(eventful())] * len(analyzer.flush().classified)
    whole = play(eventful())
    assert whole.verdicts["known_at"].tolist() == given_at
    assert whole.verdicts["r"].tolist() == detect_beats(eventful(), FS).tolist()
    assert remembered(analyzer) == remembered(whole.analyzer)


def test_the_arrays_are_all_that_is_remembered():
    first, second = new_analyzer(), new_analyzer()
    list(first.steps(eventful()[: 45 * FS]))
    for name, array in (first.profile | first.working).items():
        (second.profile | second.working)[name][...] = array
    rest = eventful()[45 * FS :]
    assert play(rest, second).verdicts.tolist() == play(rest, first).verdicts.tolist()


def test_profile_carries_over_to_a_stream_at_another_rate():
    learned, later = play(simulate(Phase(90), fs=FS).signal).analyzer, new_analyzer(fs=500)
    for name, array in learned.profile.items():
        later.profile[name][...] = array
    heart = simulate(Phase(30, ventricular_share=0.2), fs=500, seed=1)
    played = play(heart.signal, later)
    assert not played.verdicts["learning"].any()
    assert played.found(heart, "V") == played.found(heart, "N") == 1


@pytest.mark.parametrize("leads", [1, 2, 12])
def test_state_is_small_and_contiguous(leads):
    profiler = BeatProfiler(leads, Scheme.SHARED, calibrated=True)
    arrays = [*profiler.profile.values(), *profiler.working.values()]
    assert all(array.flags.c_contiguous for array in arrays)
    assert sum(array.nbytes for array in arrays) < 72 * 1024


@pytest.mark.parametrize("scheme", Scheme)
def test_each_beat_increments_25_counters(scheme):
    heart = simulate(Phase(60), fs=FS)
    counts = play(heart.signal, scheme=scheme).analyzer.beats.curve().counts
    assert sum(counts) == 25 * len(heart.beats)


def test_normal_beats_make_a_bell_and_ectopy_a_hump():
    heart = simulate(Phase(600, ventricular_share=0.2), fs=FS)
    counts, (first, last) = play(heart.signal).analyzer.beats.curve()
    assert first < np.argmax(counts) < last
    assert sum(counts[first : last + 1]) / sum(counts) > 0.55
    assert sum(counts[:first]) / sum(counts) == pytest.approx(0.2, abs=0.05)
    assert not any(counts[:30] + counts[-30:])


def test_old_counts_fade():
    heart = simulate(Phase(120, ventricular_share=0.3), Phase(900), fs=FS)
    counts, (first, last) = play(heart.signal).analyzer.beats.curve()
    assert sum(counts[first : last + 1]) / sum(counts) > 0.98
    assert max(counts) <= 260


def test_counters_saturate():
    counts = np.full(BINS, 65535, np.uint16)
    counters.count(counts, 500)
    assert counts.min() == 65535


def test_far_outlier_stops_at_the_end_of_the_array():
    assert [counters.to_bin(offset) for offset in (-1e30, 1e30)] == [12, BINS - 13]


@pytest.mark.parametrize("seed", range(4))
def test_profile_of_random_bytes_cannot_crash_the_kernels(seed):
    analyzer, rng = new_analyzer(), np.random.default_rng(seed)
    for array in analyzer.beats.profile.values():
        array.reshape(-1).view(np.uint8)[:] = rng.choice([0, 127, 128, 255, 3], array.nbytes)
    assert len(play(eventful(), analyzer).verdicts) == len(play(eventful()).verdicts)
    assert len(analyzer.beats.curve().counts) == BINS
