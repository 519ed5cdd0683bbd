"""Each pair's one-step estimate, and its posterior under a spike-and-slab prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.types import Indices, Mask, Matrix

INITIAL_SLAB_VARIANCE = 0.1  # a correlation of about 0.3; it counts as one observed edge


@dataclass(frozen=True)
class PairEstimates:
    """For each pair, its unpenalised estimate with all else held, and that estimate's variance.

    The squared ratio estimate² / variance is a score statistic for an absent pair and a Wald
    statistic for an edge.
    """

    estimate: Matrix
    variance: Matrix

    @classmethod
    def at(cls, point: Point, i: Indices, j: Indices, n: float) -> "PairEstimates":
        """Take one scoring step in each pair and its two variances, with all else held."""
        omega, gradient, flat = point.precision, point.gradient, i * len(point.sigma) + j
        omega_i, omega_j, coupling = omega.diagonal()[i], omega.diagonal()[j], omega.take(flat)
        product, square = omega_i * omega_j, coupling**2
        cross = omega_i * gradient.diagonal()[j] + omega_j * gradient.diagonal()[i]
        # The step is −BGB, where G and B⁻¹ are the pair's 2 × 2 blocks of the gradient and of Ω.
        numerator = (product + square) * gradient.take(flat) - coupling * cross
        denominator = (product - square) ** 2
        estimate = point.sigma.take(flat) - numerator / denominator
        return cls(estimate, (product + square) / (n * denominator))

    @cached_property
    def statistic(self) -> Matrix:
        return self.estimate**2 / self.variance

    def __getitem__(self, pairs: Indices | Mask) -> "PairEstimates":
        return PairEstimates(self.estimate[pairs], self.variance[pairs])


@dataclass(frozen=True)
class EdgePrior:
    """A pair is an edge with probability `density`, and then N(0, `slab_variance`)."""

    density: float
    slab_variance: float

    @classmethod
    def initial(cls, p: int) -> "EdgePrior":
        """Expect about one neighbour for each variable."""
        return cls(1 / p, INITIAL_SLAB_VARIANCE)

    def probability(self, estimates: PairEstimates) -> Matrix:
        """Return each pair's posterior probability of being an edge."""
        twice_log_bayes = estimates.statistic * self.retained_fraction(estimates)
        twice_log_bayes -= np.log1p(self.slab_variance / estimates.variance)
        probability: Matrix = expit(logit(self.density) + twice_log_bayes / 2)
        return probability

    def edge_cost(self, estimates: PairEstimates) -> Matrix:
        """Return the gain in log-likelihood at which each pair is as likely an edge as not."""
        spread = self.slab_variance + estimates.variance
        twice = np.log(spread / estimates.variance) + estimates.estimate**2 / spread
        return np.asarray(twice / 2 - logit(self.density))

    def retained_fraction(self, estimates: PairEstimates) -> Matrix:
        """Return the share of its estimate that a pair keeps if it is known to be an edge."""
        return self.slab_variance / (self.slab_variance + estimates.variance)

    def prior_variance(self, estimates: PairEstimates) -> Matrix:
        """Return the variance of the normal prior that would give the same posterior mean."""
        probability = self.probability(estimates)
        null_term = (1 - probability) * self.slab_variance / estimates.variance
        return np.asarray(probability * self.slab_variance / (1 + null_term))

    def updated(
        self, estimates: PairEstimates, p: int, n: float, counts: Matrix | float = 1.0
    ) -> "EdgePrior":
        """Take an EM step toward the prior under which the estimates are most likely.

        Each estimate stands for `counts` pairs.
        """
        probability, kept = counts * self.probability(estimates), self.retained_fraction(estimates)
        squares = (kept * estimates.estimate) ** 2 + kept * estimates.variance
        edges = float(probability.sum()) + 1
        slab_variance = (float((probability * squares).sum()) + INITIAL_SLAB_VARIANCE) / edges
        # Edges smaller than the noise look like absent pairs, so the density is unidentified.
        return EdgePrior(edges / (p * (p + 1) / 2), max(slab_variance, 1 / n))
