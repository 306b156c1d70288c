from itertools import islice

import numpy as np
import pytest

from detector import networks
from profiler.simulator import Phase, simulate
from training.detector import __main__ as trainer
from training.detector.examples import FS, draw_examples
from training.noise import synthetic_noise

NOISES = synthetic_noise("tugs")[0], synthetic_noise()  # for motion, and for artefact


@pytest.fixture(scope="module")
def sources(record):
    return {"simulated": [record.resampled(FS)]}


def test_examples_are_seeded_and_keep_their_beats_in_order(sources):
    first, again = (draw_examples(sources, *NOISES, np.random.default_rng(1)) for _ in range(2))
    for example, twin in islice(zip(first, again, strict=True), 100):
        assert np.array_equal(example.signal, twin.signal, equal_nan=True)
        assert np.all(np.diff(example.beats, prepend=-1, append=len(example.signal)) > 0)


def test_a_short_training_finds_the_beats_of_another_signal(sources, monkeypatch):
    monkeypatch.setattr(trainer, "_EXAMPLES_PER_ROUND", 250)
    rng = np.random.default_rng(0)
    weights = trainer.fit_networks(draw_examples(sources, *NOISES, rng), rng, rounds=3)
    made = simulate(Phase(60, "bigeminy"), fs=FS, seed=5)
    found, _ = trainer.detect(networks.pack_model(weights), made.signal, FS)
    assert len(found) == len(made.beats)
    assert np.abs(found - made.beats).max() < 0.05 * FS
