"""Tuning without held-out rows, for a covariance matrix that came without its table."""

import math
from typing import Any

import numpy as np
from sklearn.base import clone

from bench_core.estimation.grids import Candidate, CandidateGrid
from bench_core.estimation.matching import SparseIn, graph_of, own_graph
from bench_core.estimation.paths import walk
from bench_core.linalg import Matrix, count_edges, ebic_penalty, gaussian_loss, scatter

PATIENCE = 5  # denser graphs without a gain; the densest can fit a singular matrix without bound


def choose_by_ebic(
    estimator: Any, X: Matrix, search: CandidateGrid, sparse_in: SparseIn
) -> Candidate | None:
    """Return the candidate with the lowest extended BIC, as the metric `ebic` defines it.

    It counts edges, so it returns None for a method that is not tuned by how many it keeps.
    """
    if len(search.values) != 1:
        return None
    (n, p), candidates = X.shape, search.exhaust()
    sample, pairs = scatter(X - X.mean(axis=0)), math.comb(p, 2)
    best, lowest, counts, since_best = None, np.inf, set(), set()
    for candidate, step in zip(candidates, walk(estimator, X, candidates), strict=False):
        if step.estimate is None:
            continue
        own = None
        if sparse_in == "precision":  # a path yields covariances alone
            own = own_graph(clone(estimator).set_params(**candidate).fit(X), sparse_in)
        k = count_edges(graph_of(step.estimate, own, sparse_in))
        ebic = n * gaussian_loss(step.estimate, sample) + ebic_penalty(k, n, p)
        counts.add(k)
        if ebic < lowest - 1e-9 * abs(ebic):
            best, lowest, since_best = candidate, ebic, {k}
        elif np.isfinite(ebic):
            since_best.add(k)
        if n <= 2 * p and len(since_best) > PATIENCE:
            break
    return best if counts - {0, pairs} else None
