"""Entrywise thresholding rules, and the thresholds worth trying."""

import numpy as np

from bench_core import Span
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


def scad(matrix: Matrix, threshold: float, a: float = 3.7) -> Matrix:
    """Soft-threshold up to twice `threshold`, and ever less from there to `a` times it."""
    size = np.abs(matrix)
    removed = np.minimum(np.clip((a * threshold - size) / (a - 2), 0, threshold), size)
    return np.asarray(matrix - np.copysign(removed, matrix))


def soft_off_diagonal(matrix: Matrix, threshold: float | Matrix) -> Matrix:
    shrunk = soft(matrix, threshold)
    np.fill_diagonal(shrunk, matrix.diagonal())
    return shrunk


def largest_off_diagonal(matrix: Matrix) -> float:
    """Return a threshold just large enough to remove every edge."""
    magnitude = np.abs(matrix)
    np.fill_diagonal(magnitude, 0)
    return float(magnitude.max()) * (1 + 1e-9)


def lasso_span(gradient: Matrix, power: int = 1) -> Span:
    """Return penalties from the largest off-diagonal |gradient| to the one that 3p pairs exceed.

    Denser fits are slow and seldom best, so only an extended grid has them. `power` is 2 where
    the gradient is quadratic in the correlation.
    """
    first = largest_off_diagonal(gradient)
    magnitudes = np.abs(gradient[np.triu_indices(len(gradient), 1)])
    rank = len(magnitudes) - 3 * len(gradient)
    last = np.partition(magnitudes, rank)[rank] if rank >= 0 and len(magnitudes) else 0.0
    last = np.clip(last, first / 10**power, first / 2**power)
    return Span(first, float(last), limit=0.0, log=True)
