"""Rows of one subject, which resemble each other and so count as fewer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg import Matrix
from bench_core.significance.columns import count_observed, fill_zeros, row_products
from bench_core.significance.pairs import Indices

MAX_POSITIONS = 12  # in a group; longer series are left to the autoregression


@dataclass(frozen=True)
class Groups:
    """The group of each row, numbered from 0. A group's rows are adjacent."""

    ids: Indices

    @classmethod
    def single(cls, n: int) -> "Groups":
        return cls(np.zeros(n, dtype=np.intp))

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.ids)

    def same(self, lag: int) -> NDArray[np.bool_]:
        """Mark each row, but for the last `lag`, that is in the group of the row `lag` later."""
        return np.asarray(self.ids[lag:] == self.ids[:-lag])

    def sums(self, filled: Matrix) -> Matrix:
        return np.asarray(np.add.reduceat(filled, np.cumsum(self.sizes) - self.sizes, axis=1))

    def means(self, columns: Matrix) -> Matrix:
        """Return each group's mean of standardised columns; 0 where it has no observed cell."""
        means = self.sums(fill_zeros(columns)) / self.sums(1.0 * ~np.isnan(columns)).clip(1)
        return np.where(np.abs(means) < 1e-12, 0, means)  # rounding, in groups that are centred

    def center(self, columns: Matrix) -> Matrix:
        """Subtract each group's mean from standardised columns."""
        if len(self.sizes) == 1:
            return columns
        within = columns - self.means(columns)[:, self.ids]
        within[np.abs(within) < 1e-12] = 0  # rounding, in a column that is constant in a group
        return np.asarray(within)

    def inflation(self, columns: Matrix) -> Matrix:
        """Return the factors by which the groups raise the variance of a correlation.

        Let K mark the pairs of rows in one group, and C centre a column. Each column's factor is
        the projection of its outer product on the part of CKC that is orthogonal to C. With many
        groups of m rows, it is √(m − 1) times the intraclass correlation.
        """
        sizes, n = self.sums(1.0 * ~np.isnan(columns)), count_observed(columns).clip(2)
        squares, cubes = np.sum(sizes**2, axis=1), np.sum(sizes**3, axis=1)
        trace = n - squares / n
        norm = squares - 2 * cubes / n + (squares / n) ** 2 - trace**2 / (n - 1)
        excess = np.square(self.sums(fill_zeros(columns))).sum(axis=1) / n - trace / (n - 1)
        factors = np.where(norm > 1e-6, excess * np.sqrt((n - 1) / norm.clip(1e-6)), 0.0)
        return np.column_stack([factors, self._pattern(columns)])

    def _pattern(self, columns: Matrix) -> Matrix:
        """Return the factors for some visits being more alike than others, as with own slopes.

        There is one for each two positions in a group: their covariance, less that of all rows.
        """
        starts, filled = np.cumsum(self.sizes) - self.sizes, fill_zeros(columns)
        width = min(int(self.sizes.max()), MAX_POSITIONS)
        later, earlier = np.tril_indices(width, -1)
        if len(later) < 2:
            return np.zeros((len(columns), 0))
        sums, counts = np.empty((len(columns), len(later))), np.empty(len(later))
        for k, (s, t) in enumerate(zip(earlier, later, strict=True)):
            firsts = starts[self.sizes > t]
            sums[:, k] = row_products(filled[:, firsts + s], filled[:, firsts + t])
            counts[k] = len(firsts)
        excess = sums - np.outer(sums.sum(axis=1), counts / counts.sum())
        return np.asarray(excess * np.sqrt(2 / np.outer(count_observed(columns).clip(2), counts)))
