"""The stepwise search: add, drop and shrink edges by their posterior probability."""

import numpy as np

from bench_methods.solvers.likelihood import Point
from bench_methods.solvers.stepwise_evidence import EdgePrior, Evidence
from bench_methods.solvers.stepwise_fit import ShrunkenLikelihood
from bench_methods.solvers.types import Mask, Matrix, Solution

MAX_ROUNDS = 50  # borderline pairs may come and go for ever, but the loss has levelled off by then
EM_STEPS = 3  # in each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
SETTLED = 0.01  # a relative change in a penalty, or a change in deviance, far below the noise
RESTORED = 0.5  # of the overfitted variance; restoring it all swamps truly small eigenvalues


def stepwise_likelihood(sample: Matrix, n: int, threshold: float, max_iter: int) -> Solution:
    """Choose the edges and their penalties, then fit. The costs are those of that last fit.

    `sample` is positive definite, on the correlation scale, with n degrees of freedom.
    """
    p = len(sample)
    pairs = np.tri(p, k=-1, dtype=bool)
    point, prior = Point.diagonal(sample.diagonal(), sample), EdgePrior.initial(p)
    leeway: Matrix = np.zeros(p * (p - 1) // 2)  # each pair's own prior variance; 0 if absent
    for _ in range(MAX_ROUNDS):
        evidence = Evidence.at(point, pairs, n)
        for _ in range(EM_STEPS):
            prior = prior.updated(evidence, p, n)
        edges = prior.probability(evidence) > threshold
        before = leeway
        leeway = np.where(edges, DAMPING * before + (1 - DAMPING) * prior.leeway(evidence), 0)
        weights = np.divide(1 / n, leeway, out=np.zeros_like(leeway), where=edges)
        objective = ShrunkenLikelihood.on(_mirror(weights, pairs))
        # A shrunken edge counts as a parameter by the share of its estimate that it keeps.
        parameters = _mirror(leeway / (leeway + evidence.variance), pairs).sum(axis=1)
        corrected = sample + np.diag(RESTORED * _overfitted_variance(point, parameters, n))
        point, promised = objective.improve(objective.enter(point.sigma, corrected))
        if (np.abs(leeway - before) <= SETTLED * leeway).all() and n * promised <= SETTLED:
            break
    return objective.minimise(point, max_iter)


def _overfitted_variance(point: Point, parameters: Matrix, n: int) -> Matrix:
    """Return roughly how much of each variable's residual variance its edges explain by chance.

    Left alone, this makes further edges look significant, and a dense fit runs toward singular.
    """
    return parameters / (n + parameters) / point.precision.diagonal()


def _mirror(values: Matrix, pairs: Mask) -> Matrix:
    lower = np.zeros(pairs.shape)
    lower[pairs] = values
    return lower + lower.T
