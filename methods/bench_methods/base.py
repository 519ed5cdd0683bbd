"""The thin validating layer that turns a solver into a scikit-learn estimator."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.exceptions import ConvergenceWarning

from bench_core import CovarianceEstimator, InputError, linalg
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.rare_events import describe_extra_event, extra_event, with_extra_event
from bench_methods.solvers.rounding import rounding_errors
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData

NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Count: TypeAlias = Annotated[int, Field(ge=1)]
Ridge: TypeAlias = NonNegative | Literal["auto"]
Precomputed: TypeAlias = Literal["precomputed"] | None

ROUNDING_NOTE = (
    "Some columns are linearly dependent, to the last digit of their values, so they were taken "
    "to be exactly dependent. Set detect_rounding to false to fit the rounding errors too."
)


class WorkingScaleCovariance(CovarianceEstimator):
    """An estimator that standardises, solves on the working matrix, and scales back.

    A subclass is a dataclass of its parameters, and defines `_solve` and, for tuning, `grid`.
    """

    standardize: bool
    assume_centered: bool
    covariance: Precomputed
    detect_rounding: bool = True
    _notes: Sequence[str] = ()
    _is_definite = False  # whether the estimate always is, which saves a check
    _matrices = 5  # how many p × p matrices a fit holds at its peak

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Estimate the covariance matrix.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows; or with `covariance="precomputed"`, a covariance matrix of shape
            (n_features, n_features).
        y : None
            Ignored. It is there for scikit-learn's interface.

        Returns
        -------
        self
            The fitted estimator.
        """
        working = self._working(X)
        solution = self._solve(working, None)
        self.covariance_ = self._finish(working, solution)
        self.location_, self._notes = working.location, working.notes
        if solution.costs is not None:
            self.costs_ = [float(cost) for cost in solution.costs]
            self.n_iter_ = len(self.costs_)
            self.converged_ = solution.converged
        elif not self._is_definite:  # the iterative solvers keep their estimates definite
            self._warn_if_indefinite()
        return self

    def explain(self) -> list[str]:
        """Return a sentence for each adjustment that the fit made by itself."""
        notes = list(self._notes)
        if getattr(self, "ridge", None) == "auto" and (ridge := getattr(self, "ridge_", 0.0)):
            notes.append(
                f"A ridge of {ridge:.2g} was added, because rows are few or columns are nearly "
                "dependent. It inflates the variances. Set ridge to a number to choose it."
            )
        return notes

    def path(self, X: ArrayLike, candidates: Sequence[Mapping[str, Any]]) -> Iterator[Matrix]:
        """Yield the estimate for each set of parameters, reusing work from the one before.

        This estimator is left unchanged.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows; or with `covariance="precomputed"`, a covariance matrix of shape
            (n_features, n_features).
        candidates : sequence of dict
            Each holds the parameters that replace this estimator's own for one fit.

        Yields
        ------
        ndarray or StructuredCovariance of shape (n_features, n_features)
            The estimates, in the order of `candidates`.
        """
        previous, working, settings = None, None, None
        for candidate in candidates:
            fitter = copy(self)
            for name, value in self.check_parameters(candidate).items():
                setattr(fitter, name, value)
            if working is None or settings != fitter._working_settings():
                settings = fitter._working_settings()
                previous, working = None, fitter._working(X)
            previous = fitter._solve(working, previous)
            yield fitter._finish(working, previous)

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        """Solve on the working scale. `previous` is the last solution on a path."""
        raise NotImplementedError

    def _guards_rare_events(self) -> bool:
        """Whether the working matrix allows for one more event in a column that has few."""
        return False

    def _working_settings(self) -> tuple[bool, ...]:
        """Return all that `_working` depends on, apart from X."""
        guards = self._guards_rare_events()
        return self.standardize, self.assume_centered, self.detect_rounding, guards

    def _working(self, X: ArrayLike) -> WorkingData:
        precomputed = self.covariance == "precomputed"
        data = self.check_input(X, assume_centered=self.assume_centered, precomputed=precomputed)
        p = data.shape[1]
        location = np.zeros(p) if precomputed or self.assume_centered else data.mean(axis=0)
        rows = None if precomputed else data - location
        n = getattr(self, "n_samples", None) if rows is None else len(rows)
        rounded, notes = None, []
        if rows is not None and self.detect_rounding:
            errors = rounding_errors(data, rows, len(rows) - (not self.assume_centered))
            if errors is not None:
                rounded, rows = rows, rows - errors
                notes.append(ROUNDING_NOTE)
        scale = np.ones(p)
        if self.standardize:
            scale = np.sqrt(data.diagonal() if rows is None else np.square(rows).mean(axis=0))
        if rows is None:
            scatter = Scatter.of(data / np.outer(scale, scale))
        else:
            rows /= scale
            rounded = None if rounded is None else rounded / scale
            scatter = Scatter.of_rows(rows)
            if self._guards_rare_events():
                extra = extra_event(rows if rounded is None else rounded)
                scatter = with_extra_event(scatter, extra)
                notes += describe_extra_event(extra, "Set ridge to a number to turn this off.")
        if self.standardize:
            scatter = scatter.with_unit_variances()
        return WorkingData(scatter, scale, location, rows, n, self._matrices, rounded, notes)

    def _working_for_grid(self, X: ArrayLike) -> WorkingData:
        """Like `_working`, but leaving this estimator unfitted."""
        return copy(self)._working(X)

    def _finish(self, working: WorkingData, solution: Solution) -> Any:
        if not solution.converged:
            remedies = [name for name in ("max_iter", "ridge", "tol") if hasattr(self, name)]
            warnings.warn(
                f"{type(self).__name__} did not converge. Raise {' or '.join(remedies)}.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return working.scale_back(solution.sigma)


def check_nonsingular(S: Matrix) -> None:
    """Refuse a singular sample covariance, for a method that maximises a likelihood."""
    if linalg.cholesky(S) is None:
        raise InputError(
            "The sample covariance is singular, so the likelihood may have no maximum. "
            "Set ridge to 'auto' or to a positive number, such as 0.1."
        )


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
