"""Dense symmetric linear algebra for hot loops.

NumPy and SciPy each ship an OpenBLAS, and a threaded loop that alternates between the two runs
several times slower. Everything here goes through SciPy's, which also has the LAPACK routines
that NumPy lacks. A C-ordered array is passed as its transpose, so that nothing is copied.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

__all__ = [
    "Matrix",
    "cholesky",
    "congruence",
    "count_edges",
    "eigen",
    "find_asymmetry",
    "gaussian_loss",
    "gram",
    "inner",
    "invert",
    "multiply",
    "scatter",
]

Matrix: TypeAlias = NDArray[np.floating[Any]]


def multiply(a: Matrix, b: Matrix) -> Matrix:
    """Return a @ b, in single precision if `a` is."""
    gemm = blas.sgemm if a.dtype == np.float32 else blas.dgemm
    flip_a, flip_b = not a.flags.c_contiguous, not b.flags.c_contiguous
    left, right = (b if flip_b else b.T), (a if flip_a else a.T)
    product: Matrix = gemm(1.0, left, right, trans_a=flip_b, trans_b=flip_a).T
    return product


def congruence(a: Matrix, symmetric: Matrix) -> Matrix:
    """Return a @ symmetric @ a.T, exactly symmetric, in three quarters of the usual work."""
    triangle = np.array(symmetric.T, order="F")
    np.fill_diagonal(triangle, triangle.diagonal() / 2)
    if a.flags.f_contiguous:
        half = multiply(blas.dtrmm(1.0, triangle, a, side=1), a.T)
    else:
        half = multiply(a, blas.dtrmm(1.0, triangle, a.T))
    return np.add(half, half.T, out=triangle.T)


def inner(a: Matrix, b: Matrix) -> float:
    """Return the sum of a * b, which is tr(ab) for symmetric matrices."""
    if a.shape != b.shape:  # BLAS would use the start of the longer one
        raise ValueError(f"The shapes {a.shape} and {b.shape} differ.")
    return float(blas.ddot(a.ravel(), b.ravel())) if a.size else 0.0


def gram(a: Matrix, factor: float = 1.0) -> Matrix:
    """Return factor · a @ a.T, exactly symmetric."""
    flip = not a.flags.f_contiguous
    return _mirror(blas.dsyrk(factor, a.T if flip else a, trans=flip, lower=1))


def scatter(centered: Matrix) -> Matrix:
    """Return XᵀX / n for rows X that are already centred."""
    return gram(centered.T, 1 / len(centered))


def eigen(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Return the ascending eigenvalues of a symmetric matrix, and its eigenvectors as columns."""
    values, vectors, info = lapack.dsyevd(matrix.T, lower=1)
    if info:
        raise np.linalg.LinAlgError("The eigendecomposition did not converge.")
    return values, vectors


def cholesky(matrix: Matrix) -> Matrix | None:
    """Return the lower Cholesky factor, or None unless the matrix is positive definite.

    Rounding lets some singular matrices through LAPACK, and their log determinant would be
    noise that looks like a result. So a variable that the others explain to within rounding
    counts as singular. The test does not depend on units.
    """
    factor: Matrix
    factor, info = lapack.dpotrf(matrix.T, lower=1)
    if info:
        return None
    unexplained = factor.diagonal() ** 2 / matrix.diagonal()
    return factor if unexplained.min() > 1e-12 else None


def invert(matrix: Matrix) -> tuple[Matrix, float] | None:
    """Return the inverse and the log determinant, or None unless positive definite."""
    factor = cholesky(matrix)
    if factor is None:
        return None
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    inverse = _mirror(lapack.dpotri(factor, lower=1, overwrite_c=1)[0])
    # Cholesky's pivots can hide a dependence that the inverse's diagonal shows.
    if (inverse.diagonal() * matrix.diagonal()).max() > 1e12:
        return None
    return inverse, log_det


def gaussian_loss(covariance: Matrix, sample: Matrix) -> float:
    """Return f(Σ) = log det Σ + tr(Σ⁻¹S), which is infinite unless Σ is positive definite."""
    inverted = invert(covariance)
    if inverted is None:
        return np.inf
    precision, log_det = inverted
    return log_det + inner(precision, sample)


def count_edges(matrix: Matrix) -> int:
    """Return the number of nonzero pairs i < j of a symmetric matrix."""
    return int(np.count_nonzero(matrix) - np.count_nonzero(matrix.diagonal())) // 2


def find_asymmetry(matrix: Matrix) -> tuple[int, int] | None:
    """Return the first entry of a square matrix that differs from its mirror beyond rounding."""
    deviation = np.sqrt(np.abs(matrix.diagonal()))
    allowed = 1e-6 * (np.outer(deviation, deviation) + np.abs(matrix))
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > allowed)[:1]:
        return int(i), int(j)
    return None


def _mirror(lower: Matrix) -> Matrix:
    """Complete a symmetric matrix whose strict upper triangle is zero."""
    full: Matrix = np.add(lower, lower.T, order="C")
    np.fill_diagonal(full, lower.diagonal())
    return full
