"""Dense symmetric linear algebra for hot loops.

NumPy and SciPy each ship an OpenBLAS, and a threaded loop that alternates between the two runs
several times slower. Everything here goes through SciPy's, which also has the LAPACK routines
that NumPy lacks. A C-ordered array is passed as its transpose, so that nothing is copied.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

Matrix: TypeAlias = NDArray[np.floating[Any]]

MAX_INFLATION = 1e12  # a variance inflation factor above this makes a matrix singular
BLOCK = 2**22  # entries of a large matrix that are formed at a time


def multiply(a: Matrix, b: Matrix) -> Matrix:
    """Return the matrix product a @ b, through SciPy's BLAS.

    Parameters
    ----------
    a : ndarray of shape (m, k)
        The left factor.
    b : ndarray of shape (k, n)
        The right factor.

    Returns
    -------
    ndarray of shape (m, n)
        The product, in single precision if `a` is.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.multiply(np.ones((1, 3)), np.ones((3, 2)))
    array([[3., 3.]])
    """
    gemm = blas.sgemm if a.dtype == np.float32 else blas.dgemm
    flip_a, flip_b = not a.flags.c_contiguous, not b.flags.c_contiguous
    left, right = (b if flip_b else b.T), (a if flip_a else a.T)
    product: Matrix = gemm(1.0, left, right, trans_a=flip_b, trans_b=flip_a).T
    return product


def congruence(a: Matrix, symmetric: Matrix) -> Matrix:
    """Return a @ symmetric @ a.T, in three quarters of the work of two products.

    Parameters
    ----------
    a : ndarray of shape (p, p)
        The outer factor.
    symmetric : ndarray of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    ndarray of shape (p, p)
        The product, which is exactly symmetric, and in single precision if both factors are.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> linalg.congruence(np.diag([0.5, 1.0]), sigma)
    array([[1., 1.],
           [1., 2.]])
    """
    trmm = blas.strmm if a.dtype == symmetric.dtype == np.float32 else blas.dtrmm
    triangle = np.array(symmetric.T, order="F")
    np.fill_diagonal(triangle, triangle.diagonal() / 2)
    if a.flags.f_contiguous:
        half = multiply(trmm(1.0, triangle, a, side=1), a.T)
    else:
        half = multiply(a, trmm(1.0, triangle, a.T))
    return np.add(half, half.T, out=triangle.T)


def inner(a: Matrix, b: Matrix) -> float:
    """Return the sum of a * b, which is tr(ab) for symmetric matrices.

    Parameters
    ----------
    a, b : ndarray
        Two arrays of the same shape.

    Returns
    -------
    float
        The Frobenius inner product.

    Raises
    ------
    ValueError
        If the shapes differ.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> linalg.inner(sigma, np.eye(2))
    6.0
    """
    if a.shape != b.shape:  # BLAS would use the start of the longer one
        raise ValueError(f"The shapes {a.shape} and {b.shape} differ.")
    return float(blas.ddot(a.ravel(), b.ravel())) if a.size else 0.0


def gram(a: Matrix, factor: float = 1.0) -> Matrix:
    """Return factor · a @ a.T.

    Parameters
    ----------
    a : ndarray of shape (m, k)
        Any matrix.
    factor : float, default=1.0
        The multiplier.

    Returns
    -------
    ndarray of shape (m, m)
        The product, which is exactly symmetric.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.gram(np.array([[1.0], [2.0]]))
    array([[1., 2.],
           [2., 4.]])
    """
    flip = not a.flags.f_contiguous
    return mirror(blas.dsyrk(factor, a.T if flip else a, trans=flip, lower=1))


def scatter(centered: Matrix) -> Matrix:
    """Return the sample covariance XᵀX / n of rows X that are already centred.

    Parameters
    ----------
    centered : ndarray of shape (n, p)
        The centred rows.

    Returns
    -------
    ndarray of shape (p, p)
        The covariance matrix with divisor n, which is exactly symmetric.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.scatter(np.array([[1.0, 2.0], [-1.0, -2.0]]))
    array([[1., 2.],
           [2., 4.]])
    """
    return gram(centered.T, 1 / len(centered))


def eigen(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Return the eigenvalues and eigenvectors of a symmetric matrix.

    Parameters
    ----------
    matrix : ndarray of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    values : ndarray of shape (p,)
        The eigenvalues, in ascending order.
    vectors : ndarray of shape (p, p)
        The orthonormal eigenvectors, as columns.

    Raises
    ------
    numpy.linalg.LinAlgError
        If LAPACK does not converge.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> values, vectors = linalg.eigen(np.diag([3.0, 1.0]))
    >>> values
    array([1., 3.])
    """
    values, vectors, info = lapack.dsyevd(matrix.T, lower=1)
    if info:
        raise np.linalg.LinAlgError("The eigendecomposition did not converge.")
    return values, vectors


def cholesky(matrix: Matrix) -> Matrix | None:
    """Return the lower Cholesky factor, or None unless the matrix is positive definite.

    Because of rounding, LAPACK accepts some singular matrices, whose log determinant is then
    meaningless. So a matrix also counts as singular if a variance inflation factor
    σ_ii·(Σ⁻¹)_ii exceeds 1e12. This test does not depend on the variables' units.

    Parameters
    ----------
    matrix : ndarray of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    ndarray of shape (p, p) or None
        The lower triangular L for which L @ L.T is the matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> linalg.cholesky(sigma)
    array([[2., 0.],
           [1., 1.]])
    """
    factor: Matrix
    factor, info = lapack.dpotrf(matrix.T, lower=1)
    if info:
        return None
    if is_clearly_definite(
        matrix.diagonal(), lambda right: lapack.dpotrs(factor, right, lower=1)[0]
    ):
        return factor
    inverse = lapack.dpotri(factor, lower=1)[0]
    return None if is_singular(matrix.diagonal(), inverse.diagonal()) else factor


def invert(matrix: Matrix) -> tuple[Matrix, float] | None:
    """Return the inverse and the log determinant, or None unless positive definite.

    Parameters
    ----------
    matrix : ndarray of shape (p, p)
        A symmetric matrix. It is tested for definiteness as in `cholesky`.

    Returns
    -------
    tuple of (ndarray of shape (p, p), float) or None
        The inverse, which is exactly symmetric, and the log determinant of the matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> inverse, log_det = linalg.invert(sigma)
    >>> inverse
    array([[ 0.5, -0.5],
           [-0.5,  1. ]])
    """
    factor, info = lapack.dpotrf(matrix.T, lower=1)
    if info:
        return None
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    inverse = mirror(lapack.dpotri(factor, lower=1, overwrite_c=1)[0])
    return None if is_singular(matrix.diagonal(), inverse.diagonal()) else (inverse, log_det)


def is_singular(variances: Matrix, precisions: Matrix) -> bool:
    """The one test of definiteness, on the diagonals of a matrix and of its inverse."""
    return not (variances * precisions).max() <= MAX_INFLATION


def is_clearly_definite(variances: Matrix, solve: Callable[[Matrix], Matrix]) -> bool:
    """Test by random probes, which for most matrices avoids the inverse that `is_singular` needs.

    For random z, entry i of R⁻¹z has a standard deviation of at least (R⁻¹)ᵢᵢ. So a singular matrix
    passes with a chance below 1e-10.
    """
    deviation = np.sqrt(variances)
    solved = solve((probes(len(variances)) * deviation).T)
    return bool(np.abs(solved.T * deviation).max() < MAX_INFLATION / 1000)


@lru_cache(maxsize=64)
def probes(p: int) -> Matrix:
    return np.random.default_rng(0).standard_normal((4, p))


def find_asymmetry(matrix: Matrix) -> tuple[int, int] | None:
    """Find the first entry that differs from its transpose by more than rounding.

    Parameters
    ----------
    matrix : ndarray of shape (p, p)
        A square matrix.

    Returns
    -------
    tuple of (int, int) or None
        The row and column of the first entry with |a_ij − a_ji| > 1e-6·(√|a_ii a_jj| + |a_ij|),
        or None if the matrix is symmetric.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.find_asymmetry(np.array([[1.0, 0.5], [0.0, 1.0]]))
    (0, 1)
    """
    if np.array_equal(matrix, matrix.T):
        return None
    deviation = np.sqrt(np.abs(matrix.diagonal()))
    rows, columns = np.nonzero(differ(matrix, matrix.T, np.outer(deviation, deviation)))
    return (int(rows[0]), int(columns[0])) if len(rows) else None


def differ(entries: Matrix, mirrored: Matrix, scale: Matrix) -> NDArray[np.bool_]:
    """The one test of symmetry. `scale` holds the products of the two standard deviations."""
    return np.asarray(np.abs(entries - mirrored) > 1e-6 * (scale + np.abs(entries)))


def mirror(lower: Matrix) -> Matrix:
    """Complete a symmetric matrix whose strict upper triangle is zero."""
    full: Matrix = np.add(lower, lower.T, order="C")
    np.fill_diagonal(full, lower.diagonal())
    return full
