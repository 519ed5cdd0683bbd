"""Checks on what goes into an estimator and on what comes out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from bench_core.errors import InputError
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, find_asymmetry
from bench_core.linalg.factorized import SMALL

Names = Sequence[str] | None


def column_name(index: int | np.integer[Any], names: Names) -> str:
    return f"column {index} (counting from 0)" if names is None else f"column {names[int(index)]!r}"


def check_finite(X: Matrix, names: Names = None) -> None:
    bad = ~np.isfinite(X)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        kind = "NaN" if np.isnan(X[row, column]) else "infinity"
        raise InputError(
            f"The data contain {kind} in {column_name(column, names)}, row {row} (counting from "
            f"0); {bad.sum()} of {bad.size} values are not finite. Drop or fill them first."
        )


def constant_columns(X: Matrix, *, assume_centered: bool = False) -> NDArray[np.bool_]:
    """Mark the columns that don't vary by more than rounding."""
    spread, magnitude = _extent(X, assume_centered)
    return ~(spread > 4 * np.finfo(float).eps * magnitude)


def _extent(X: Matrix, assume_centered: bool) -> tuple[Matrix, Matrix]:
    high, low = np.fmax.reduce(X), np.fmin.reduce(X)  # these pass over missing cells
    magnitude = np.maximum(np.abs(high), np.abs(low))
    return magnitude if assume_centered else high / 2 - low / 2, magnitude


def check_varies(X: Matrix, names: Names = None, *, assume_centered: bool = False) -> None:
    """Refuse a column without variance, or one whose variance can't be represented."""
    spread, magnitude = _extent(X, assume_centered)
    for column in np.flatnonzero(constant_columns(X, assume_centered=assume_centered)):
        raise InputError(
            f"The {column_name(column, names)} is constant, so it has no variance. Leave it out."
        )
    for column in np.flatnonzero((magnitude > 1e150) | (spread < 1e-150)):
        raise InputError(
            f"The {column_name(column, names)} is too large or too small to square. Rescale it."
        )


def check_precomputed(matrix: Matrix, names: Names = None) -> Matrix:
    """Return a precomputed covariance matrix, made exactly symmetric."""
    remedy = "Pass a covariance matrix, or leave out covariance='precomputed' to pass rows of data."
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A precomputed matrix must be square, not {matrix.shape}. {remedy}")
    for column in np.flatnonzero(matrix.diagonal() <= 0):
        raise InputError(
            f"The precomputed variance of {column_name(column, names)} is "
            f"{matrix[column, column]:g}, but must be positive. {remedy}"
        )
    if mismatch := _asymmetry(matrix):
        raise InputError(f"The precomputed matrix is not symmetric: {mismatch}. {remedy}")
    symmetric: Matrix = (matrix + matrix.T) / 2
    deviation = np.sqrt(matrix.diagonal())
    smallest = np.linalg.eigvalsh(symmetric / np.outer(deviation, deviation))[0]
    if smallest < -1e-6 * len(matrix):
        raise InputError(
            "The precomputed matrix is not positive semidefinite: as a correlation matrix it has "
            f"the eigenvalue {smallest:.3g}. {remedy}"
        )
    return symmetric


def check_estimate(estimate: Any, p: int) -> Covariance:
    """Return what a method produced as a symmetric p × p matrix, or say what is wrong with it.

    A large one that is sparse or structured is not written out.
    """
    if p > SMALL and getattr(estimate, "shape", None) == (p, p):
        if isinstance(estimate, StructuredCovariance):
            return estimate
        if issparse(estimate):
            return StructuredCovariance(estimate)
    matrix = np.asarray(estimate.toarray() if hasattr(estimate, "toarray") else estimate)
    if matrix.dtype.kind not in "fiu":
        what = f"{matrix.dtype} values" if matrix.ndim else type(estimate).__name__
        raise ValueError(f"The method returned {what}, not a matrix of real numbers.")
    if matrix.shape != (p, p):
        raise ValueError(f"The method returned the shape {matrix.shape}, not ({p}, {p}).")
    matrix = np.ascontiguousarray(matrix, dtype=float)
    if not np.isfinite(matrix).all():
        raise ValueError("The method returned a matrix with NaN or infinity in it.")
    if np.array_equal(matrix, matrix.T):
        return matrix
    if mismatch := _asymmetry(matrix):
        raise ValueError(f"The method returned a matrix that is not symmetric: {mismatch}.")
    return np.asarray((matrix + matrix.T) / 2)


def _asymmetry(matrix: Matrix) -> str:
    """Describe a pair of entries that differ by more than rounding, if there is one."""
    if (entry := find_asymmetry(matrix)) is None:
        return ""
    i, j = entry
    return f"entry ({i}, {j}) is {matrix[i, j]:g} and entry ({j}, {i}) is {matrix[j, i]:g}"
