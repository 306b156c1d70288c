import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from profiler.fuzzy.network import Network
from training.fuzzy_learning import Learner, Settings, fit, gradients


def test_output_is_the_blend_that_the_paper_defines():
    network = Network(
        centres=np.array([[0.0], [2.0]]),
        widths=np.array([[1.0], [2.0]]),
        consequents=np.array([[[1.0], [2.0]], [[-1.0], [0.5]]]),
    )
    first, second = np.exp(-1), np.exp(-0.25)
    expected = (first * 3 + second * -0.5) / (first + second)
    assert network(np.array([[1.0]])).item() == pytest.approx(expected)
    assert network(np.array([[1000.0]])).item() == pytest.approx(
        499
    )  # no 0 / 0 far from every rule


@pytest.mark.parametrize(("most_rules", "centres"), [(64, [0, 5, 10]), (2, [0, 5])])
def test_only_a_pattern_that_fires_no_rule_founds_one(most_rules, centres):
    learner = Learner(1, 1, Settings(width=1, most_rules=most_rules, learning_rate=0))
    for patterns in [0, 0.5, 5], [1.4, 5.2, 10]:
        learner.learn(np.array(patterns, float)[:, None], np.ones((3, 1)))
    assert learner.network.centres.ravel().tolist() == centres


def test_fitting_keeps_each_blas_to_one_thread(monkeypatch):
    threads = []
    monkeypatch.setattr(
        Learner, "learn", lambda *_: threads.extend(it["num_threads"] for it in threadpool_info())
    )
    with threadpool_limits(2):
        fit(np.zeros((1, 1)), np.zeros((1, 1)), Settings(), seed=0)
    assert set(threads) == {1}


def test_recursive_least_squares_reaches_the_batch_solution():
    rng = np.random.default_rng(0)
    patterns, targets = rng.normal(size=(200, 5)), rng.normal(size=(200, 2))
    targets[0] = 0  # the rule starts from its first target
    learner = Learner(5, 2, Settings(width=100, prior_variance=0.1))
    for batch in np.array_split(np.arange(200), 13):
        learner.learn(patterns[batch], targets[batch])
    rows = np.column_stack([np.ones(200), patterns])
    ridge = np.linalg.solve(rows.T @ rows + np.diag([1] + 5 * [10]), rows.T @ targets)
    np.testing.assert_allclose(learner.network.consequents, [ridge])


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    network = Network(
        rng.normal(size=(3, 2)), rng.uniform(1, 2, (3, 2)), rng.normal(size=(3, 3, 2))
    )
    patterns, targets = rng.normal(size=(2, 9, 2))

    def error():
        return ((network(patterns) - targets) ** 2).sum()

    found = gradients(network, patterns, targets)
    for sets, gradient in zip((network.centres, network.widths), found, strict=True):
        for index in np.ndindex(sets.shape):
            before = error()
            sets[index] += 1e-7
            assert (error() - before) / 1e-7 == pytest.approx(gradient[index], abs=1e-3)


def test_tuning_the_fuzzy_sets_improves_what_no_linear_map_can_do():
    patterns = np.random.default_rng(0).uniform(-1, 1, (600, 2))
    exclusive_or = np.sign(patterns.prod(axis=1, keepdims=True))

    def error(learning_rate):
        settings = Settings(width=0.6, learning_rate=learning_rate, prior_variance=1, epochs=10)
        return np.mean((fit(patterns, exclusive_or, settings, 0)(patterns) - exclusive_or) ** 2)

    assert error(0.002) < 0.8 * error(0) < 0.4
