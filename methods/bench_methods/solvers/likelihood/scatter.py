"""A sample covariance that is formed only where it is needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench_core import linalg
from bench_methods.solvers.types import Indices, Matrix

MIN_COLUMNS_FOR_ROOT = 250


@dataclass(frozen=True)
class Scatter:
    """S = base + diag(ridge). With `is_root`, S = base·baseᵀ + diag(ridge), for a tall base."""

    base: Matrix
    ridge: Matrix
    variances: Matrix  # the diagonal of S
    is_root: bool = False

    @classmethod
    def of(cls, matrix: Matrix) -> "Scatter":
        return cls(matrix, np.zeros(len(matrix)), matrix.diagonal())

    @classmethod
    def of_rows(cls, centered: Matrix) -> "Scatter":
        n, p = centered.shape
        if p < max(2 * n, MIN_COLUMNS_FOR_ROOT):
            return cls.of(linalg.scatter(centered))
        root = np.ascontiguousarray(centered.T) / np.sqrt(n)
        return cls(root, np.zeros(p), np.square(root).sum(axis=1), is_root=True)

    def __len__(self) -> int:
        return len(self.ridge)

    @cached_property
    def matrix(self) -> Matrix:
        if not self.is_root and np.array_equal(self.base.diagonal(), self.variances):
            return self.base
        matrix = linalg.gram(self.base) if self.is_root else self.base.copy()
        np.fill_diagonal(matrix, self.variances)
        return matrix

    def with_unit_variances(self) -> "Scatter":
        """Remove the rounding from the diagonal of a correlation matrix."""
        return replace(self, variances=np.ones(len(self)))

    def plus(self, ridge: Matrix | float) -> "Scatter":
        return Scatter(self.base, self.ridge + ridge, self.variances + ridge, self.is_root)

    def block(self, members: Indices) -> "Scatter":
        base = self.base[members] if self.is_root else self.base[members][:, members]
        return Scatter(base, self.ridge[members], self.variances[members], self.is_root)

    def divided(self, scale: Matrix) -> "Scatter":
        """Return the covariance of the variables, each divided by its scale."""
        base = self.base / (scale[:, None] if self.is_root else np.outer(scale, scale))
        return Scatter(base, self.ridge / scale**2, self.variances / scale**2, self.is_root)

    def take(self, i: Indices, j: Indices) -> Matrix:
        """Return some entries off the diagonal."""
        if not self.is_root or len(i) * self.base.shape[1] > len(self) ** 2:
            return self.matrix[i, j]
        products: Matrix = np.einsum("ij,ij->i", self.base[i], self.base[j])
        return products
