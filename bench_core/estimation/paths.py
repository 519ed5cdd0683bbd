"""Fitting an estimator at many tuning values."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from bench_core.estimation.base import held_estimate
from bench_core.estimation.folds import Folds
from bench_core.estimation.grids import Candidate, Grid
from bench_core.estimation.guesses import GuessWarning, guessing
from bench_core.estimation.nesting import fit_with_folds, needs_fit_for_groups, with_folds
from bench_core.estimation.validation import IndefiniteWarning, check_estimate
from bench_core.linalg import Covariance, Matrix

PathFunction = TypeVar("PathFunction", bound=Callable[..., Iterable[Any]])


@dataclass(frozen=True)
class Step:
    """One candidate's outcome: an estimate, or the error that took its place."""

    estimate: Covariance | None
    error: Exception | None = None
    converged: bool = True


def own_grid(estimator: Any, X: Matrix) -> Grid:
    """Return the grid that the estimator proposes for this data, if it has one."""
    grid = getattr(estimator, "grid", None)
    return grid(X) if callable(grid) else {}


def own_path(estimator: Any) -> Callable[[Matrix, Sequence[Candidate]], Iterable[Any]] | None:
    """Return the estimator's path, unless a subclass has changed `fit` and left the path behind."""
    for owner in type(estimator).__mro__:
        if "path" in vars(owner):
            return estimator.path if callable(estimator.path) else None
        if "fit" in vars(owner):
            break
    return None


def independent_path(path: PathFunction) -> PathFunction:
    """Declare that no estimate of a path depends on the candidates that came before it.

    Tuning with several processes may then share the candidates of one fold among them. Leave it
    off a path that starts each fit from the previous one.

    Parameters
    ----------
    path : callable
        A function `path(X, candidates)`, or an estimator's method of that form.

    Returns
    -------
    callable
        The same function.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import independent_path
    >>> @independent_path
    ... def ridge_path(X, candidates):
    ...     S = np.cov(X, rowvar=False)
    ...     for candidate in candidates:
    ...         yield S + candidate["ridge"] * np.eye(len(S))
    """
    vars(path)["is_independent"] = True
    return path


def has_independent_fits(estimator: Any) -> bool:
    """Whether the estimates are the same however the candidates are divided among paths."""
    path = own_path(estimator)
    return path is None or getattr(path, "is_independent", False)


def walk(
    estimator: Any, X: Matrix, candidates: Sequence[Candidate], folds: Folds | None = None
) -> Iterator[Step]:
    """Yield one step for each candidate, by the estimator's own path if it has one.

    A candidate that fails costs only its own step: the path starts again after it. `folds`
    describes the rows, unless the estimator knows of them already.
    """
    estimates = None
    for position in range(len(candidates)):
        with warnings.catch_warnings(record=True) as caught, guessing(not folds or folds.guess):
            warnings.simplefilter("always")
            try:
                if estimates is None:
                    estimates = _estimates(estimator, X, candidates[position:], folds)
                estimate = check_estimate(next(estimates), X.shape[1])
            except StopIteration:
                raise ValueError(
                    f"The method's path ended after {position} of {len(candidates)} candidates."
                ) from None
            except Exception as error:
                estimates, step = None, Step(None, error)
            else:
                converged = not any(issubclass(w.category, ConvergenceWarning) for w in caught)
                step = Step(estimate, converged=converged)
        for other in caught:
            if not issubclass(
                other.category, ConvergenceWarning | IndefiniteWarning | GuessWarning
            ):
                warnings.warn(other.message, stacklevel=2)
        yield step


def _estimates(
    estimator: Any, X: Matrix, candidates: Sequence[Candidate], folds: Folds | None
) -> Iterator[Any]:
    path = own_path(with_folds(estimator, folds) if folds else estimator)
    if path and not (folds and needs_fit_for_groups(estimator, folds)):
        yield from path(X, candidates)
        return
    for candidate in candidates:
        copy = clone(estimator).set_params(**candidate)
        yield held_estimate(fit_with_folds(copy, X, folds) if folds else copy.fit(X))
