"""What the likelihood says about each pair, and how far to believe it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.support import Indices
from bench_methods.solvers.types import Mask, Matrix

FIRST_SPREAD = 0.1  # a moderate correlation, about 0.3, with the weight of one observed edge


@dataclass(frozen=True)
class Evidence:
    """For each pair, its covariance if it alone were freed of penalty, and the variance of that.

    The squared ratio estimate² / variance is a score statistic for an absent pair and a Wald
    statistic for an edge.
    """

    estimate: Matrix
    variance: Matrix

    @classmethod
    def at(cls, point: Point, i: Indices, j: Indices, n: float) -> "Evidence":
        """Take one scoring step in each pair and its two variances, with all else held."""
        omega, gradient, flat = point.precision, point.gradient, i * len(point.sigma) + j
        omega_i, omega_j, coupling = omega.diagonal()[i], omega.diagonal()[j], omega.take(flat)
        product, square = omega_i * omega_j, coupling**2
        cross = omega_i * gradient.diagonal()[j] + omega_j * gradient.diagonal()[i]
        # The step is −BGB, where G and B⁻¹ are the pair's 2 × 2 blocks of the gradient and of Ω.
        pull = (product + square) * gradient.take(flat) - coupling * cross
        denominator = (product - square) ** 2
        estimate = point.sigma.take(flat) - pull / denominator
        return cls(estimate, (product + square) / (n * denominator))

    @cached_property
    def statistic(self) -> Matrix:
        return self.estimate**2 / self.variance

    def __getitem__(self, pairs: Indices | Mask) -> "Evidence":
        return Evidence(self.estimate[pairs], self.variance[pairs])


@dataclass(frozen=True)
class EdgePrior:
    """A pair is an edge with probability `density`, and then normal with variance `spread`."""

    density: float
    spread: float

    @classmethod
    def initial(cls, p: int) -> "EdgePrior":
        """Expect about one neighbour for each variable."""
        return cls(1 / p, FIRST_SPREAD)

    def probability(self, evidence: Evidence) -> Matrix:
        """Return each pair's posterior probability of being an edge."""
        log_factor = evidence.statistic * self.signal(evidence)
        log_factor -= np.log1p(self.spread / evidence.variance)
        probability: Matrix = expit(logit(self.density) + log_factor / 2)
        return probability

    def signal(self, evidence: Evidence) -> Matrix:
        """Return the share of its estimate that a pair keeps if it is known to be an edge."""
        return self.spread / (self.spread + evidence.variance)

    def leeway(self, evidence: Evidence) -> Matrix:
        """Return the variance of the normal prior that would give the same posterior mean."""
        probability = self.probability(evidence)
        doubt = (1 - probability) * self.spread / evidence.variance
        leeway: Matrix = probability * self.spread / (1 + doubt)
        return leeway

    def updated(
        self, evidence: Evidence, p: int, n: float, counts: Matrix | float = 1.0
    ) -> "EdgePrior":
        """Take an EM step toward the prior under which the estimates are most likely.

        Each estimate stands for `counts` pairs.
        """
        probability, signal = counts * self.probability(evidence), self.signal(evidence)
        squares = (signal * evidence.estimate) ** 2 + signal * evidence.variance
        edges = float(probability.sum()) + 1
        spread = (float((probability * squares).sum()) + FIRST_SPREAD) / edges
        # Edges smaller than the noise look like absent pairs, and would leave the density free.
        return EdgePrior(edges / (p * (p + 1) / 2), max(spread, 1 / n))
