"""A Takagi-Sugeno-Kang fuzzy network, whose output is a weighted mean of linear functions.

Each rule has one linear function, and Gaussian fuzzy sets that give its weight for an input. A
"pattern" is one row of inputs.
"""

from dataclasses import dataclass

import numpy as np

from detector.methods.signals import Samples


@dataclass(slots=True)
class Network:
    """The rules of a fuzzy network. Calling the network evaluates them on rows of inputs.

    Each rule has a Gaussian fuzzy set for every input, and a linear consequent for every output.
    """

    centres: Samples
    """The centre of each fuzzy set, as rules x inputs."""
    widths: Samples
    """The width of each fuzzy set, as rules x inputs."""
    consequents: Samples
    """The linear coefficients, as rules x (1 + inputs) x outputs. Row 0 is the constant term."""

    def __call__(self, patterns: Samples) -> Samples:
        """Return the network's outputs for each row of inputs, as patterns x outputs."""
        return blend(self.shares(patterns), self.proposals(patterns))

    def log_firing(self, patterns: Samples) -> Samples:
        """Return the logarithm of each rule's firing strength, as patterns x rules.

        The strength itself is a product of some 200 memberships, which would underflow.
        """
        precision = self.widths**-2
        return np.asarray(
            2 * patterns @ (self.centres * precision).T
            - patterns**2 @ precision.T
            - (self.centres**2 * precision).sum(axis=1)
        )

    def shares(self, patterns: Samples) -> Samples:
        """Return each rule's share of the total firing strength, as patterns x rules."""
        log_firing = self.log_firing(patterns)
        firing = np.exp(log_firing - log_firing.max(axis=1, keepdims=True))
        return np.asarray(firing / firing.sum(axis=1, keepdims=True))

    def proposals(self, patterns: Samples) -> Samples:
        """Return the outputs that each rule would give alone, as patterns x rules x outputs."""
        return np.tensordot(with_constant(patterns), self.consequents, axes=(1, 1))


def blend(shares: Samples, proposals: Samples) -> Samples:
    """Defuzzify: average the rules' outputs, weighted by each rule's share of the firing."""
    return np.asarray(np.einsum("pr,pro->po", shares, proposals))


def with_constant(patterns: Samples) -> Samples:
    """Put a column of ones before the inputs, to multiply the consequents' constant terms."""
    return np.column_stack([np.ones(len(patterns)), patterns])
