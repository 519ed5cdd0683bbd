"""Rows that have a given covariance exactly, so that any method of rows can start from a matrix."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import svd

from bench_core.errors import InputError
from bench_core.estimation.validation import (
    LARGEST_REPAIR,
    Names,
    check_precomputed,
    with_eigenvalues,
)
from bench_core.linalg import Matrix, eigen, multiply

NEGLIGIBLE = 1e-14  # an eigenvalue's share of the largest, below which it is rounding
MAX_CELLS = 200_000_000


def rows_for_matrix(matrix: Matrix, n: int, names: Names = None) -> Matrix:
    """Return n rows whose sample covariance, with the divisor n, is the matrix.

    Given their covariance, Gaussian rows are a random rotation of any others that have it. So
    these rows are as good as the real ones were, had those been Gaussian.
    """
    covariance = check_precomputed(matrix, names, "Give a covariance or correlation matrix.")
    p = len(covariance)
    if n < 2 or n * p > MAX_CELLS:
        raise InputError(
            f"n_samples={n:,} is not valid: it should be from 2 to {MAX_CELLS // p:,}. For more, "
            "pass covariance='precomputed' to an estimator in Python."
        )
    if n <= p:
        scale = np.outer(*[np.sqrt(covariance.diagonal())] * 2)
        values, vectors = eigen(covariance / scale)
        possible = with_eigenvalues(vectors[:, 1 - n :], np.abs(values[1 - n :]))
        if np.abs(possible - covariance / scale).max() > LARGEST_REPAIR:
            raise InputError(
                f"{n} rows give a matrix of rank {n - 1} at most, and this one is far from that. "
                "Check n_samples, and that the matrix is a sample covariance or correlation."
            )
        covariance = possible * scale
    target = np.random.default_rng(0).standard_normal((n, p)) * np.sqrt(covariance.diagonal())
    return rows_with_covariance(covariance, target)


def rows_with_covariance(covariance: Matrix, target: Matrix, *, centered: bool = True) -> Matrix:
    """Return the rows nearest to `target` whose XᵀX / n is `covariance`, with means of 0 if asked.

    n rows can't span more than n directions. Past that, only the variances are met exactly.
    """
    return covariance_projection(covariance, centered=centered)(target)


def covariance_projection(covariance: Matrix, *, centered: bool) -> Callable[[Matrix], Matrix]:
    """Return `rows_with_covariance` as a function of the target alone."""
    deviation = np.sqrt(covariance.diagonal())
    values, vectors = eigen(covariance / np.outer(deviation, deviation))
    is_kept = values > NEGLIGIBLE * values[-1]
    root = vectors[:, is_kept] * np.sqrt(values[is_kept])

    def project(target: Matrix) -> Matrix:
        projected = multiply((target - centered * target.mean(axis=0)) / deviation, root)
        # Procrustes' problem. A column of ones takes up its direction, which centres the others.
        ones = np.ones((len(target), int(centered)))
        left, _, right = svd(np.c_[ones, projected], full_matrices=False)
        rows = multiply(multiply(left, right[:, int(centered) :]), root.T)
        return np.asarray(rows * (deviation / np.sqrt(np.mean(rows**2, axis=0))))

    return project
