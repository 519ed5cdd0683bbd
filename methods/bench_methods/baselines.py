"""Estimators that are not sparse in the covariance, for comparison."""

import warnings

import numpy as np
from sklearn import covariance as sklearn_covariance

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.types import Matrix


def sample(X: Matrix) -> Matrix:
    """The sample covariance, with divisor n."""
    return linalg.scatter(X - X.mean(axis=0))


def diagonal(X: Matrix) -> Matrix:
    """The sample variances, with no edges."""
    return np.diag(X.var(axis=0))


def ledoit_wolf(X: Matrix, standardize: bool = True) -> Matrix:
    """scikit-learn's Ledoit–Wolf shrinkage toward a multiple of the identity."""
    unit = _unit(X, standardize)
    shrunk: Matrix = sklearn_covariance.ledoit_wolf(X / unit)[0]
    return shrunk * np.outer(unit, unit)


def graphical_lasso(
    X: Matrix,
    alpha: NonNegative = 0.2,
    tol: Positive = 1e-4,
    max_iter: Count = 200,
    standardize: bool = True,
) -> Matrix:
    """scikit-learn's graphical lasso, which is sparse in the precision."""
    unit = _unit(X, standardize)
    S = sample(X / unit)
    try:
        precision = _lasso_precision(S, alpha, tol, max_iter)
    except FloatingPointError:
        # The solver gives up if an early sweep is indefinite, which depends on the columns' order.
        # The problem is convex, so the reverse order has the same answer.
        precision = np.flip(_lasso_precision(np.flip(S).copy(), alpha, tol, max_iter))
    # Its covariance inverts its precision only to `tol`, which would blur the precision's zeros.
    inverted = linalg.invert(precision)
    if inverted is None:
        raise FloatingPointError(f"The graphical lasso is singular at alpha={alpha:g}.")
    return inverted[0] * np.outer(unit, unit)


def graphical_lasso_grid(X: Matrix, standardize: bool = True) -> dict[str, Span]:
    return {"alpha": lasso_span(sample(X / _unit(X, standardize)))}


def _lasso_precision(S: Matrix, alpha: float, tol: float, max_iter: int) -> Matrix:
    with warnings.catch_warnings():
        # Only the outer loop's verdict counts. Its dual gap adds up the errors of p inner loops,
        # so it stalls unless they are far tighter. One that stops short of that does no harm.
        warnings.filterwarnings("ignore", "Objective did not converge")
        precision: Matrix = sklearn_covariance.graphical_lasso(
            S, alpha, tol=tol, enet_tol=tol / (100 * len(S)), max_iter=max_iter
        )[1]
    return precision


def _unit(X: Matrix, standardize: bool) -> Matrix:
    return X.std(axis=0) if standardize else np.ones(X.shape[1])
