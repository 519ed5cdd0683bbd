"""Sets of pairs of columns, small enough to hold whatever the table's width."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg import Matrix
from bench_core.significance.columns import row_products

Indices: TypeAlias = NDArray[np.intp]

TILE = 384  # columns on each side, so that a tile's arrays stay in the cache
MATMUL_GAIN = 32  # a matrix product is about this many times faster, for each entry
GATHERED_CELLS = 2**21


@dataclass(frozen=True)
class Pairs:
    """The pairs (i[k], j[k])."""

    i: Indices
    j: Indices

    def products(self, first: Matrix, second: Matrix) -> Matrix:
        """Return the inner product of row i of `first` and row j of `second`, for each pair."""
        if first.shape[1] == 1:
            return np.asarray(first[self.i, 0] * second[self.j, 0])
        left, left_position = np.unique(self.i, return_inverse=True)
        right, right_position = np.unique(self.j, return_inverse=True)
        if len(left) * len(right) <= MATMUL_GAIN * len(self.i):
            return np.asarray((first[left] @ second[right].T)[left_position, right_position])
        step = max(1, GATHERED_CELLS // max(1, first.shape[1]))
        parts = (slice(start, start + step) for start in range(0, len(self.i), step))
        return np.concatenate([row_products(first[self.i[k]], second[self.j[k]]) for k in parts])

    def where(self, chosen: NDArray[np.bool_]) -> "Pairs":
        """Return the pairs that `chosen` marks."""
        return Pairs(*(np.broadcast_to(ends, chosen.shape)[chosen] for ends in (self.i, self.j)))


@dataclass(frozen=True)
class Tile(Pairs):
    """Every pair of two runs of columns. `i` has the shape (a, 1), and `j` the shape (1, b)."""

    def products(self, first: Matrix, second: Matrix) -> Matrix:
        left, right = (slice(ends.flat[0], ends.flat[-1] + 1) for ends in (self.i, self.j))
        return np.asarray(first[left] @ second[right].T)


def tiles(p: int) -> Iterator[Tile]:
    """Cover the pairs i < j. The tiles on the diagonal also hold pairs with i ≥ j."""
    runs = [np.arange(start, min(start + TILE, p)) for start in range(0, p, TILE)]
    for index, left in enumerate(runs):
        for right in runs[index:]:
            yield Tile(left[:, None], right[None, :])
