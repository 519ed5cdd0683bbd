"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S) on the fitted rows, and criteria built on it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def nll(estimate: ArrayLike, X: ArrayLike) -> float:
    """(n/2)·[log det Σ̂ + tr(Σ̂⁻¹S)] on the rows that were fitted."""
    return _nll(*checked(estimate=estimate, X=X))


def information_criteria(nll: float, k: int, n: int, p: int) -> dict[str, float]:
    """Return "aic", "bic" and "ebic" for a fit with k edges to n rows of p variables."""
    pairs = math.comb(p, 2)
    log_supports = math.lgamma(pairs + 1) - math.lgamma(k + 1) - math.lgamma(pairs - k + 1)
    bic = 2 * nll + k * math.log(n)
    return {"aic": 2 * nll + 2 * k, "bic": bic, "ebic": bic + log_supports}


def aic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """2·nll + 2k, with k edges."""
    return _criteria(estimate, X, graph)["aic"]


def bic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """2·nll + k log n, with k edges."""
    return _criteria(estimate, X, graph)["bic"]


def ebic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """BIC plus the logarithm of the number of supports with k edges."""
    return _criteria(estimate, X, graph)["ebic"]


def _nll(estimate: linalg.Covariance, X: linalg.Matrix) -> float:
    centered = X - X.mean(axis=0)
    if len(X) > X.shape[1]:
        return len(X) / 2 * linalg.gaussian_loss(estimate, linalg.scatter(centered))
    scores = linalg.row_scores(estimate, centered, np.ones(X.shape[1]))
    return np.inf if scores is None else float(scores.gaussian.sum()) / 2


def _criteria(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None) -> dict[str, float]:
    matrix, rows, edges = checked(
        estimate=estimate, X=X, graph=estimate if graph is None else graph
    )
    return information_criteria(_nll(matrix, rows), linalg.count_edges(edges), *rows.shape)
