"""How far an estimate lies from the truth, and from being singular."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import InputError, linalg
from bench_metrics.inputs import checked


def entropy_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """tr(Σ⁻¹Σ̂) − log det(Σ⁻¹Σ̂) − p; infinite unless the estimate is positive definite."""
    return _divergence(estimate, truth, swap=False)


def kl_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """tr(Σ̂⁻¹Σ) − log det(Σ̂⁻¹Σ) − p, which is what held-out likelihood measures."""
    return _divergence(estimate, truth, swap=True)


def _divergence(estimate: ArrayLike, truth: ArrayLike, *, swap: bool) -> float:
    estimated, true = map(linalg.factorize, checked(estimate=estimate, truth=truth))
    if true is None:
        raise InputError("This loss needs a true covariance that is positive definite.")
    if estimated is None:
        return np.inf
    inverted, other = (estimated, true) if swap else (true, estimated)
    return inverted.trace_with(other) + inverted.logdet - other.logdet - len(true.matrix)


def operator_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The largest eigenvalue of Σ̂ − Σ in size: the worst error in any direction's variance."""
    return linalg.spectral_norm(linalg.difference(*checked(estimate=estimate, truth=truth)))


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Root mean squared error over all p² entries."""
    a, b = checked(estimate=estimate, truth=truth)
    return float(np.sqrt(linalg.squared_distance(a, b))) / len(a)


def min_eigenvalue(estimate: ArrayLike) -> float:
    """The smallest eigenvalue of the estimate."""
    return linalg.smallest_eigenvalue(*checked(estimate=estimate))
