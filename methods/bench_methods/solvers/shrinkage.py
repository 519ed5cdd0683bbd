"""Entrywise thresholding rules."""

import numpy as np

from bench_methods.solvers.types import Matrix


def soft(matrix: Matrix, threshold: float | Matrix) -> Matrix:
    """Move every entry toward zero by `threshold`, stopping at zero."""
    removed = np.clip(matrix, -threshold, threshold)
    return np.subtract(matrix, removed, out=removed)


def hard(matrix: Matrix, threshold: float | Matrix) -> Matrix:
    """Set the entries below `threshold` in magnitude to zero."""
    kept: Matrix = matrix * (np.abs(matrix) >= threshold)
    kept += 0.0  # turns −0 into 0
    return kept


def soft_off_diagonal(matrix: Matrix, threshold: float | Matrix) -> Matrix:
    shrunk = soft(matrix, threshold)
    np.fill_diagonal(shrunk, matrix.diagonal())
    return shrunk


def largest_off_diagonal(matrix: Matrix) -> float:
    """Return a threshold just large enough to remove every edge."""
    magnitude = np.abs(matrix)
    np.fill_diagonal(magnitude, 0)
    return float(magnitude.max()) * (1 + 1e-9)
