"""Tyler's estimator of shape, shrunk toward the identity."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import FLOOR
from bench_methods.solvers.types import Matrix


@dataclass(frozen=True)
class Shape:
    """The matrix level · I + Σ weight · row · rowᵀ, whose trace is p."""

    weights: Matrix
    level: float
    changes: list[float]  # the largest relative change of a weight, in each iteration


def tyler_shape(
    scores: Matrix,
    counts: Matrix,
    p: int,
    shrinkage: float,
    start: Shape | None,
    tol: float,
    max_iter: int,
) -> Shape:
    """Iterate as Chen, Wiesel and Hero (2011) do, on the rows' coordinates in their own span.

    `counts` says how much each row counts.
    """
    lengths = np.einsum("ij,ij->i", scores, scores)
    has_direction = lengths > 1e-20 * lengths.mean()  # a row at the centre has none
    share = (1 - shrinkage) * p / (counts @ has_direction) * counts * has_direction
    shrinkage = max(shrinkage, FLOOR)
    shape = start or Shape(np.zeros(len(scores)), 1.0, [])
    changes: list[float] = []
    for _ in range(max_iter):
        weights = share / np.where(has_direction, _distances(scores, shape), 1.0)
        trace = weights @ lengths / p + shrinkage
        weights /= trace
        moved = np.abs(weights - shape.weights) / np.where(weights > 0, weights, 1.0)
        changes.append(float(moved.max()))
        shape = Shape(weights, max(shrinkage / trace, FLOOR), changes)
        if changes[-1] < tol:
            break
    return shape


def _distances(scores: Matrix, shape: Shape) -> Matrix:
    """Return each row's squared Mahalanobis distance."""
    matrix = linalg.gram((scores * np.sqrt(shape.weights)[:, None]).T)
    np.fill_diagonal(matrix, matrix.diagonal() + shape.level)
    factor = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)[0]
    whitened = blas.dtrmm(1.0, lapack.dtrtri(factor, lower=1, overwrite_c=1)[0], scores.T, lower=1)
    return np.asarray(np.einsum("ij,ij->j", whitened, whitened))
