"""Solving with a positive definite matrix, by the route that suits its form."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
from scipy.linalg import blas, eigvalsh, eigvalsh_tridiagonal, lapack, solve_triangular
from scipy.sparse import issparse
from scipy.sparse.linalg import splu

from bench_core.linalg import dense
from bench_core.linalg.dense import BLOCK, Matrix, inner, multiply

MAX_DENSE_SIZE = (
    150  # up to this many variables, dense LAPACK routines are the quickest for any matrix
)
MAX_SPARSE_DENSITY = 0.03  # beyond this share of entries, a sparse factor fills in
# Woodbury's identity subtracts. Loadings this much larger than the sparse part lose its accuracy.
MAX_CAPACITANCE = 1e9
LANCZOS_STEPS = 500  # the error falls with their square, even in a continuous spectrum
COMPLEX_STEP = 1e-30  # of a complex-step derivative, which is free of cancellation


class SparsePlusLowRank(Protocol):
    """What this module needs of a `StructuredCovariance`, whose methods build on it."""

    sparse: Any
    loadings: Matrix
    weights: Matrix

    def __len__(self) -> int: ...
    def __matmul__(self, other: Matrix) -> Matrix: ...
    def diagonal(self) -> Matrix: ...
    def rescale(self, scale: Matrix) -> "SparsePlusLowRank": ...


Symmetric: TypeAlias = Matrix | SparsePlusLowRank


class Factorized(ABC):
    """A positive definite matrix Σ, ready to be solved with."""

    matrix: Symmetric
    logdet: float

    @abstractmethod
    def solve(self, right: Matrix) -> Matrix:
        """Return Σ⁻¹ @ right, for a matrix `right`."""

    @abstractmethod
    def inverse(self) -> Matrix:
        """Return Σ⁻¹ as an array."""

    def distances(self, rows: Matrix) -> Matrix:
        """Return xᵀΣ⁻¹x for each row x."""
        return np.asarray(np.einsum("ij,ji->i", rows, self.solve(rows.T)))

    def trace_with(self, other: "Symmetric | Factorized") -> float:
        """Return tr(Σ⁻¹ other), for a symmetric matrix or a factorized one."""
        return inner(self.inverse(), np.asarray(_matrix(other)))


class _Cholesky(Factorized):
    def __init__(self, matrix: Symmetric, factor: Matrix) -> None:
        self.matrix, self.factor = matrix, factor
        self.logdet = 2 * float(np.log(factor.diagonal()).sum())

    def solve(self, right: Matrix) -> Matrix:
        return np.asarray(lapack.dpotrs(self.factor, right, lower=1)[0])

    def inverse(self) -> Matrix:
        return dense.mirror(lapack.dpotri(self.factor, lower=1)[0])

    def distances(self, rows: Matrix) -> Matrix:
        whitened = blas.dtrsm(1.0, self.factor, rows.T, lower=1)
        return np.asarray(np.einsum("ij,ij->j", whitened, whitened))

    def trace_with(self, other: "Symmetric | Factorized") -> float:
        if not isinstance(other, _Cholesky):
            return super().trace_with(other)
        ratio = solve_triangular(self.factor, other.factor, lower=True, check_finite=False)
        return float(np.sum(ratio**2))


class _Woodbury(Factorized):
    """Σ = D(A + UJUᵀ)D, where A is sparse with a unit diagonal and J holds signs.

    Its inverse is D⁻¹(A⁻¹ − VC⁻¹Vᵀ)D⁻¹, with V = A⁻¹U and C = J + UᵀV.
    """

    def __init__(self, matrix: SparsePlusLowRank) -> None:
        """Raise LinAlgError unless the sparse part is positive definite."""
        self.matrix, variances = matrix, matrix.sparse.diagonal()
        if variances.min() <= 0:
            raise np.linalg.LinAlgError
        self.scale = 1 / np.sqrt(variances)
        scaled = matrix.rescale(self.scale)
        self.sparse = scaled.sparse
        self.lu = None if self.sparse.nnz == len(matrix) else _sparse_lu(self.sparse)
        pivots = np.ones(1) if self.lu is None else self.lu.U.diagonal()
        if not pivots.min() > 1 / dense.MAX_INFLATION:
            raise np.linalg.LinAlgError
        self.logdet = float(np.log(variances).sum() + np.log(pivots).sum())
        self.solved = scaled.loadings  # V, once there are any
        self.is_definite = True
        if matrix.weights.size:
            self._add_loadings(
                scaled.loadings * np.sqrt(np.abs(matrix.weights)), np.sign(matrix.weights)
            )

    def _add_loadings(self, loadings: Matrix, signs: Matrix) -> None:
        self.solved = self._solve_sparse(loadings)
        values, vectors = dense.eigen(multiply(loadings.T, self.solved) + np.diag(signs))
        if np.abs(values).max() > MAX_CAPACITANCE:
            raise np.linalg.LinAlgError
        # By Sylvester's law of inertia, Σ is positive definite just when C has the signs of J.
        self.is_definite = np.array_equal(np.sign(values), np.sort(signs))
        if self.is_definite:
            self.logdet += float(np.log(np.abs(values)).sum())
            self.capacitance_inverse = multiply(vectors / values, vectors.T)

    def _solve_sparse(self, right: Matrix) -> Matrix:
        return right if self.lu is None else np.asarray(self.lu.solve(right))

    def solve(self, right: Matrix) -> Matrix:
        scaled = right * self.scale[:, None]
        solved = self._solve_sparse(scaled)
        if self.solved.size:
            coefficients = multiply(self.capacitance_inverse, multiply(self.solved.T, scaled))
            solved = solved - multiply(self.solved, coefficients)
        return np.asarray(solved * self.scale[:, None])

    def inverse(self) -> Matrix:
        inverse = self.solve(np.eye(len(self.scale)))
        inverse += inverse.T
        inverse /= 2
        return inverse

    def trace_with(self, other: "Symmetric | Factorized") -> float:
        given = _matrix(other)
        if not _suits_woodbury(given):
            return super().trace_with(given)
        sparse = given.rescale(self.scale).sparse
        if self.lu is None:
            trace = float(sparse.diagonal().sum())
        else:  # tr(A⁻¹B) is the slope of log det(A + tB), so one more factorisation gives it
            pivots = _sparse_lu(self.sparse + 1j * COMPLEX_STEP * sparse).U.diagonal()
            trace = float(np.sum(pivots.imag / pivots.real) / COMPLEX_STEP)
        if self.solved.size:
            trace -= inner(self.capacitance_inverse, multiply(self.solved.T, sparse @ self.solved))
        if given.weights.size:
            trace += float(self.distances(given.loadings.T) @ given.weights)
        return trace

    def is_singular(self) -> bool:
        variances, p = self.matrix.diagonal(), len(self.scale)
        if not (self.is_definite and variances.min() > 0):
            return True
        if dense.is_clearly_definite(variances, self.solve):
            return False
        step = max(1, BLOCK // p)
        blocks = (np.eye(min(step, p - start), p, start) for start in range(0, p, step))
        return dense.is_singular(variances, np.concatenate([self.distances(b) for b in blocks]))


def factorize(matrix: Symmetric) -> Factorized | None:
    """Factorise a positive definite matrix, for repeated solves.

    A large `StructuredCovariance` is factorised by its parts, with Woodbury's identity.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    Factorized or None
        None unless the matrix Σ is positive definite in the sense of `cholesky`. Otherwise an
        object with the attributes `matrix` and `logdet`, and the methods `solve(B)` for Σ⁻¹B
        with B of shape (p, m), `inverse()` for Σ⁻¹, `distances(rows)` for each row's xᵀΣ⁻¹x,
        and `trace_with(other)` for tr(Σ⁻¹·other).

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> linalg.factorize(sigma).distances(np.array([[2.0, 1.0]]))
    array([1.])
    """
    if _suits_woodbury(matrix):
        try:
            factorized = _Woodbury(matrix)
        except np.linalg.LinAlgError:
            n_positive = np.count_nonzero(matrix.weights > 0)
            if not n_positive or np.count_nonzero(np.diff(matrix.sparse.indptr) == 0) > n_positive:
                return None  # the loadings are too few to make up for the sparse part
        else:
            return None if factorized.is_singular() else factorized
    factor = dense.cholesky(np.asarray(matrix))
    return None if factor is None else _Cholesky(matrix, factor)


def is_definite(matrix: Symmetric) -> bool:
    """Whether a symmetric matrix is positive definite, in the sense of `cholesky`."""
    return factorize(matrix) is not None


def smallest_eigenvalue(matrix: Symmetric) -> float:
    """Return the smallest eigenvalue of a symmetric matrix.

    For a positive definite matrix it is computed from the inverse, which keeps it accurate and
    positive however much the variables' units differ.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    float
        The eigenvalue.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.smallest_eigenvalue(np.diag([4.0, 1.0]))
    1.0
    """
    factorized, p = factorize(matrix), len(matrix)
    if _is_structured(matrix) and p * p > BLOCK:
        if factorized is None:
            return _extreme_eigenvalues(matrix.__matmul__, p)[0]
        return 1 / _extreme_eigenvalues(lambda x: factorized.solve(x[:, None]).ravel(), p)[1]
    if factorized is None:
        return float(eigvalsh(np.asarray(matrix), subset_by_index=[0, 0])[0])
    return 1 / float(eigvalsh(factorized.inverse(), subset_by_index=[p - 1] * 2)[0])


def spectral_norm(matrix: Symmetric) -> float:
    """Return the largest absolute eigenvalue of a symmetric matrix.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    float
        The operator norm. Above 2,048 variables it comes from Lanczos' iteration.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.spectral_norm(np.diag([-3.0, 1.0]))
    3.0
    """
    p = len(matrix)
    if p * p <= BLOCK:
        return float(np.abs(eigvalsh(np.asarray(matrix))[[0, -1]]).max())
    return max(map(abs, _extreme_eigenvalues(matrix.__matmul__, p)))


def _extreme_eigenvalues(product: Callable[[Matrix], Matrix], p: int) -> tuple[float, float]:
    """Lanczos' iteration. ARPACK also needs eigenvectors, which converge slowly in a cluster."""
    vector, previous = dense.probes(p)[0] / np.linalg.norm(dense.probes(p)[0]), np.zeros(p)
    diagonal, off_diagonal, extremes = [], [0.0], np.zeros(2)
    for step in range(1, LANCZOS_STEPS + 1):
        following = product(vector) - off_diagonal[-1] * previous
        diagonal.append(inner(following, vector))
        following -= diagonal[-1] * vector
        length = float(np.linalg.norm(following))
        is_exhausted = length <= 1e-12 * abs(diagonal[-1])
        if is_exhausted or step % 25 == 0:
            before, extremes = extremes, eigvalsh_tridiagonal(diagonal, off_diagonal[1:])[[0, -1]]
            if is_exhausted or np.abs(extremes - before).max() <= 1e-10 * np.abs(extremes).max():
                break
        off_diagonal.append(length)
        vector, previous = following / length, vector
    return float(extremes[0]), float(extremes[1])


def _matrix(given: Symmetric | Factorized) -> Symmetric:
    return given.matrix if isinstance(given, Factorized) else given


def _is_structured(matrix: Symmetric) -> TypeGuard[SparsePlusLowRank]:
    return bool(issparse(getattr(matrix, "sparse", None)))


def _suits_woodbury(matrix: Symmetric) -> TypeGuard[SparsePlusLowRank]:
    if not _is_structured(matrix):
        return False
    p, rank = len(matrix), len(matrix.weights)
    return bool(
        p > MAX_DENSE_SIZE and matrix.sparse.nnz <= MAX_SPARSE_DENSITY * p * p and 2 * rank < p
    )


def _sparse_lu(matrix: Any) -> Any:
    """Eliminate along the diagonal, so that the pivots are those of a Cholesky factor."""
    try:
        lu = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:  # exactly singular
        raise np.linalg.LinAlgError from error
    if not np.array_equal(lu.perm_r, lu.perm_c):
        raise np.linalg.LinAlgError
    return lu
