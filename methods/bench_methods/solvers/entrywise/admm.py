"""Soft thresholding under a condition on the eigenvalues."""

from collections.abc import Callable

import numpy as np

from bench_core import Span, linalg
from bench_methods.solvers.entrywise.rules import largest_off_diagonal, soft_off_diagonal
from bench_methods.solvers.types import Matrix, Solution

RELAXATION = 1.6


def penalty_span(sample: Matrix) -> Span:
    """Return the values of α to try. The smallest are slow, so only an extended grid has them."""
    first = largest_off_diagonal(sample)
    return Span(first, first / 10, limit=0.0)


def lasso_distance(sigma: Matrix, sample: Matrix, alpha: float) -> float:
    """Return ½‖Σ − S‖² + α Σ_{i≠j} |σ_ij|."""
    off_diagonal = np.abs(sigma).sum() - np.abs(sigma.diagonal()).sum()
    return linalg.squared_distance(sigma, sample) / 2 + alpha * float(off_diagonal)


def spectral_admm(
    sample: Matrix,
    alpha: float,
    spectral_prox: Callable[[Matrix, float], Matrix],
    spectral_cost: Callable[[Matrix], float],
    start: Matrix,
    tol: float,
    max_iter: int,
) -> Solution:
    """Minimise `lasso_distance` plus a convex function of the eigenvalues, by ADMM.

    `spectral_prox(values, weight)` minimises that function plus (weight/2)·‖· − values‖², and
    `spectral_cost` evaluates it. The sparse iterate is returned, once it is positive definite.
    """
    sigma, weight = start, 1.0
    dual = np.zeros_like(sample)
    costs: list[float] = []
    for _ in range(max_iter):
        values, vectors = linalg.eigen(sigma - dual / weight)
        values = spectral_prox(values, weight)
        definite = linalg.gram(vectors * np.sqrt(values))
        relaxed = sigma + RELAXATION * (definite - sigma)
        target = (sample + weight * relaxed + dual) / (1 + weight)
        sigma, previous = soft_off_diagonal(target, alpha / (1 + weight)), sigma
        dual += weight * (relaxed - sigma)
        costs.append(lasso_distance(definite, sample, alpha) + spectral_cost(values))
        primal_residual = float(np.abs(definite - sigma).max())
        dual_residual = weight * float(np.abs(sigma - previous).max())
        smaller, larger = sorted([primal_residual, dual_residual])
        if larger <= tol and linalg.cholesky(sigma) is not None:
            return Solution(sigma, costs)
        if len(costs) % 10 == 0 and larger > 5 * smaller:
            weight *= 2 if primal_residual > dual_residual else 0.5
    return Solution(sigma if linalg.cholesky(sigma) is not None else definite, costs, False)
