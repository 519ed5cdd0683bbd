"""Cai and Liu's (2016) large-scale test of correlations, with its normal approximation."""

import numpy as np
from scipy.special import ndtr

from bench_core import linalg
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.types import Matrix


def statistics(rows: Matrix) -> Matrix:
    """Divide each covariance of centred rows by the standard error of the products behind it."""
    covariance = linalg.scatter(rows)
    variance = linalg.scatter(np.square(rows)) - np.square(covariance)
    return np.asarray(covariance * np.sqrt(len(rows) / variance.clip(1e-300)))


def significant_pairs(rows: Matrix, level: float) -> Edges:
    """Apply Benjamini–Hochberg to the statistics in the range where they are near normal."""
    p = rows.shape[1]
    if p < 2:
        return Edges.of(np.eye(p))
    sizes = np.abs(statistics(rows))
    descending = np.sort(sizes[np.tri(p, k=-1, dtype=bool)])[::-1]
    bounds = level * np.arange(1, len(descending) + 1) / len(descending)
    is_in_range = descending <= np.sqrt(4 * np.log(p) - 2 * np.log(np.log(p)))
    passing = descending[is_in_range & (2 * ndtr(-descending) < bounds)]
    return Edges.of(sizes >= (passing[-1] if len(passing) else 2 * np.sqrt(np.log(p))))
