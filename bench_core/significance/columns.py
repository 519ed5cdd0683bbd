"""Standardising and ranking columns.

Throughout this package `columns` has the shape (p, n), so that each variable is contiguous, and
NaN is a missing cell.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bench_core.linalg import Matrix

MAX_JARQUE_BERA = 6.0  # exceeded by about 5% of Gaussian columns


def count_observed(columns: Matrix) -> NDArray[np.intp]:
    counts: NDArray[np.intp] = columns.shape[1] - np.isnan(columns).sum(axis=1)
    return counts


def fill_zeros(columns: Matrix) -> Matrix:
    """Replace missing cells by zeros, so that sums of products pass over them."""
    is_missing = np.isnan(columns)
    return np.where(is_missing, 0.0, columns) if is_missing.any() else columns


def row_products(first: Matrix, second: Matrix) -> Matrix:
    """Return the inner product of each row of `first` with the same row of `second`."""
    products: Matrix = np.einsum("ij,ij->i", first, second)
    return products


def center(columns: Matrix) -> Matrix:
    means = fill_zeros(columns).sum(axis=1) / count_observed(columns).clip(1)
    return np.asarray(columns - means[:, None])


def deviations(centered: Matrix) -> Matrix:
    filled = fill_zeros(centered)
    return np.asarray(np.sqrt(row_products(filled, filled) / count_observed(centered).clip(1)))


def standardize(columns: Matrix) -> Matrix:
    """Give each column the mean 0 and the variance 1. One without variance becomes zeros."""
    centered = center(columns)
    deviation = deviations(centered)
    centered /= np.where(deviation > 0, deviation, 1.0)[:, None]
    return centered


def moments(standardized: Matrix) -> tuple[Matrix, Matrix]:
    """Return each column's skewness, and its kurtosis less the mean of a Gaussian sample's."""
    filled, n = fill_zeros(standardized), count_observed(standardized).clip(1)
    squares = np.square(filled)
    kurtosis = row_products(squares, squares) / n
    return row_products(squares, filled) / n, kurtosis - 3 * (n - 1) / (n + 1)


def looks_gaussian(standardized: Matrix) -> NDArray[np.bool_]:
    """Mark the columns that pass the Jarque–Bera test."""
    skewness, kurtosis = moments(standardized)
    statistic = count_observed(standardized) * (skewness**2 / 6 + kurtosis**2 / 24)
    return np.asarray(statistic < MAX_JARQUE_BERA)


def normal_scores(columns: Matrix) -> Matrix:
    """Replace each value by the normal quantile of its rank, and standardise. Ties share a rank."""
    scores = np.full(columns.shape, np.nan)
    for column, result in zip(columns, scores, strict=True):
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]  # NaN comes last
        ordered = column[order]
        bounds = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        ranks = (bounds[:-1] + bounds[1:] + 1) / 2
        quantiles = ndtri((ranks - 3 / 8) / (len(order) + 1 / 4))
        result[order] = np.repeat(quantiles, bounds[1:] - bounds[:-1])
    return standardize(scores)


def mean_squared_correlations(standardized: Matrix) -> Matrix:
    """Return each column's mean squared correlation with the others, without forming them all."""
    filled, (p, n) = fill_zeros(standardized), standardized.shape
    filled = filled / np.sqrt(count_observed(standardized).clip(1))[:, None]
    if p <= n:
        sums = np.square(filled @ filled.T).sum(axis=1)
    else:
        sums = row_products(filled @ (filled.T @ filled), filled)
    return np.asarray((sums - 1).clip(0) / max(p - 1, 1))
