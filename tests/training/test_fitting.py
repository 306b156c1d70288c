import numpy as np
import pytest

from detector.kernels import kernel
from profiler.analysis.measure.network import chance_of, pack_networks
from training.fitting import fit_small_network, shuffled_batches

compiled_chance = kernel(chance_of)


@pytest.mark.parametrize("count", [2, 3])
def test_fitted_network_classifies_features_in_their_own_units(count):
    rng = np.random.default_rng(0)
    classes = rng.integers(count, size=6000)
    features = np.column_stack([900 + 50 * classes, 0 * classes]) + rng.normal(0, 5, (6000, 2))
    allowed = np.eye(count, dtype=bool)[classes]
    allowed[::5, 0] = allowed[::5, 1] = classes[::5] < 2  # some of the labels leave a choice
    [[network]] = pack_networks({"fitted": fit_small_network(features, allowed, rng, 8, 1e-5)})
    for wanted in range(count):
        typical, room = np.array([900 + 50 * wanted, 0], np.float32), np.zeros(256, np.float32)
        chances = [compiled_chance(network, each, count, typical, room) for each in range(count)]
        assert chances[wanted] > 0.9
        assert sum(chances) == pytest.approx(1)


def test_a_pass_shows_every_row_in_batches_of_one_size():
    batches = shuffled_batches((np.arange(10), -np.arange(10)), 4, np.random.default_rng(0))
    first, second = np.array([next(batches) for _ in range(3)]).swapaxes(0, 1)
    assert first.shape == (3, 4)
    assert set(first.ravel()) == set(range(10))
    assert np.array_equal(second, -first)
