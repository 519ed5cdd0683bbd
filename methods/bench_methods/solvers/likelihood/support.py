"""The free entries of a sparse symmetric matrix, and products that are wanted only there."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bench_core import linalg
from bench_methods.solvers.types import Indices, Mask, Matrix

Operator: TypeAlias = Callable[[Matrix], Matrix]

# Within these, sparse products and factors are quicker than dense ones.
MIN_SPARSE_VARIABLES = 250
MAX_SPARSE_DENSITY = 0.04
STRIP_HEIGHT = 16  # rows of a product that are formed at a time, so that they stay in the cache


class Support:
    """Some entries of a symmetric matrix, both triangles, as a vector in row-major order."""

    def __init__(self, size: int, flat: Indices) -> None:
        self.size, self.flat = size, flat
        self.rows, self.columns = np.divmod(flat, size)

    @classmethod
    def of(cls, mask: Mask) -> "Support":
        return cls(len(mask), np.flatnonzero(mask))

    @property
    def density(self) -> float:
        return len(self.flat) / self.size**2

    @property
    def is_sparse(self) -> bool:
        return self.size >= MIN_SPARSE_VARIABLES and self.density < MAX_SPARSE_DENSITY

    @cached_property
    def upper(self) -> Indices:
        """Where the entries i ≤ j are: one for each unknown."""
        return np.flatnonzero(self.rows <= self.columns)

    @cached_property
    def starts(self) -> Indices:
        """Where each row begins, and where the last one ends."""
        return np.searchsorted(self.rows, np.arange(self.size + 1))

    @cached_property
    def mirror(self) -> Indices:
        """Where each entry's transpose is."""
        keys = self.columns.astype(np.min_scalar_type(self.size))  # short keys sort by radix
        return np.argsort(keys, kind="stable")

    def take(self, matrix: Matrix) -> Matrix:
        """Return the entries of a matrix's symmetric part."""
        return self.symmetric(matrix.take(self.flat))

    def replace(self, matrix: Matrix, values: Matrix) -> Matrix:
        """Return a copy of `matrix` with these values on the support."""
        replaced = matrix.copy()
        replaced.ravel()[self.flat] = values
        return replaced

    def compressed(self, values: Matrix) -> Any:
        return sparse.csr_array((values, self.columns, self.starts), shape=(self.size, self.size))

    def from_unknowns(self, unknowns: Matrix) -> Matrix:
        """Return Σ x_r E_r, with E = e_i e_jᵀ + e_j e_iᵀ for each unknown."""
        values = np.zeros(len(self.flat))
        values[self.upper] = unknowns
        return values + values[self.mirror]

    def pair_products(self, a: Matrix, b: Matrix) -> Matrix:
        """Return the symmetric matrix of tr(E_r a E_s b), over the unknowns."""
        i, j = self.rows[self.upper], self.columns[self.upper]
        # Whole rows are the quickest to gather, so the columns go first.
        a_i, a_j, b_i, b_j = a.take(i, 1), a.take(j, 1), b.take(i, 1), b.take(j, 1)
        products: Matrix = a_i[i] * b_j[j]
        products += a_j[i] * b_i[j]
        products += products.copy() if a is b else a_j[j] * b_i[i] + a_i[j] * b_j[i]
        return products

    def sandwich(self, left: Matrix, right: Matrix) -> Operator:
        """Return the map from V to the symmetric part of left·V·right, both on the support."""
        if self.is_sparse:
            return self._sparse_sandwich(left, right)
        middle = np.zeros((self.size, self.size), right.dtype)

        def apply(values: Matrix) -> Matrix:
            middle.ravel()[self.flat] = values
            return self.take(linalg.multiply(left, linalg.multiply(middle, right)))

        return apply

    def _sparse_sandwich(self, left: Matrix, right: Matrix) -> Operator:
        middle = self.compressed(np.zeros(len(self.flat), right.dtype))

        def apply(values: Matrix) -> Matrix:
            middle.data[:] = values
            return self._sampled(right, lambda rows: middle @ np.ascontiguousarray(left[rows].T))

        return apply

    def products(self, a: Matrix, weights: Matrix | float) -> Matrix:
        """Return the entries of a·diag(weights)·aᵀ."""
        return self._sampled(a, lambda rows: (a[rows] * weights).T)

    def _sampled(self, left: Matrix, columns: Callable[[slice], Matrix]) -> Matrix:
        """Multiply by each strip of `columns` only the rows of `left` that it has entries in."""
        product = np.empty(len(self.flat))
        for strip, wanted, entries, where in self._strips:
            product[entries] = linalg.multiply(left[wanted], columns(strip))[where]
        return self.symmetric(product)

    @cached_property
    def _strips(self) -> list[tuple[slice, Indices, slice, tuple[Indices, Indices]]]:
        strips = []
        # Where a strip wants many of the rows anyway, taller ones copy them less often.
        height = STRIP_HEIGHT * int(np.clip(len(self.flat) / self.size / 8, 1, 16))
        for first in range(0, self.size, height):
            entries = slice(*np.searchsorted(self.rows, [first, first + height]))
            wanted, places = np.unique(self.columns[entries], return_inverse=True)
            where = (places, self.rows[entries] - first)
            strips.append((slice(first, first + height), wanted, entries, where))
        return strips

    def symmetric(self, values: Matrix) -> Matrix:
        both: Matrix = np.multiply(values + values.take(self.mirror), 0.5, dtype=float)
        return both
