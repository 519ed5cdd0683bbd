"""The first proximal steps on a wide table, without decomposing a p × p matrix.

With n ≪ p rows, S is a multiple of the identity outside the span of the rows. So is the first
iterate, and so is the second once the span includes the variables that have an edge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from bench_core import linalg
from bench_methods.solvers.types import Mask, Matrix

MAX_SHARE = 0.5  # of all dimensions; in a larger subspace a step is no quicker


@dataclass(frozen=True)
class Subspace:
    """The span of some orthonormal `columns`, and of the axes of the `linked` variables."""

    columns: Matrix  # zero in the linked variables
    linked: Mask

    @classmethod
    def of(cls, root: Matrix, projection: Matrix) -> "Subspace | None":
        """Span `root` and the variables with an edge in `projection`, unless they are too many."""
        linked = np.count_nonzero(projection, axis=0) > 1
        if root.shape[1] + np.count_nonzero(linked) > MAX_SHARE * len(root):
            return None
        columns = np.zeros_like(root)
        columns[~linked] = qr(root[~linked], mode="economic")[0]
        return cls(columns, linked)

    def eigenvectors(self, sigma: Matrix) -> Matrix:
        """Return those in the subspace, of a matrix that maps it to itself."""
        vectors, rank = linalg.eigen(self._restrict(sigma))[1], self.columns.shape[1]
        lifted = linalg.multiply(self.columns, vectors[:rank])
        lifted[self.linked] = vectors[rank:]
        return lifted

    def loss(self, sigma: Matrix, S: Matrix) -> float:
        """Return f(Σ), where both matrices are multiples of the identity outside the subspace."""
        inner_sigma, inner_sample = self._restrict(sigma), self._restrict(S)
        outside = len(S) - len(inner_sample)
        variance = (sigma.trace() - inner_sigma.trace()) / outside
        if variance <= 0:
            return np.inf
        loss = outside * np.log(variance) + (S.trace() - inner_sample.trace()) / variance
        return linalg.gaussian_loss(inner_sigma, inner_sample) + float(loss)

    def _restrict(self, matrix: Matrix) -> Matrix:
        product = linalg.multiply(matrix, self.columns)
        corner, mixed = linalg.multiply(self.columns.T, product), product[self.linked]
        axes = matrix[np.ix_(self.linked, self.linked)]
        return np.block([[(corner + corner.T) / 2, mixed.T], [mixed, axes]])


def damp(residual: Matrix, rho: float, Q: Matrix, values: Matrix, repeated: float) -> Matrix:
    """Divide by 1 + ρλᵢλⱼ in an eigenbasis, of which all eigenvalues outside Q are `repeated`.

    Every entry first gets the factor of those outside. Then Q's rows and columns are corrected.
    """
    outer = 1 / (1 + rho * repeated**2)
    mixed = 1 / (1 + rho * repeated * values) - outer
    inner = 1 / (1 + rho * np.outer(values, values)) - mixed - mixed[:, None] - outer
    product = linalg.multiply(residual, Q)
    correction = product * mixed + linalg.multiply(Q, linalg.multiply(Q.T, product) * inner / 2)
    half = linalg.multiply(correction, Q.T)
    return np.asarray(outer * residual + (half + half.T))
