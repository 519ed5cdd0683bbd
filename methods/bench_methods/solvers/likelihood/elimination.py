"""Solving with a sparse positive definite matrix, for many right-hand sides at once.

Variables that share no edge are eliminated together, so a solve is a dozen products of a sparse
and a dense matrix. SuperLU goes through a factor entry by entry, which takes several times as
long for a whole inverse.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bench_core import linalg
from bench_methods.solvers.types import Indices, Mask, Matrix

STRIP_WIDTH = 128  # right-hand sides that are solved for at a time, so that they stay in the cache
CORE_SIZE = 100  # the remaining core is inverted as a dense matrix once it is this small,
CORE_DENSITY = 0.1  # or this dense
# An inverse decays along a chain into subnormal numbers, which slow a product many times over.
# This much in every entry of the identity holds it above them, and is far below rounding.
SUBNORMAL_GUARD = 1e-18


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
        remaining = np.arange(matrix.shape[0])
        steps = []
        while len(remaining) > CORE_SIZE and matrix.nnz < CORE_DENSITY * len(remaining) ** 2:
            diagonal = matrix.diagonal()
            if diagonal.min() <= 0:
                return None
            chosen = _independent_set(matrix, remaining)
            kept = matrix[~chosen]
            coupling = kept[:, chosen]
            below = coupling.copy()
            below.data /= diagonal[chosen][below.indices]
            matrix = kept[:, ~chosen] - below @ coupling.T
            steps.append((remaining[chosen], diagonal[chosen], remaining[~chosen], below))
            remaining = remaining[~chosen]
        core = linalg.invert(matrix.toarray())
        if core is None:
            return None
        order = np.concatenate([*(step[0] for step in steps), remaining])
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
        for first in range(0, right.shape[1], STRIP_WIDTH):
            strip = right[self.order, first : first + STRIP_WIDTH]
            if scale is not None:
                strip *= scale[self.order, None]
            solution[self.order, first : first + STRIP_WIDTH] = self._solve_ordered(strip)
        return solution

    def inverse(self) -> Matrix:
        """Return Σ⁻¹, which is symmetric only to rounding."""
        size, position = len(self.order), np.argsort(self.order)
        inverse = np.empty((size, size))
        for first in range(0, size, STRIP_WIDTH):
            ones = position[first : first + STRIP_WIDTH]
            identity = np.full((size, len(ones)), SUBNORMAL_GUARD)
            identity[ones, np.arange(len(ones))] = 1
            inverse[self.order, first : first + STRIP_WIDTH] = self._solve_ordered(identity)
        return inverse

    def _solve_ordered(self, x: Matrix) -> Matrix:
        x = np.ascontiguousarray(x)
        for span, _, below, _ in self.levels:
            x[span.stop :] -= below @ x[span]
        core = slice(-len(self.core_inverse), None)
        x[core] = linalg.multiply(self.core_inverse, x[core])
        for span, pivots, _, above in reversed(self.levels):
            x[span] /= pivots
            x[span] -= above @ x[span.stop :]
        return x


def _independent_set(matrix: Any, labels: Indices) -> Mask:
    """Choose variables that have fewer edges than their neighbours, so that little fills in."""
    tie_breaker = (labels * 0.6180339887498949) % 1  # breaks ties evenly along a chain
    rank = np.diff(matrix.indptr) + tie_breaker
    chosen: Mask = rank <= np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
    chosen[rank.argmax()] = False  # the core is never empty
    return chosen
