"""The principal components of a sample, found without a p × p matrix when rows are fewer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import svd

from bench_core import linalg
from bench_methods.solvers.types import Matrix

# The smallest fraction of a variance that an estimate leaves unexplained. It is ten times the
# fraction below which `linalg.cholesky` treats a matrix as singular.
MIN_VARIANCE_FRACTION = 1e-11
MAX_DENSE_COLUMNS = 350  # up to this size, a dense matrix is faster than its factors


@dataclass(frozen=True)
class Spectrum:
    """The positive eigenvalues of a sample covariance, largest first, and their eigenvectors."""

    values: Matrix
    vectors: Matrix

    @classmethod
    def of_rows(cls, rows: Matrix, df: int | None = None) -> Self:
        """Decompose rowsᵀrows / n, whose rank is at most `df`."""
        n, p = rows.shape
        rank = min(n, p, df or n)
        values, vectors = linalg.eigen(linalg.gram(rows if n < p else rows.T, 1 / n))
        values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
        if values[-1] > 1e-8 * values[0]:
            if n < p:
                vectors = linalg.multiply(rows.T, vectors / np.sqrt(n * values))
            return cls(values, np.ascontiguousarray(vectors))
        # The Gram matrix loses small eigenvalues to rounding, and nearly collinear data need them.
        if n < p:
            vectors, singular, _ = svd(rows.T, full_matrices=False, check_finite=False)
        else:
            _, singular, transposed = svd(rows, full_matrices=False, check_finite=False)
            vectors = transposed.T
        rank = min(rank, int(np.count_nonzero(singular > 1e-9 * singular[0])))
        return cls(singular[:rank] ** 2 / n, np.ascontiguousarray(vectors[:, :rank]))

    @classmethod
    def of_matrix(cls, matrix: Matrix) -> Self:
        values, vectors = linalg.eigen(matrix)
        kept = np.flatnonzero(values > 1e-15 * len(matrix) * values[-1])[::-1]
        return cls(values[kept], np.ascontiguousarray(vectors[:, kept]))

    @property
    def rank(self) -> int:
        return len(self.values)

    @cached_property
    def root(self) -> Matrix:
        """One row for each component, such that rootᵀroot is the sample covariance."""
        return np.ascontiguousarray((self.vectors * np.sqrt(self.values)).T)

    @cached_property
    def variances(self) -> Matrix:
        return np.asarray(np.einsum("ij,ij->j", self.root, self.root))

    def with_values(self, values: Matrix, null: float) -> linalg.StructuredCovariance:
        """Pair the eigenvectors with new values, and every other direction with `null`."""
        p = len(self.vectors)
        floor = MIN_VARIANCE_FRACTION * self.values.sum() / p
        values = np.maximum(values, floor)
        null = max(null, floor) if self.rank < p else values.min()
        vectors = self.vectors[:, : len(values)]
        return linalg.StructuredCovariance(np.full(p, null), vectors, values - null)


def dense_if_cheaper(matrix: linalg.StructuredCovariance) -> linalg.Covariance:
    """Return the matrix as an array if it is small or its rank is high, and otherwise as it is."""
    return matrix.toarray() if len(matrix) <= max(MAX_DENSE_COLUMNS, 2 * matrix.rank) else matrix
