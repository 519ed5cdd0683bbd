"""The graphical lasso, which is sparse in the precision."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from bench_core import InputError, Span, linalg
from bench_methods.base import (
    Count,
    NonNegative,
    Positive,
    Precomputed,
    Working,
    WorkingScaleCovariance,
)
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.likelihood.components import Edges, blocks, total_costs
from bench_methods.solvers.precision.lasso import precision_lasso
from bench_methods.solvers.types import Matrix, Solution

# On a nearly singular matrix, the signs take hundreds of steps to settle under a tiny penalty.
MOST_COLUMNS_FOR_ANY_PENALTY = 40
NEARLY_SINGULAR = 1e-3  # the smallest eigenvalue of the correlation matrix
LEAST_PENALTY = 0.007  # as a share of the one that removes every edge


@dataclass(frozen=True, kw_only=True)
class _WithPrecision(Solution):
    precision: Matrix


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
        span, lowered = lasso_span(S), S - np.diag(NEARLY_SINGULAR * S.diagonal())
        if len(S) > MOST_COLUMNS_FOR_ANY_PENALTY and linalg.cholesky(lowered) is None:
            span = replace(span, limit=LEAST_PENALTY * span.first)
        return {"alpha": span}

    def get_precision(self) -> Matrix:
        """Return the sparse inverse of `covariance_`."""
        check_is_fitted(self)
        return self._precision.copy()

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        start = previous.precision if isinstance(previous, _WithPrecision) else None
        solution = self._penalised(working.matrix, start) if self.alpha else _plain(working.matrix)
        self._precision: Matrix = solution.precision / np.outer(working.scale, working.scale)
        return solution

    def _penalised(self, S: Matrix, start: Matrix | None) -> _WithPrecision:
        sigma, precision = np.diag(S.diagonal()), np.diag(1 / S.diagonal())
        series, converged = [[float(np.log(S.diagonal()).sum()) + len(S)]], True
        # The estimate has the same connected components as S thresholded at α.
        for members in (block.members for block in blocks(Edges.of(np.abs(S) > self.alpha))):
            own = np.ix_(members, members)
            precision[own], sigma[own], costs, done = precision_lasso(
                S[own], self.alpha, start if start is None else start[own], self.tol, self.max_iter
            )
            series.append(costs)
            converged &= done
        return _WithPrecision(sigma, total_costs(series), converged, precision=precision)


def _plain(S: Matrix) -> _WithPrecision:
    inverted = linalg.invert(S)
    if inverted is None:
        raise InputError("The sample covariance is singular, so alpha must be positive.")
    return _WithPrecision(S, [inverted[1] + len(S)], precision=inverted[0])
