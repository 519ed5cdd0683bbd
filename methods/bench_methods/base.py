"""The thin validating layer that turns a solver into a scikit-learn estimator."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning

from bench_core import CovarianceEstimator, InputError, linalg
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.types import Matrix, Solution

NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Count: TypeAlias = Annotated[int, Field(ge=1)]
Ridge: TypeAlias = NonNegative | Literal["auto"]
Precomputed: TypeAlias = Literal["precomputed"] | None

WIDE_REMEDY = (
    "Use fewer columns, or a method that holds no such matrix: stepwise-likelihood for a sparse "
    "estimate, or nonlinear-shrinkage, cv-eigenvalues or factor-analysis for a dense one."
)
NEARLY_SINGULAR = 0.1  # a margin for `Working.ridge`


@dataclass(frozen=True)
class Working:
    """The data on the scale that a solver works on. A path forms it once."""

    scatter: Scatter
    scale: Matrix  # what each variable was divided by
    location: Matrix
    rows: Matrix | None  # centred and scaled; None if the covariance was precomputed
    n_samples: int | None
    matrices: int = 1  # of p × p, that the method holds once it has asked for `matrix`

    @cached_property
    def matrix(self) -> Matrix:
        """The working matrix, which is formed on first use if the table is wide."""
        linalg.check_memory("This method", len(self.scale), self.matrices, WIDE_REMEDY)
        return self.scatter.matrix

    @cached_property
    def _rank(self) -> int:
        deviation = np.sqrt(self.matrix.diagonal())
        return int(lapack.dpstrf(self.matrix / np.outer(deviation, deviation), tol=1e-9)[2])

    @cached_property
    def _pair_scale(self) -> Matrix | None:
        return None if (self.scale == 1).all() else np.outer(self.scale, self.scale)

    @property
    def n(self) -> int:
        """The number of observations, for a method that can't do without it."""
        if self.n_samples is None:
            raise InputError("With covariance='precomputed', this method also needs n_samples.")
        return self.n_samples

    def ridge(self, given: Ridge, rule: Callable[[int, int], float], margin: float = 0.0) -> float:
        """Return the given ridge, or for "auto" `rule(n, p)` if rows are scarce and else 0.

        An eigenvalue of the correlation matrix below `margin` times the rule calls for it too.
        """
        if given != "auto":
            return float(given)
        p, n, variances = len(self.scale), self.n_samples, self.scatter.variances
        if n is None or n >= 2 * p:
            floor = margin * rule(n, p) if n else 0.0
            if self._rank == p and (
                not floor or linalg.cholesky(self.matrix - np.diag(floor * variances)) is not None
            ):
                return 0.0
            n = n or self._rank + 1
        return float(variances.mean()) * min(1.0, rule(n, p))

    def with_ridge(self, ridge: float) -> Matrix:
        if not ridge:
            return self.matrix
        ridged = self.matrix.copy()
        np.fill_diagonal(ridged, ridged.diagonal() + ridge)
        return ridged

    def scale_back(self, sigma: Any) -> Any:
        """Return an array in the data's units, or a `StructuredCovariance` for a sparse matrix."""
        if sparse.issparse(sigma):
            sigma = linalg.StructuredCovariance(sigma)
        if isinstance(sigma, linalg.StructuredCovariance):
            return sigma.rescale(self.scale)
        return sigma.copy() if self._pair_scale is None else sigma * self._pair_scale


class WorkingScaleCovariance(CovarianceEstimator):
    """An estimator that standardises, solves on the working matrix, and scales back."""

    standardize: bool
    assume_centered: bool
    covariance: Precomputed
    _is_definite = False  # whether the estimate always is, which saves a check
    _matrices = 5  # of p × p, at the peak of a fit

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Estimate the covariance of the rows of X, or start from X if it is precomputed."""
        working = self._working(X)
        solution = self._solve(working, None)
        self.covariance_ = self._finish(working, solution)
        self.location_ = working.location
        if solution.costs is not None:
            self.costs_ = [float(cost) for cost in solution.costs]
            self.n_iter_ = len(self.costs_)
            self.converged_ = solution.converged
        elif not self._is_definite:  # the iterative solvers keep their estimates definite
            self._warn_if_indefinite()
        return self

    def path(self, X: ArrayLike, candidates: Sequence[Mapping[str, Any]]) -> Iterator[Matrix]:
        """Yield the estimate for each dict of parameters, sharing work between neighbours."""
        previous, working, scale = None, None, None
        for candidate in candidates:
            fitter = copy(self)
            for name, value in self.check_parameters(candidate).items():
                setattr(fitter, name, value)
            if working is None or scale != (fitter.standardize, fitter.assume_centered):
                scale = (fitter.standardize, fitter.assume_centered)
                previous, working = None, fitter._working(X)
            previous = fitter._solve(working, previous)
            yield fitter._finish(working, previous)

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        """Solve on the working scale. `previous` is the last solution on a path."""
        raise NotImplementedError

    def _working(self, X: ArrayLike) -> Working:
        precomputed = self.covariance == "precomputed"
        data = self.check_input(X, assume_centered=self.assume_centered, precomputed=precomputed)
        p = data.shape[1]
        location = np.zeros(p) if precomputed or self.assume_centered else data.mean(axis=0)
        rows = None if precomputed else data - location
        n = getattr(self, "n_samples", None) if rows is None else len(rows)
        scale = np.ones(p)
        if self.standardize:
            scale = np.sqrt(data.diagonal() if rows is None else np.square(rows).mean(axis=0))
        if rows is None:
            scatter = Scatter.of(data / np.outer(scale, scale))
        else:
            rows /= scale
            scatter = Scatter.of_rows(rows)
        if self.standardize:
            scatter = scatter.with_unit_variances()
        return Working(scatter, scale, location, rows, n, self._matrices)

    def _grid_scale(self, X: ArrayLike) -> Working:
        """Like `_working`, but leaving this estimator unfitted."""
        return copy(self)._working(X)

    def _finish(self, working: Working, solution: Solution) -> Any:
        if not solution.converged:
            remedies = [name for name in ("max_iter", "ridge", "tol") if hasattr(self, name)]
            warnings.warn(
                f"{type(self).__name__} did not converge. Raise {' or '.join(remedies)}.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return working.scale_back(solution.sigma)


def check_pair_matrix(name: str, given: ArrayLike, p: int) -> Matrix:
    """Return a parameter that holds one nonnegative number for each pair of variables."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a {p} × {p} matrix of numbers, not {given!r}.") from None
    if matrix.shape != (p, p):
        raise InputError(f"{name} must have the shape ({p}, {p}), not {matrix.shape}.")
    if not np.isfinite(matrix).all() or (matrix < 0).any() or not np.allclose(matrix, matrix.T):
        raise InputError(f"{name} must be symmetric, finite and nonnegative.")
    return np.asarray((matrix + matrix.T) / 2)
