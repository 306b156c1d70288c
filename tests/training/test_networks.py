import numpy as np
import pytest

from profiler.analysis.watch.network import chance_of
from training.networks import fit_network


@pytest.mark.parametrize("count", [2, 3])
def test_fitted_network_classifies_features_in_their_own_units(count):
    rng = np.random.default_rng(0)
    classes = rng.integers(count, size=6000)
    features = np.column_stack([900 + 50 * classes, 0 * classes]) + rng.normal(0, 5, (6000, 2))
    network = fit_network(features, classes, units=8, decay=0.01)
    for wanted in range(count):
        typical = np.array([900.0 + 50 * wanted, 0.0])
        chances = [chance_of(network, each, typical, np.zeros(16)) for each in range(count)]
        assert chances[wanted] > 0.9
        assert sum(chances) == pytest.approx(1)
