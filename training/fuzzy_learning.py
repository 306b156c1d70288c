"""Trains a fuzzy network, after Juang and Lin's self-constructing network (SoNFIN).

The network starts with no rules. Patterns (rows of inputs) arrive in small batches, and three
things happen. A pattern that fires no rule becomes the centre of a new one. The consequents are
updated by recursive least squares. The fuzzy sets take a step of gradient descent on the squared
error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

from detector.methods.signals import Samples
from profiler.fuzzy.network import Network, blend, with_constant

_BATCH = 32
# A rule's least-squares update skips the patterns for which it has less than this share of the
# firing.
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Settings:
    """The hyperparameters of the fuzzy network's training, which the paper leaves to tuning."""

    width: float = 3.5
    """The starting width of a new rule's fuzzy sets (the paper's sigma)."""
    least_firing: float = 0.1
    """A pattern that fires no rule this strongly gets a new rule (the paper's H)."""
    most_rules: int = 64
    learning_rate: float = 0.01
    prior_variance: float = 0.01
    """The prior variance of a new rule's slopes. A small one stops them fitting one patient."""
    epochs: int = 3


class Learner:
    """A network that is being built, and the least-squares state of each of its rules."""

    def __init__(self, inputs: int, outputs: int, settings: Settings) -> None:
        no_sets = np.empty((0, inputs))
        self.network = Network(no_sets, no_sets, np.empty((0, 1 + inputs, outputs)))
        self._settings = settings
        self._covariances: list[Samples] = []

    def learn(self, patterns: Samples, targets: Samples) -> None:
        """Update the network from one batch of patterns and their desired outputs."""
        self._grow(patterns, targets)
        shares = self.network.shares(patterns)
        self._fit_consequents(with_constant(patterns), targets, shares)
        centre_gradient, width_gradient = gradients(self.network, patterns, targets)
        self.network.centres -= self._settings.learning_rate * centre_gradient
        self.network.widths -= self._settings.learning_rate * width_gradient
        self.network.widths.clip(min=self._settings.width / 10, out=self.network.widths)

    def _grow(self, patterns: Samples, targets: Samples) -> None:
        while len(self._covariances) < self._settings.most_rules:
            best = self.network.log_firing(patterns).max(axis=1, initial=-np.inf)
            uncovered = np.flatnonzero(best < np.log(self._settings.least_firing))
            if not len(uncovered):
                return
            self._add_rule(patterns[uncovered[0]], targets[uncovered[0]])

    def _add_rule(self, pattern: Samples, target: Samples) -> None:
        """Add a rule that is centred on ``pattern`` and whose output starts as ``target``."""
        old = self.network
        consequent = np.vstack([target, np.zeros((len(pattern), len(target)))])
        self.network = Network(
            np.vstack([old.centres, pattern]),
            np.vstack([old.widths, np.full(len(pattern), self._settings.width)]),
            np.concatenate([old.consequents, [consequent]]),
        )
        self._covariances.append(np.diag([1.0] + len(pattern) * [self._settings.prior_variance]))

    def _fit_consequents(self, rows: Samples, targets: Samples, shares: Samples) -> None:
        """Update each rule's consequent by recursive least squares, weighted by its firing."""
        rules = zip(self.network.consequents, self._covariances, shares.T, strict=True)
        for consequent, covariance, share in rules:
            if len(seen := rows[fired := share > _NEGLIGIBLE_SHARE]):
                spread = seen @ covariance
                gain = spread.T @ np.linalg.inv(spread @ seen.T + np.diag(1 / share[fired]))
                consequent += gain @ (targets[fired] - seen @ consequent)
                # covariance -= gain @ spread, without a temporary, which takes twice as long.
                dgemm(-1, spread.T, gain.T, 1, covariance.T, overwrite_c=True)


def gradients(network: Network, patterns: Samples, targets: Samples) -> tuple[Samples, Samples]:
    """Return the gradients of the summed squared error for the fuzzy sets' centres and widths."""
    shares, proposals = network.shares(patterns), network.proposals(patterns)
    outputs = blend(shares, proposals)
    pull = np.einsum("po,pro->pr", outputs - targets, proposals - outputs[:, None])
    by_log_firing = 2 * shares * pull
    # The weighted sums of (pattern - centre) and of its square, multiplied out.
    first = by_log_firing.T @ patterns
    offsets = first - by_log_firing.sum(axis=0)[:, None] * network.centres
    squares = by_log_firing.T @ patterns**2 - (first + offsets) * network.centres
    return 2 * offsets / network.widths**2, 2 * squares / network.widths**3


def fit(patterns: Samples, targets: Samples, settings: Settings, seed: int) -> Network:
    """Train a new fuzzy network on the patterns, in shuffled batches over several epochs."""
    learner = Learner(patterns.shape[1], targets.shape[1], settings)
    rng = np.random.default_rng(seed)
    # NumPy and SciPy each bring a BLAS. Called by turns, their threads fight over the cores.
    with threadpool_limits(1):
        for _ in range(settings.epochs):
            order = rng.permutation(len(patterns))
            for batch in np.split(order, range(_BATCH, len(order), _BATCH)):
                learner.learn(patterns[batch], targets[batch])
    return learner.network
