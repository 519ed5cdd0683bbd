"""Scoring an estimate on the rows that were held out."""

from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.linalg import blas

from bench_core.linalg import Matrix, cholesky, inner, scatter

Scoring: TypeAlias = Literal["frobenius", "likelihood"]


class HeldOut:
    """Held-out rows, centred and scaled by the training part's values."""

    def __init__(self, train: Matrix, test: Matrix, *, assume_centered: bool = False) -> None:
        location = 0.0 if assume_centered else train.mean(axis=0)
        self.deviation = np.sqrt(np.mean((train - location) ** 2, axis=0))
        self.rows = test - location

    def loss(self, estimate: Matrix, scoring: Scoring) -> float:
        """Score an estimate, given in the data's units. Lower is better."""
        if scoring == "frobenius":
            difference = estimate * self._unscale
            difference -= self._covariance
            return inner(difference, difference)
        factor = cholesky(estimate)
        if factor is None:
            return np.inf
        whitened = blas.dtrsm(1.0, factor, self._root.T, lower=1).T
        log_det = 2 * float(np.log(factor.diagonal() / self.deviation).sum())
        return log_det + inner(whitened, whitened)

    @cached_property
    def _unscale(self) -> Matrix:
        return np.outer(1 / self.deviation, 1 / self.deviation)

    @cached_property
    def _covariance(self) -> Matrix:
        return scatter(self.rows / self.deviation)

    @cached_property
    def _root(self) -> Matrix:
        """At most p rows whose cross-product is the held-out covariance."""
        n, p = self.rows.shape
        rows = np.linalg.qr(self.rows, mode="r") if n > p else self.rows
        return np.ascontiguousarray(rows / np.sqrt(n))
