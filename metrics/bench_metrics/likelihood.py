"""Scores built on the Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S). They need no truth."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def heldout_nll(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """log det Σ̂ + tr(Σ̂⁻¹S) on unseen rows, centred and scaled by the training rows' values."""
    estimate, X, heldout = checked(estimate=estimate, X=X, heldout=heldout)
    deviation = X.std(axis=0)
    unseen = linalg.scatter((heldout - X.mean(axis=0)) / deviation)
    return linalg.gaussian_loss(estimate / np.outer(deviation, deviation), unseen)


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


def _nll(estimate: linalg.Matrix, X: linalg.Matrix) -> float:
    return len(X) / 2 * linalg.gaussian_loss(estimate, linalg.scatter(X - X.mean(axis=0)))


def _criteria(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None) -> dict[str, float]:
    estimate, X, graph = checked(estimate=estimate, X=X, graph=estimate if graph is None else graph)
    return information_criteria(_nll(estimate, X), linalg.count_edges(graph), *X.shape)
