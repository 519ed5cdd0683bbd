"""The graphical lasso, which is sparse in the precision."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.precision.lasso import graphical_lasso
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData

# On a nearly singular matrix, a tiny penalty needs hundreds of steps to find the signs.
MAX_COLUMNS_FOR_ANY_PENALTY = 40
MIN_EIGENVALUE = 1e-3  # a correlation matrix with a smaller one is nearly singular
MIN_PENALTY_FRACTION = 0.007  # of the penalty that removes every edge


class GraphicalLassoCovariance(WorkingScaleCovariance):
    """Minimise f(Σ) + α Σ_{i≠j} |ω_ij|, where Ω = Σ⁻¹. The edges are those of Ω.

    Parameters
    ----------
    alpha : the penalty.
    tol, max_iter : stop when no entry breaks the optimality conditions by more than `tol`.
    standardize, assume_centered, covariance : see `bench_methods`.

    Attributes
    ----------
    covariance_, location_, n_iter_, costs_, converged_ : see `bench_methods`.
    precision_ : the solver's own, with exact zeros.

    References
    ----------
    Friedman, Hastie and Tibshirani (2008), Sparse inverse covariance estimation with the
    graphical lasso.
    """

    _matrices = 16

    def __init__(
        self,
        alpha: NonNegative = 0.2,
        *,
        tol: Positive = 1e-4,
        max_iter: Count = 200,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one that removes every edge.

        They extend to 0, unless the matrix is both large and nearly singular.
        """
        S = self._grid_scale(X).matrix
        span, lowered = lasso_span(S), S - np.diag(MIN_EIGENVALUE * S.diagonal())
        if len(S) > MAX_COLUMNS_FOR_ANY_PENALTY and linalg.cholesky(lowered) is None:
            span = replace(span, limit=MIN_PENALTY_FRACTION * span.first)
        return {"alpha": span}

    def get_precision(self) -> Matrix:
        """Return the sparse inverse of `covariance_`."""
        check_is_fitted(self)
        return self._precision.copy()

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        S, start = working.matrix, previous.work if previous else None
        solution = graphical_lasso(S, self.alpha, start, self.tol, self.max_iter)
        self._precision: Matrix = solution.work / np.outer(working.scale, working.scale)
        return solution
