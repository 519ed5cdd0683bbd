"""Checks on what goes into an estimator and on what comes out."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from bench_core.errors import InputError
from bench_core.estimation.guesses import guesses_allowed
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, eigen, find_asymmetry, gram
from bench_core.linalg.factorized import MAX_DENSE_SIZE

Names = Sequence[str] | None

LARGEST_REPAIR = 0.1  # of any correlation
PRECOMPUTED_REMEDY = (
    "Pass a covariance matrix, or leave out covariance='precomputed' to pass rows of data."
)


class IndefiniteWarning(UserWarning):
    """A matrix gives some combination of the variables a negative variance."""


class IndefiniteEstimateWarning(IndefiniteWarning):
    """That matrix is an estimator's result, and not its input."""


class AsymmetryError(ValueError):
    """A method's estimate is not symmetric."""


def column_name(index: int | np.integer[Any], names: Names) -> str:
    return f"column {index} (counting from 0)" if names is None else f"column {names[int(index)]!r}"


def check_no_dates(X: Any) -> None:
    """Refuse a data frame's dates, which some libraries would turn into counts of days."""
    for name, kind in zip(getattr(X, "columns", ()), getattr(X, "dtypes", ()), strict=False):
        if re.match("date|time(?!delta)|period", str(kind), re.IGNORECASE):
            raise InputError(
                f"The column {name!r} holds dates or times, which aren't numbers. Leave it out."
            )


def check_observed(X: Matrix, names: Names = None) -> None:
    _refuse_columns(np.all(np.isnan(X), axis=0), names, "has no values. Leave it out.")


def _refuse_columns(is_bad: NDArray[np.bool_], names: Names, problem: str) -> None:
    if is_bad.any():
        raise InputError(f"The {column_name(is_bad.argmax(), names)} {problem}")


def check_finite(X: Matrix, names: Names = None, *, allow_gaps: bool = False) -> None:
    bad = np.isinf(X) if allow_gaps else ~np.isfinite(X)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        kind = "NaN" if np.isnan(X[row, column]) else "infinity"
        raise InputError(
            f"The data contain {kind} in {column_name(column, names)}, row {row} (counting from "
            f"0); {bad.sum()} of {bad.size} values are not finite. Drop or fill them first"
            + (
                ", or model them: bench_core.TolerantCovariance(estimator), or missing='em' in "
                "CovarianceCV or a Sample."
                if kind == "NaN"
                else "."
            )
        )


def constant_columns(X: Matrix, *, assume_centered: bool = False) -> NDArray[np.bool_]:
    """Mark the columns that don't vary by more than rounding."""
    spread, magnitude = _extent(X, assume_centered)
    return ~(spread > 4 * np.finfo(float).eps * magnitude)


def _extent(X: Matrix, assume_centered: bool) -> tuple[Matrix, Matrix]:
    high, low = np.fmax.reduce(X), np.fmin.reduce(X)  # these pass over missing cells
    magnitude = np.maximum(np.abs(high), np.abs(low))
    return magnitude if assume_centered else high / 2 - low / 2, magnitude


def check_varies(
    X: Matrix, names: Names = None, *, assume_centered: bool = False, remedy: str = "Leave it out."
) -> None:
    """Refuse a column without variance, or one whose variance can't be represented."""
    spread, magnitude = _extent(X, assume_centered)
    is_constant = constant_columns(X, assume_centered=assume_centered)
    _refuse_columns(is_constant, names, f"is constant, so it has no variance. {remedy}")
    is_extreme = (magnitude > 1e150) | (spread < 1e-150)
    _refuse_columns(is_extreme, names, "is too large or too small to square. Rescale it.")


def check_precomputed(
    matrix: Matrix, names: Names = None, remedy: str = PRECOMPUTED_REMEDY
) -> Matrix:
    """Return a precomputed covariance matrix, exactly symmetric and with small faults repaired."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A precomputed matrix must be square, not {matrix.shape}. {remedy}")
    column = matrix.diagonal().argmin()
    if matrix[column, column] <= 0:
        raise InputError(
            f"The precomputed variance of {column_name(column, names)} is "
            f"{matrix[column, column]:g}, but must be positive. {remedy}"
        )
    if mismatch := _asymmetry(matrix):
        raise InputError(f"The precomputed matrix is not symmetric: {mismatch}. {remedy}")
    symmetric: Matrix = (matrix + matrix.T) / 2
    scale = np.outer(*[np.sqrt(matrix.diagonal())] * 2)
    correlation = symmetric / scale
    if np.linalg.eigvalsh(correlation)[0] >= -1e-9 * len(matrix):
        return symmetric
    # A negative eigenvalue shows how large the errors are. Made 0, it would claim a dependence.
    values, vectors = eigen(correlation)
    repaired = with_eigenvalues(vectors, np.abs(values))
    change = np.abs(repaired - correlation).max()
    fault = (
        "The precomputed matrix is not positive semidefinite: as a correlation matrix it has the "
        f"eigenvalue {values[0]:.3g}."
    )
    if change > LARGEST_REPAIR:
        raise InputError(f"{fault} {_describe_contradiction(correlation, vectors[:, 0], names)}")
    if values[0] < -1e-6 * len(matrix):  # anything less is the rounding of a singular matrix
        if not guesses_allowed():
            raise InputError(f"{fault} To have it repaired, leave out --no-guess (guess=False).")
        warnings.warn(
            f"{fault} Rounding or pairwise deletion can do that. It was repaired, which moved no "
            f"correlation by more than {change:.2g}.",
            IndefiniteWarning,
            stacklevel=2,
        )
    return np.asarray(repaired * scale)


def with_eigenvalues(vectors: Matrix, values: Matrix) -> Matrix:
    """Return the correlations of the matrix that has these eigenvectors and eigenvalues."""
    root = vectors * np.sqrt(values)
    return gram(root / np.linalg.norm(root, axis=1, keepdims=True).clip(1e-150))


def _describe_contradiction(correlation: Matrix, direction: Matrix, names: Names) -> str:
    """Say which entries keep a matrix from being a covariance."""
    i, j = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
    if abs(correlation[i, j]) > 1 + 1e-6:
        return (
            f"It gives {column_name(i, names)} and {column_name(j, names)} the correlation "
            f"{correlation[i, j]:.3g}. Check that entry and their variances."
        )
    involved = [column_name(k, names) for k in np.sort(np.argsort(-np.abs(direction))[:3])]
    return (
        f"Its correlations contradict each other, most of all those of {', '.join(involved)}. "
        "Look for a mistyped entry. If pairwise deletion made the matrix, fit the rows "
        "themselves, with missing='em'."
    )


def check_estimate(estimate: Any, p: int) -> Covariance:
    """Return what a method produced as a symmetric p × p matrix, or say what is wrong with it.

    A large one that is sparse or structured is not written out.
    """
    if p > MAX_DENSE_SIZE and getattr(estimate, "shape", None) == (p, p):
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
        raise AsymmetryError(f"The method returned a matrix that is not symmetric: {mismatch}.")
    return np.asarray((matrix + matrix.T) / 2)


def _asymmetry(matrix: Matrix) -> str:
    """Describe a pair of entries that differ by more than rounding, if there is one."""
    if (entry := find_asymmetry(matrix)) is None:
        return ""
    i, j = entry
    return f"entry ({i}, {j}) is {matrix[i, j]:g} and entry ({j}, {i}) is {matrix[j, i]:g}"
