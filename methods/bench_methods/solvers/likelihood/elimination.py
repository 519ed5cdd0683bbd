"""Solving with a sparse positive definite matrix, for many right-hand sides at once.

Variables that share no edge are eliminated together, so a solve is a dozen products of a sparse
and a dense matrix. SuperLU goes through a factor entry by entry, which takes several times as
long for a whole inverse.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood.support import Indices
from bench_methods.solvers.types import Mask, Matrix

STRIP = 128  # right-hand sides that are solved for at a time, so that they stay in the cache
CORE_SIZE = 100  # what is left is inverted whole once it is this small,
CORE_DENSITY = 0.1  # or this full
# An inverse decays along a chain into subnormal numbers, which slow a product many times over.
# This much in every entry of the identity holds it above them, and is far below rounding.
FLOOR = 1e-18


@dataclass(frozen=True)
class Elimination:
    """Σ = L D Lᵀ in the given order. Each level is some pivots and the columns of L below them."""

    order: Indices
    levels: list[tuple[slice, Matrix, Any, Any]]
    core_inverse: Matrix
    log_det: float

    @classmethod
    def of(cls, matrix: Any) -> "Elimination | None":
        """Factor a CSR matrix, or return None unless it is positive definite."""
        left = np.arange(matrix.shape[0])
        steps = []
        while len(left) > CORE_SIZE and matrix.nnz < CORE_DENSITY * len(left) ** 2:
            diagonal = matrix.diagonal()
            if diagonal.min() <= 0:
                return None
            chosen = _unlinked(matrix, left)
            kept = matrix[~chosen]
            coupling = kept[:, chosen]
            below = coupling.copy()
            below.data /= diagonal[chosen][below.indices]
            matrix = kept[:, ~chosen] - below @ coupling.T
            steps.append((left[chosen], diagonal[chosen], left[~chosen], below))
            left = left[~chosen]
        core = linalg.invert(matrix.toarray())
        if core is None:
            return None
        order = np.concatenate([*(step[0] for step in steps), left])
        position = np.argsort(order)
        levels, first, log_det = [], 0, core[1]
        for _, pivots, rest, below in steps:
            below = below[np.argsort(position[rest])]
            span = slice(first, first + len(pivots))
            levels.append((span, pivots[:, None], below, below.T.tocsr()))
            first, log_det = span.stop, log_det + float(np.log(pivots).sum())
        return cls(order, levels, core[0], log_det)

    def solve(self, right: Matrix, scale: Matrix | None = None) -> Matrix:
        """Return Σ⁻¹·diag(scale)·right."""
        solution = np.empty(right.shape)
        for first in range(0, right.shape[1], STRIP):
            strip = right[self.order, first : first + STRIP]
            if scale is not None:
                strip *= scale[self.order, None]
            solution[self.order, first : first + STRIP] = self._solve_ordered(strip)
        return solution

    def inverse(self) -> Matrix:
        """Return Σ⁻¹, which is symmetric only to rounding."""
        size, position = len(self.order), np.argsort(self.order)
        inverse = np.empty((size, size))
        for first in range(0, size, STRIP):
            ones = position[first : first + STRIP]
            units = np.full((size, len(ones)), FLOOR)
            units[ones, np.arange(len(ones))] = 1
            inverse[self.order, first : first + STRIP] = self._solve_ordered(units)
        return inverse

    def _solve_ordered(self, x: Matrix) -> Matrix:
        x = np.ascontiguousarray(x)
        for span, _, below, _ in self.levels:
            x[span.stop :] -= below @ x[span]
        core = slice(-len(self.core_inverse), None)
        x[core] = linalg.multiply(self.core_inverse, x[core])
        for span, pivots, _, beside in reversed(self.levels):
            x[span] /= pivots
            x[span] -= beside @ x[span.stop :]
        return x


def _unlinked(matrix: Any, names: Indices) -> Mask:
    """Choose variables that have fewer edges than their neighbours, so that little fills in."""
    golden = (names * 0.6180339887498949) % 1  # breaks ties evenly along a chain
    rank = np.diff(matrix.indptr) + golden
    chosen: Mask = rank <= np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
    chosen[rank.argmax()] = False  # the core is never empty
    return chosen
