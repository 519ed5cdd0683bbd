"""Scoring an estimate on the rows that were held out."""

from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from bench_core.linalg import (
    Covariance,
    Matrix,
    StructuredCovariance,
    factorize,
    inner,
    scatter,
    squared_distance_to_rows,
)

Scoring: TypeAlias = Literal["frobenius", "likelihood"]


class HeldOut:
    """Held-out rows, centred and scaled by the training part's values."""

    def __init__(self, train: Matrix, test: Matrix, *, assume_centered: bool = False) -> None:
        location = 0.0 if assume_centered else train.mean(axis=0)
        self.deviation = np.sqrt(np.mean((train - location) ** 2, axis=0))
        self.rows = test - location

    def loss(self, estimate: Covariance, scoring: Scoring) -> float:
        """Score an estimate, given in the data's units. Lower is better."""
        if scoring == "frobenius":
            if isinstance(estimate, StructuredCovariance):
                scaled = estimate.rescale(1 / self.deviation)
                return squared_distance_to_rows(scaled, self.rows / self.deviation)
            difference = estimate * self._unscale
            difference -= self._covariance
            return inner(difference, difference)
        if (factorized := factorize(estimate)) is None:
            return np.inf
        log_det = factorized.logdet - 2 * float(np.log(self.deviation).sum())
        return log_det + float(factorized.distances(self._root).sum())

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
