"""A covariance matrix that is stored by its parts: a sparse part plus a part of low rank."""

import math
from collections.abc import Iterator
from os import PathLike
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, issparse, triu

from bench_core.errors import InputError
from bench_core.linalg.dense import BLOCK, Matrix, differ, gram, inner, multiply
from bench_core.linalg.factorized import Factorized, factorize

Positions: TypeAlias = NDArray[np.intp]


class StructuredCovariance:
    """The symmetric matrix `sparse + loadings @ diag(weights) @ loadings.T`.

    Only the parts are stored, so it suits thousands of variables. `np.asarray` forms the dense
    matrix, `matrix @ x` multiplies without forming it, and `matrix[rows, columns]` gives
    entries. Treat it as read-only.

    Parameters
    ----------
    sparse : sparse matrix of shape (p, p) or array-like of shape (p,)
        The symmetric sparse part, or a vector that is its diagonal.
    loadings : array-like of shape (p, k) or None, default=None
        The columns of the low-rank part; none by default.
    weights : array-like of shape (k,) or None, default=None
        The weight of each column, of either sign; ones by default.

    Attributes
    ----------
    sparse : scipy.sparse.csr_array of shape (p, p)
        The sparse part.
    loadings : ndarray of shape (p, rank)
        The loadings, without the columns that are zero or have a weight of zero.
    weights : ndarray of shape (rank,)
        Their weights.

    Raises
    ------
    InputError
        If a part has the wrong shape or is not finite, or the sparse part is not symmetric.

    Examples
    --------
    >>> from bench_core import linalg
    >>> matrix = linalg.StructuredCovariance([1.0, 2.0], loadings=[[1.0], [1.0]])
    >>> matrix.toarray()
    array([[2., 1.],
           [1., 3.]])
    """

    ndim = 2

    def __init__(
        self, sparse: Any, loadings: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> None:
        self.sparse = _checked_sparse(sparse)
        p = self.sparse.shape[0]
        columns = np.empty((p, 0)) if loadings is None else np.asarray(loadings, dtype=float)
        if columns.ndim != 2 or len(columns) != p:
            raise InputError(f"The loadings need {p} rows, but have the shape {columns.shape}.")
        k = columns.shape[1]
        sizes = np.ones(k) if weights is None else np.asarray(weights, dtype=float)
        if sizes.shape != (k,):
            raise InputError(f"{k} loadings need {k} weights, not the shape {sizes.shape}.")
        if not all(np.isfinite(part).all() for part in (self.sparse.data, columns, sizes)):
            raise InputError("The matrix has NaN or infinity in it.")
        is_used = (sizes != 0) & columns.any(axis=0)
        self.loadings: Matrix = columns.compress(is_used, axis=1)
        self.weights: Matrix = sizes[is_used]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (p, p) of the matrix."""
        return len(self), len(self)

    @property
    def rank(self) -> int:
        """The number of loadings."""
        return len(self.weights)

    def __len__(self) -> int:
        return len(self.loadings)

    def __repr__(self) -> str:
        return f"StructuredCovariance(p={len(self)}, nonzero={self.sparse.nnz}, rank={self.rank})"

    def toarray(self) -> Matrix:
        """Return the dense matrix, of shape (p, p)."""
        full: Matrix = self.sparse.toarray()
        for sign in (1.0, -1.0):
            if (chosen := sign * self.weights > 0).any():
                root = self.loadings[:, chosen] * np.sqrt(sign * self.weights[chosen])
                full += gram(root, sign)
        return full

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Matrix:
        if copy is False:
            raise ValueError("A StructuredCovariance becomes an array only by a copy.")
        return np.asarray(self.toarray(), dtype=dtype)

    def __matmul__(self, other: Matrix) -> Matrix:
        product: Matrix = (
            self.sparse @ other + self.loadings @ (other.T @ self.loadings * self.weights).T
        )
        return product

    def diagonal(self) -> Matrix:
        """Return the variances, of shape (p,)."""
        low_rank = np.einsum("ik,ik,k->i", self.loadings, self.loadings, self.weights)
        return np.asarray(self.sparse.diagonal() + low_rank)

    def rescale(self, scale: Matrix) -> "StructuredCovariance":
        """Return the covariance of the variables, each multiplied by its `scale`."""
        entries = self.sparse.tocoo(copy=True)
        entries.data *= scale[entries.row] * scale[entries.col]
        return StructuredCovariance(entries, self.loadings * scale[:, None], self.weights)

    def take(self, positions: Positions) -> "StructuredCovariance":
        """Return the covariance of some variables, in the order given."""
        sparse = self.sparse[positions][:, positions]
        return StructuredCovariance(sparse, self.loadings[positions], self.weights)

    def support(self) -> tuple[Positions, Positions]:
        """Return the rows and the columns of the nonzero pairs i < j."""
        if not self.rank:
            upper = triu(self.sparse, 1, format="csr").tocoo()
            return upper.row.astype(np.intp), upper.col.astype(np.intp)
        rows, columns = zip(*self._support_by_block(), strict=True)
        return np.concatenate(rows), np.concatenate(columns)

    def __getitem__(self, pairs: tuple[ArrayLike, ArrayLike]) -> Matrix:
        """Return the entries at rows and columns that are integers, or arrays of them."""
        rows, columns = np.broadcast_arrays(*pairs)
        entries: Matrix = np.zeros(rows.shape)
        if rows.size:
            entries += np.reshape(self.sparse[rows.flatten(), columns.flatten()], rows.shape)
        for loading, weight in zip(self.loadings.T, self.weights, strict=True):
            entries += weight * loading[rows] * loading[columns]
        return entries[()]

    def logdet(self) -> float:
        """Return the log determinant. The matrix must be positive definite."""
        return self._factorized().logdet

    def solve(self, right: Matrix) -> Matrix:
        """Return Σ⁻¹ @ right. To solve again and again, keep `linalg.factorize(matrix)`."""
        solved = self._factorized().solve(np.reshape(right, (len(right), -1)))
        return solved.reshape(np.shape(right))

    def save(self, path: str | PathLike[str], **extras: Any) -> None:
        """Write an .npz file. `scipy.sparse.load_npz` reads its sparse part, and `load` all."""
        parts = {
            name: getattr(self.sparse, name) for name in ("data", "indices", "indptr", "shape")
        }
        parts |= {"format": b"csr", "loadings": self.loadings, "weights": self.weights}
        with open(path, "wb") as file:  # noqa: PTH123
            np.savez_compressed(file, **parts, **extras)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a matrix from an .npz file that `save` wrote."""
        with np.load(path) as file:
            sparse = csr_array(
                (file["data"], file["indices"], file["indptr"]), tuple(file["shape"])
            )
            return cls(sparse, file["loadings"], file["weights"])

    def squared_norm(self) -> float:
        """Return the sum of the squares of all entries."""
        total = inner(self.sparse.data, self.sparse.data)
        if self.rank:
            total += 2 * inner(self.sparse @ self.loadings, self.loadings * self.weights)
            total += float(self.weights @ gram(self.loadings.T) ** 2 @ self.weights)
        return max(total, 0.0)

    def _factorized(self) -> Factorized:
        if (factorized := factorize(self)) is None:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return factorized

    def _support_by_block(self) -> Iterator[tuple[Positions, Positions]]:
        step = max(1, BLOCK // len(self))
        for start in range(0, len(self), step):
            block = multiply(self.loadings[start : start + step] * self.weights, self.loadings.T)
            block += self.sparse[start : start + step].toarray()
            rows, columns = np.nonzero(np.triu(block, start + 1))
            yield rows + start, columns


Covariance: TypeAlias = Matrix | StructuredCovariance


def rescale(matrix: Covariance, scale: Matrix) -> Covariance:
    """Return the covariance of the variables, each multiplied by its scale.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        The covariance matrix.
    scale : ndarray of shape (p,)
        The multiplier of each variable.

    Returns
    -------
    ndarray or StructuredCovariance of shape (p, p)
        The matrix with entries scale[i]·σ_ij·scale[j], in the form that was given.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> sigma = np.array([[4.0, 2.0], [2.0, 2.0]])
    >>> linalg.rescale(sigma, np.array([0.5, 1.0]))
    array([[1., 1.],
           [1., 2.]])
    """
    if isinstance(matrix, StructuredCovariance):
        return matrix.rescale(scale)
    return np.asarray(matrix * np.outer(scale, scale))


def count_edges(matrix: Covariance) -> int:
    """Return the number of nonzero pairs i < j of a symmetric matrix.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        A symmetric matrix.

    Returns
    -------
    int
        The number of edges.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.count_edges(np.ones((3, 3)))
    3
    """
    if not isinstance(matrix, StructuredCovariance):
        return int(np.count_nonzero(matrix) - np.count_nonzero(matrix.diagonal())) // 2
    if not matrix.rank:
        return int(matrix.sparse.nnz - np.count_nonzero(matrix.sparse.diagonal())) // 2
    # Forming every entry would take longer than the fit, and a large sum doesn't cancel exactly.
    if len(matrix) ** 2 > BLOCK and matrix.loadings.all(axis=0).any():
        return math.comb(len(matrix), 2)
    return sum(len(rows) for rows, _ in matrix._support_by_block())


def count_shared_edges(a: Covariance, b: Covariance) -> int:
    """Return the number of pairs i < j that are nonzero in both matrices.

    Parameters
    ----------
    a, b : ndarray or StructuredCovariance of shape (p, p)
        Two symmetric matrices.

    Returns
    -------
    int
        The number of edges that they share.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.count_shared_edges(np.ones((3, 3)), np.eye(3))
    0
    """
    if not any(isinstance(matrix, StructuredCovariance) for matrix in (a, b)):
        return count_edges(np.where(np.asarray(b) != 0, a, 0))
    counts = count_edges(a), count_edges(b)
    if max(counts) == math.comb(len(a), 2):
        return min(counts)
    sparser, denser = (a, b) if counts[0] <= counts[1] else (b, a)
    if isinstance(sparser, StructuredCovariance):
        rows, columns = sparser.support()
    else:
        rows, columns = np.nonzero(np.triu(sparser, 1))
    return int(np.count_nonzero(denser[rows, columns]))


def _checked_sparse(given: Any) -> csr_array:
    if not issparse(given) and np.ndim(given) == 1:
        # A diagonal needs no check of symmetry, which would take a third of a small fit's time.
        p = len(given)
        matrix = csr_array((np.array(given, dtype=float), np.arange(p), np.arange(p + 1)), (p, p))
        matrix.eliminate_zeros()
        return matrix
    matrix = csr_array(given, copy=True)
    if matrix.dtype.kind not in "fiu" or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The sparse part must be square and real, not {matrix!r}.")
    matrix = matrix.astype(float, copy=False)
    matrix.sum_duplicates()
    rows, columns = (matrix - matrix.T).nonzero()
    if len(rows):
        deviation = np.sqrt(np.abs(matrix.diagonal()))
        entries, mirrored = (np.ravel(m[rows, columns]) for m in (matrix, matrix.T))
        asymmetric = differ(entries, mirrored, deviation[rows] * deviation[columns])
        if asymmetric.any():
            at = asymmetric.argmax()
            raise InputError(
                f"The matrix is not symmetric: entry ({rows[at]}, {columns[at]}) is "
                f"{entries[at]:g} and its mirror is {mirrored[at]:g}."
            )
        matrix = csr_array((matrix + matrix.T) / 2)
    matrix.eliminate_zeros()
    return matrix
