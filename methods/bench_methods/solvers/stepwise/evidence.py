"""What the likelihood says about each pair, and how far to believe it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from bench_methods.solvers.likelihood.loss import Point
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
    def at(cls, point: Point, pairs: Mask, n: int) -> "Evidence":
        """Take one scoring step in each pair and its two variances, with all else held."""
        omega, gradient = point.precision, point.gradient
        product = np.outer(omega.diagonal(), omega.diagonal())[pairs]
        cross = np.outer(omega.diagonal(), gradient.diagonal())
        coupling = omega[pairs]
        # The step is −BGB, where G and B⁻¹ are the pair's 2 × 2 blocks of the gradient and of Ω.
        pull = (product + coupling**2) * gradient[pairs] - coupling * (cross + cross.T)[pairs]
        denominator = (product - coupling**2) ** 2
        estimate = point.sigma[pairs] - pull / denominator
        return cls(estimate, (product + coupling**2) / (n * denominator))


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
        statistic = evidence.estimate**2 / evidence.variance
        log_factor = statistic * self.signal(evidence) - np.log1p(self.spread / evidence.variance)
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

    def updated(self, evidence: Evidence, p: int, n: int) -> "EdgePrior":
        """Take an EM step toward the prior under which the estimates are most likely."""
        probability, signal = self.probability(evidence), self.signal(evidence)
        squares = (signal * evidence.estimate) ** 2 + signal * evidence.variance
        edges = float(probability.sum()) + 1
        spread = (float((probability * squares).sum()) + FIRST_SPREAD) / edges
        # Edges smaller than the noise look like absent pairs, and would leave the density free.
        return EdgePrior(edges / (len(probability) + p), max(spread, 1 / n))
