import numpy as np
import pytest

from detector import model
from profiler.simulator import Phase, simulate
from training import detector as training
from training.detector_clips.clip import FS, Clip
from training.detector_clips.draw import draw_clip


@pytest.fixture(scope="module")
def sources():
    made = simulate(Phase(120, ventricular_share=0.1), fs=FS)
    clip = Clip(made.signal, made.beats, made.classes == "V", np.ones(len(made.signal), bool))
    return {name: [clip] for name in ("mitdb", "svdb", "st-excerpts", "cudb", "simulated")}


def test_clips_are_seeded_and_keep_their_beats_in_order(sources):
    rng, twin = np.random.default_rng(1), np.random.default_rng(1)
    for _ in range(100):
        clip = draw_clip(sources, rng)
        assert np.array_equal(clip.signal, draw_clip(sources, twin).signal, equal_nan=True)
        assert np.all(np.diff(clip.beats, prepend=-1, append=len(clip.signal)) > 0)


def test_a_short_training_finds_the_beats_of_another_signal(sources, monkeypatch):
    monkeypatch.setattr(training, "_ROUNDS", 3)
    monkeypatch.setattr(training, "_CLIPS_PER_ROUND", 250)
    packed = model.pack_model(training.train(sources))
    made = simulate(Phase(60, "bigeminy"), fs=FS, seed=5)
    _, found = training._Pupil(FS, 2, packed, np.zeros(1, model.QUESTION)).study(made.signal)
    assert len(found) == len(made.beats)
    assert np.abs(found - made.beats).max() < 0.05 * FS
