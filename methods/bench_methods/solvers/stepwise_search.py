"""The stepwise search: add, drop and shrink edges by their posterior probability."""

import numpy as np

from bench_methods.solvers.likelihood import Point
from bench_methods.solvers.stepwise_evidence import EdgePrior, Evidence
from bench_methods.solvers.stepwise_fit import ShrunkenLikelihood
from bench_methods.solvers.types import Mask, Matrix

MAX_ROUNDS = 50  # borderline pairs may come and go for ever, but the loss has levelled off by then
EM_STEPS = 3  # for each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
SETTLED = 0.01  # a change in the shrinkage, or in the deviance, far below its sampling error


def stepwise_search(sample: Matrix, n: int, threshold: float) -> tuple[ShrunkenLikelihood, Matrix]:
    """Choose the edges and their penalties, for variances near 1 and n degrees of freedom.

    Also return the fit that the search ended at.
    """
    p = len(sample)
    pairs = np.tri(p, k=-1, dtype=bool)
    point, prior = Point.diagonal(sample.diagonal(), sample), EdgePrior.initial(p)
    kept: Matrix = np.zeros(p * (p - 1) // 2)  # the share of each estimate that the fit keeps
    for _ in range(MAX_ROUNDS):
        evidence = Evidence.at(point, pairs, n)
        for _ in range(EM_STEPS):
            prior = prior.updated(evidence, p, n)
        probability = prior.probability(evidence)
        edges = probability > threshold
        deserved = probability * prior.signal(evidence)
        kept, before = edges * (DAMPING * kept + (1 - DAMPING) * deserved), kept
        # On its own, an edge under this weight would settle at `kept` times its estimate.
        weights = (1 / np.where(edges, kept, 1) - 1) / (n * evidence.variance)
        objective = ShrunkenLikelihood.on(_mirror(edges, pairs) > 0, _mirror(weights, pairs))
        point, promised = objective.improve(objective.enter(point.sigma, sample))
        if max(np.abs(kept - before).max(initial=0), n * promised) < SETTLED:
            break
    return objective, point.sigma


def _mirror(values: Matrix | Mask, pairs: Mask) -> Matrix:
    lower = np.zeros(pairs.shape)
    lower[pairs] = values
    return lower + lower.T
