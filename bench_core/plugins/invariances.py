"""Changes to a table that should not change an estimate of its covariance.

Each function takes `fit`, which maps rows to an estimate, and returns by how much the estimate
changed, as `discrepancy` measures it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh

from bench_core.linalg import Matrix, cholesky

Fit = Callable[[Matrix], Any]


def discrepancy(first: Any, second: Any, X: Matrix) -> float:
    """Return the largest change in the log variance of any combination of the columns.

    Small variances matter to a likelihood, though they hardly show in the entries. Matrices that
    are not positive definite are compared by their entries, on the correlation scale of X.
    """
    scale = np.outer(X.std(axis=0), X.std(axis=0))
    first, second = np.asarray(first) / scale, np.asarray(second) / scale
    are_definite = [cholesky(matrix) is not None for matrix in (first, second)]
    if all(are_definite):
        return float(np.abs(np.log(eigvalsh(first, second))).max())
    return np.inf if any(are_definite) else float(np.abs(first - second).max())


def change_with_units(fit: Fit, X: Matrix) -> float:
    """Multiply the columns by factors that span twelve orders of magnitude."""
    factors = 10 ** np.random.default_rng(0).permutation(np.linspace(-6, 6, X.shape[1]))
    rescaled = np.asarray(fit(X * factors)) / np.outer(factors, factors)
    return discrepancy(rescaled, fit(X.copy()), X)


def change_with_order(fit: Fit, X: Matrix) -> float:
    """Shuffle the columns."""
    order = np.random.default_rng(0).permutation(X.shape[1])
    back = np.argsort(order)
    return discrepancy(np.asarray(fit(X[:, order]))[np.ix_(back, back)], fit(X.copy()), X)


def change_with_precision(fit: Fit, X: Matrix, decimals: int | None = None) -> float:
    """Make the rows sum to zero, then round them to single precision or to some decimals."""
    exact = X - X.mean(axis=1, keepdims=True)
    rounded = exact.astype(np.float32).astype(float) if decimals is None else exact.round(decimals)
    return discrepancy(fit(rounded), fit(exact.copy()), exact)
