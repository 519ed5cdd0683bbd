"""Soft thresholding under a floor on the eigenvalues."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.admm import lasso_distance, penalty_span, spectral_admm
from bench_methods.solvers.entrywise.rules import soft_off_diagonal
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData


class PositiveDefiniteLassoCovariance(WorkingScaleCovariance):
    """Minimise ½‖Σ − S‖² + α Σ_{i≠j} |σ_ij| subject to Σ ⪰ εI.

    Where soft thresholding already meets the constraint, this is soft thresholding.

    Parameters
    ----------
    alpha : the penalty.
    epsilon : the floor on the eigenvalues of the working matrix.
    tol, max_iter : stop when no entry is in doubt by more than `tol` times the mean variance.
    standardize, assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Xue, Ma and Zou (2012), Positive-definite ℓ1-penalized estimation of large covariance
    matrices.
    """

    _matrices = 12

    def __init__(
        self,
        alpha: NonNegative = 0.2,
        *,
        epsilon: Positive = 1e-4,
        tol: Positive = 1e-6,
        max_iter: Count = 1000,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.alpha = alpha
        self.epsilon = epsilon
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one that removes every edge."""
        return {"alpha": penalty_span(self._grid_scale(X).matrix)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        S = working.matrix
        sigma = soft_off_diagonal(S, self.alpha)
        if linalg.cholesky(sigma - self.epsilon * np.eye(len(S))) is not None:
            return Solution(sigma, [lasso_distance(sigma, S, self.alpha)])
        return spectral_admm(
            S,
            self.alpha,
            spectral_prox=lambda values, weight: np.maximum(values, self.epsilon),
            spectral_cost=lambda values: 0.0,
            start=sigma,
            tol=self.tol * float(S.diagonal().mean()),
            max_iter=int(self.max_iter),
        )
