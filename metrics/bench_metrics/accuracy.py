"""How far an estimate lies from the truth, and from being singular."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh, solve_triangular

from bench_core import InputError, linalg
from bench_metrics.inputs import checked


def entropy_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """tr(Σ⁻¹Σ̂) − log det(Σ⁻¹Σ̂) − p; infinite unless the estimate is positive definite."""
    estimate, truth = checked(estimate=estimate, truth=truth)
    true_factor, factor = linalg.cholesky(truth), linalg.cholesky(estimate)
    if true_factor is None:
        raise InputError("Entropy loss needs a true covariance that is positive definite.")
    if factor is None:
        return np.inf
    ratio = solve_triangular(true_factor, factor, lower=True, check_finite=False)
    return float(np.sum(ratio**2) - 2 * np.log(ratio.diagonal()).sum() - len(truth))


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Root mean squared error over all p² entries."""
    estimate, truth = checked(estimate=estimate, truth=truth)
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def min_eigenvalue(estimate: ArrayLike) -> float:
    """The smallest eigenvalue of the estimate."""
    (estimate,) = checked(estimate=estimate)
    inverted = linalg.invert(estimate)
    if inverted is None:
        return float(eigvalsh(estimate, subset_by_index=[0, 0])[0])
    # Through the inverse it stays accurate, and positive, however unlike the units are.
    return 1 / float(eigvalsh(inverted[0], subset_by_index=[len(estimate) - 1] * 2)[0])
