"""The covariance lasso, by generalized gradient steps and Newton steps on the active set."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import (
    Count,
    NonNegative,
    Positive,
    Precomputed,
    Ridge,
    WorkingScaleCovariance,
    check_nonsingular,
    check_pair_matrix,
)
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.likelihood.lasso import covariance_lasso
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData


class GeneralizedGradientCovariance(WorkingScaleCovariance):
    """Minimise f(Σ) + α Σ_{i≠j} w_ij |σ_ij| over positive definite Σ, from diag(S).

    The objective is not convex, so the result is a local minimum.

    Parameters
    ----------
    alpha : the penalty.
    adaptive : divide each weight by |s_ij|.
    weights : a symmetric p × p matrix of nonnegative weights; 1 by default. 0 leaves a pair
        unpenalised.
    ridge : added to the diagonal of the working matrix. A singular one needs it, or the
        objective has no minimum. "auto" is 4√p / n^1.5, at most 1, when n < 2p, the matrix
        is singular, or α > 0 and an eigenvalue is below a tenth of that. Otherwise it is 0.
    correlation : hold the diagonal of the working matrix at 1.
    tol, max_iter : stop when no entry breaks the optimality conditions by more than `tol`.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`.

    Attributes
    ----------
    covariance_, location_, n_iter_, costs_, converged_ : see `bench_methods`.
    ridge_ : the ridge that was used.

    References
    ----------
    Bien and Tibshirani (2011), Sparse estimation of a covariance matrix.
    """

    _matrices = 16

    def __init__(
        self,
        alpha: NonNegative = 0.2,
        *,
        adaptive: bool = False,
        weights: Any = None,
        ridge: Ridge = "auto",
        correlation: bool = False,
        tol: Positive = 1e-4,
        max_iter: Count = 2000,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.alpha = alpha
        self.adaptive = adaptive
        self.weights = weights
        self.ridge = ridge
        self.correlation = correlation
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one at which the diagonal is stationary."""
        working = self._grid_scale(X)
        S, weights = working.with_ridge(self._ridge(working)), self._weights(working)
        variances = np.ones(len(S)) if self.correlation else S.diagonal()
        gradient = S / np.outer(variances, variances)
        gradient /= np.where(weights > 0, weights, np.inf)
        return {"alpha": lasso_span(gradient, power=2 if self.adaptive else 1)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        self.ridge_ = self._ridge(working)
        S = working.with_ridge(self.ridge_)
        check_nonsingular(S)
        return covariance_lasso(
            S,
            self.alpha * self._weights(working),
            start=previous.sigma if previous else None,
            unit_diagonal=self.correlation,
            tol=self.tol,
            max_iter=int(self.max_iter),
        )

    def _weights(self, working: WorkingData) -> Matrix:
        S, p = working.matrix, len(working.matrix)
        weights: Matrix = np.ones((p, p))
        if self.weights is not None:
            weights = check_pair_matrix("weights", self.weights, p)
        if self.adaptive:
            deviation = np.sqrt(S.diagonal())
            weights /= np.maximum(np.abs(S), 1e-12 * np.outer(deviation, deviation))
        np.fill_diagonal(weights, 0)
        return weights

    def _ridge(self, working: WorkingData) -> float:
        # Near a singular matrix, every change of sign loses definiteness, and the solver stalls.
        margin = NEARLY_SINGULAR if self.alpha else 0.0
        return working.ridge(self.ridge, lambda n, p: 4 * p**0.5 / n**1.5, margin)
