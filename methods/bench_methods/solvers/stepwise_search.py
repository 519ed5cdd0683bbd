"""The stepwise search: add, drop and shrink edges by their posterior probability."""

import numpy as np

from bench_methods.solvers.likelihood import Point
from bench_methods.solvers.stepwise_evidence import EdgePrior, Evidence
from bench_methods.solvers.stepwise_fit import ShrunkenLikelihood
from bench_methods.solvers.types import Mask, Matrix

MAX_ROUNDS = 50  # borderline pairs may come and go for ever, but the loss has levelled off by then
EM_STEPS = 3  # for each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
SETTLED = 0.01  # a relative change in a penalty, or one in deviance, far below sampling error


def stepwise_search(sample: Matrix, n: int, threshold: float) -> tuple[ShrunkenLikelihood, Matrix]:
    """Choose the edges and their penalties, for variances near 1 and n degrees of freedom.

    Also return the fit that the search ended at.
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
        leeway, before = edges * (DAMPING * leeway + (1 - DAMPING) * prior.leeway(evidence)), leeway
        weights = np.divide(1 / n, leeway, out=np.zeros_like(leeway), where=edges)
        objective = ShrunkenLikelihood.on(_mirror(weights, pairs))
        point, promised = objective.improve(objective.enter(point.sigma, sample))
        if (np.abs(leeway - before) <= SETTLED * leeway).all() and n * promised <= SETTLED:
            break
    return objective, point.sigma


def _mirror(values: Matrix, pairs: Mask) -> Matrix:
    lower = np.zeros(pairs.shape)
    lower[pairs] = values
    return lower + lower.T
