"""The stepwise search: add, drop and shrink edges by their posterior probability."""

import numpy as np

from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.stepwise.evidence import EdgePrior, Evidence
from bench_methods.solvers.stepwise.fit import ShrunkenLikelihood
from bench_methods.solvers.types import Matrix, Solution

WIDE_THRESHOLD = 0.15  # less likely edges are shrunk so hard that they add little but clutter
WIDE_ROUNDS = 40  # borderline pairs may come and go for ever, but the loss levels off by then
PRUNING_ROUNDS = 10  # enough for the damping to forget the wide fit
EM_STEPS = 3  # in each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
SETTLED = 0.01  # a relative change in a penalty, or a change in deviance, far below the noise
RESTORED = 0.5  # of the overfitted variance; restoring it all swamps truly small eigenvalues


def stepwise_likelihood(sample: Matrix, n: int, threshold: float | None, max_iter: int) -> Solution:
    """Choose the edges and their penalties, then fit. The costs are those of that last fit.

    `sample` is positive definite, on the correlation scale, with n degrees of freedom.
    Without a `threshold`, each round of pruning sets its own.
    """
    search = _Search(sample, n)
    # Some edges become clear only once they are in the fit, so the search starts out lenient.
    search.run(min(WIDE_THRESHOLD, threshold or WIDE_THRESHOLD), WIDE_ROUNDS)
    search.run(threshold, PRUNING_ROUNDS)
    return search.objective.minimise(search.point, max_iter)


class _Search:
    def __init__(self, sample: Matrix, n: int) -> None:
        self.sample, self.n, self.p = sample, n, len(sample)
        self.pairs = np.tri(self.p, k=-1, dtype=bool)
        self.prior = EdgePrior.initial(self.p)
        self.leeway: Matrix = np.zeros(self.pairs.sum())  # each pair's prior variance; 0 if absent
        self.objective = ShrunkenLikelihood.on(np.zeros_like(sample))
        self.point = Point.diagonal(sample.diagonal(), sample)

    def run(self, threshold: float | None, rounds: int) -> None:
        """Alternate between choosing edges and a scoring step, until neither changes much."""
        for _ in range(rounds):
            before = self.leeway
            evidence = Evidence.at(self.point, self.pairs, self.n)
            self._choose_edges(evidence, threshold)
            start = self.objective.enter(self.point.sigma, self._corrected_sample(evidence))
            self.point, promised = self.objective.improve(start)
            steady = (np.abs(self.leeway - before) <= SETTLED * self.leeway).all()
            if steady and self.n * promised <= SETTLED:
                return

    def _choose_edges(self, evidence: Evidence, threshold: float | None) -> None:
        for _ in range(EM_STEPS):
            self.prior = self.prior.updated(evidence, self.p, self.n)
        probability = self.prior.probability(evidence)
        edges = probability > (threshold or _own_threshold(probability))
        damped = DAMPING * self.leeway + (1 - DAMPING) * self.prior.leeway(evidence)
        self.leeway = np.where(edges, damped, 0)
        weights = np.divide(1 / self.n, damped, out=np.zeros_like(damped), where=edges)
        self.objective = ShrunkenLikelihood.on(self._mirror(weights))

    def _corrected_sample(self, evidence: Evidence) -> Matrix:
        """Restore some of each variable's residual variance, which its edges explain by chance.

        Left alone, that loss makes further edges look significant, and a dense fit runs toward
        a singular matrix.
        """
        # A shrunken edge counts as a parameter by the share of its estimate that it keeps.
        parameters = self._mirror(self.leeway / (self.leeway + evidence.variance)).sum(axis=1)
        overfitted = parameters / (self.n + parameters) / self.point.precision.diagonal()
        corrected: Matrix = self.sample + np.diag(RESTORED * overfitted)
        return corrected

    def _mirror(self, values: Matrix) -> Matrix:
        lower = np.zeros_like(self.sample)
        lower[self.pairs] = values
        return lower + lower.T


def _own_threshold(probability: Matrix) -> float:
    """Be strict where the edges are clear, and lenient where most of them are in doubt.

    The cut that maximises an expected F1 score is half of that score. Σw² / Σw is the score to
    expect from choosing each pair with its probability w.
    """
    expected = float(probability.sum())
    score = float(np.square(probability).sum()) / expected if expected else 0.0
    return max(WIDE_THRESHOLD, score / 2)
