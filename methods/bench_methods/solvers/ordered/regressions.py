"""Regressing every column on those just before it, for one band after another."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import dia_array

from bench_core import linalg
from bench_methods.solvers.types import Matrix

MIN_UNEXPLAINED = 1e-12  # of a column's variance; below it, the column is collinear


class BandedRegressions:
    """A lattice filter: widening the band by one costs O(np), and squares no condition number.

    Row j of `_forward` is what remains of column j + width after its regression on the `width`
    columns before it. Row j of `_backward` is the same for column j and those after it.
    A column that its band explains exactly gets `ridge` times its variance added.
    """

    def __init__(self, root: Matrix, ridge: float) -> None:
        self._columns = np.ascontiguousarray(root.T)
        self._variances = np.einsum("ij,ij->i", self._columns, self._columns)
        self._ridge = ridge * self._variances
        self._added = np.zeros(len(self._columns))
        self._restart()

    def widen(self, width: int) -> None:
        """Go on to a band of `width`, which must be at least the present one."""
        while self.width < min(width, len(self._columns) - 1):
            self._step()
            collinear = (self.unexplained < MIN_UNEXPLAINED * self._variances) & (self._added == 0)
            if collinear.any():
                self._added[collinear] = self._ridge[collinear]
                self._restart()

    def covariance(self) -> Matrix:
        return linalg.gram(lapack.dtrtri(self.whitener().toarray(), lower=1)[0])

    def whitener(self) -> dia_array:
        """Return the matrix that turns a row into its regressions' standardised residuals."""
        scaled = self._coefficients / np.sqrt(self.unexplained)[:, None]
        p, lags = len(scaled), np.arange(self.width + 1)
        return dia_array((scaled[(np.arange(p) + lags[:, None]) % p, lags[:, None]], -lags), (p, p))

    def _restart(self) -> None:
        self.width = 0
        self.unexplained = self._variances + self._added
        self._forward, self._backward = self._columns, self._columns
        # By lag behind the last column of a band.
        self._coefficients = self._backward_coefficients = np.ones((len(self._columns), 1))

    def _step(self) -> None:
        self.width = width = self.width + 1
        forward, backward = self._forward[1:], self._backward[:-1]
        self._coefficients = np.hstack([self._coefficients, np.zeros((len(self._columns), 1))])
        ahead = self._coefficients[width:].copy()
        behind = np.hstack([np.zeros((len(ahead), 1)), self._backward_coefficients[:-1]])
        added = np.lib.stride_tricks.sliding_window_view(self._added, width + 1)[:, ::-1]

        def product(a: Matrix, a_weights: Matrix, b: Matrix, b_weights: Matrix) -> Matrix:
            ridge = np.einsum("ij,ij,ij->i", a_weights, b_weights, added)
            return np.asarray(np.einsum("ij,ij->i", a, b) + ridge)[:, None]

        cross_product = product(forward, ahead, backward, behind)
        onto_backward = cross_product / product(backward, behind, backward, behind)
        onto_forward = cross_product / self.unexplained[width:, None]
        self._forward = forward - onto_backward * backward
        self._backward = backward - onto_forward * forward
        self._coefficients[width:] = updated = ahead - onto_backward * behind
        self._backward_coefficients = behind - onto_forward * ahead
        self.unexplained[width:] = product(self._forward, updated, self._forward, updated)[:, 0]
