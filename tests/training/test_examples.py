from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from detector import detect_beats
from profiler.evaluation.detection import score_detection
from training import augment, hazards, poor_leads
from training.example import NO_HEART, simulate_example
from training.noise import draw_noise, stored_noise
from training.waves import add_waves, cut_waves


def test_waves_go_back_where_they_were_cut_even_at_the_ends():
    signal, at = np.arange(1.0, 21.0), np.array([1, 10, 19])
    rebuilt = np.zeros(20)
    add_waves(rebuilt, cut_waves(signal, at, 2, 3), at - 2)
    assert rebuilt.tolist() == [1, 2, 3, 4, 0, 0, 0, 0, 9, 10, 11, 12, 13, 0, 0, 0, 0, 18, 19, 20]


def test_stored_noise_keeps_its_frequencies_at_another_rate():
    tone = stored_noise(np.sin(2 * np.pi * 7 * np.arange(36_000) / 360), 360)
    noise = draw_noise([tone], (1280, 2), 128, np.random.default_rng(0))
    assert np.abs(np.fft.rfft(noise, axis=0)).argmax(axis=0).tolist() == [70, 70]


def test_labels_follow_the_signal_through_resampling_and_cutting(record):
    marked = replace(record, flutter=((50_000, 50_250),)).resampled(200)
    excerpt = marked.excerpt(40_000, 60, np.random.default_rng(0))
    start = 40_000 - excerpt.flutter[0][0]
    assert 0 <= 40_000 - start < len(excerpt.signal) == 12_000
    seconds = record.beats / 250 - start / 200
    assert excerpt.classes.tolist() == record.classes[(seconds >= 0) & (seconds < 60)].tolist()
    assert detect_beats(excerpt.signal, 200) == pytest.approx(excerpt.beats, abs=10)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("change", [augment.pause, partial(augment.lose_signal, 0)])
def test_beats_that_are_taken_from_the_signal_leave_the_labels(record, change, seed):
    rng, before = np.random.default_rng(seed), record.signal.copy()
    example = record.excerpt(0, 60, rng)
    change(example, slice(5000, 8000), rng)
    found = detect_beats(example.signal, example.fs)
    score = score_detection(example.reference, found[example.content[found, 0] != NO_HEART], 250)
    assert not np.any((example.beats >= 5000) & (example.beats < 8000))
    assert score.fn + score.fp <= 2  # one at each edge
    assert np.array_equal(record.signal, before)


def qrs_sizes(example):
    return np.ptp(cut_waves(example.signal, example.beats, 12, 12), axis=1).max(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_poor_leads_keep_their_labels_and_have_a_small_qrs(record, seed):
    rng = np.random.default_rng(seed)
    changed, poorest = (record.excerpt(0, 60, rng) for _ in range(2))
    before = qrs_sizes(changed), qrs_sizes(poorest)
    poor_leads.change_conduction(changed, slice(5000, 10_000), rng)
    poor_leads.keep_poorest_lead(poorest, slice(None), rng)
    gains, is_inside = qrs_sizes(changed) / before[0], abs(changed.beats - 7500) < 2400
    assert np.all((gains[is_inside] > 0.05) & (gains[is_inside] < 0.7))
    assert gains[abs(changed.beats - 7500) > 2600] == pytest.approx(1)
    assert poorest.leads == 1
    assert np.all(qrs_sizes(poorest) < 0.6 * before[1])


def test_blocked_beats_leave_the_labels_and_the_signal(record):
    rng = np.random.default_rng(0)
    example = record.excerpt(0, 60, rng)
    beats, sizes = example.beats, qrs_sizes(example)
    hazards.block_beats(example, slice(0, len(example.signal)), rng)
    is_kept, example.beats = np.isin(beats, example.beats), beats
    assert 0.4 < is_kept.mean() < 0.85
    assert (qrs_sizes(example) > 0.5 * sizes).tolist() == is_kept.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_simulated_patients_have_the_beats_of_their_labels(seed):
    example = simulate_example(250, (10, 20), np.random.default_rng(seed))
    score = score_detection(example.reference, detect_beats(example.signal, 250), 250)
    assert score.error_rate < 0.05
