"""Tyler's estimator of shape, shrunk toward the identity."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION
from bench_methods.solvers.types import Matrix


@dataclass(frozen=True)
class Shape:
    """The matrix ridge · I + Σ weight · row · rowᵀ, whose trace is p."""

    weights: Matrix
    ridge: float
    changes: list[float]  # the largest relative change of a weight, in each iteration

    def matrix(self, rows: Matrix) -> Matrix:
        matrix = linalg.gram((rows * np.sqrt(self.weights)[:, None]).T)
        np.fill_diagonal(matrix, matrix.diagonal() + self.ridge)
        return matrix


def tyler_shape(
    scores: Matrix,
    case_weights: Matrix,
    p: int,
    shrinkage: float,
    start: Shape | None,
    tol: float,
    max_iter: int,
) -> Shape:
    """Iterate as Chen, Wiesel and Hero (2011) do, on the rows' coordinates in their own span.

    `case_weights` is 1 for a row without copies, and 1/m for each of m copies.
    """
    lengths = np.einsum("ij,ij->i", scores, scores)
    has_direction = lengths > 1e-20 * lengths.mean()  # a row at the centre has none
    numerators = (1 - shrinkage) * p / (case_weights @ has_direction) * case_weights * has_direction
    shrinkage = max(shrinkage, MIN_VARIANCE_FRACTION)
    shape = start or Shape(np.zeros(len(scores)), 1.0, [])
    changes: list[float] = []
    for _ in range(max_iter):
        weights = numerators / np.where(has_direction, _distances(scores, shape), 1.0)
        trace = weights @ lengths / p + shrinkage
        weights /= trace
        relative_change = np.abs(weights - shape.weights) / np.where(weights > 0, weights, 1.0)
        changes.append(float(relative_change.max()))
        shape = Shape(weights, max(shrinkage / trace, MIN_VARIANCE_FRACTION), changes)
        if changes[-1] < tol:
            break
    return shape


def _distances(scores: Matrix, shape: Shape) -> Matrix:
    """Return each row's squared Mahalanobis distance."""
    factor = lapack.dpotrf(shape.matrix(scores).T, lower=1, overwrite_a=1)[0]
    whitened = blas.dtrmm(1.0, lapack.dtrtri(factor, lower=1, overwrite_c=1)[0], scores.T, lower=1)
    return np.asarray(np.einsum("ij,ij->j", whitened, whitened))
