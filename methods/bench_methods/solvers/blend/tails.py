"""How heavy a table's tails are, judged by how far each row lies from those of the other folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from bench_methods.solvers.blend.part import Part, Table, event_counts
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.types import Mask, Matrix

FREEDOMS = (2.5, 3.0, 4.0, 6.0, 9.0, 15.0, 30.0, 60.0, 200.0)  # the last stands for the Gaussian
WILD = 50  # times the median squared distance: seven times as far out as the usual row
MOST_WILD = 0.1  # more rows than this share are no accident, but a part of the distribution
SPIKE = 6  # standard deviations


@dataclass(frozen=True)
class Tails:
    """The Student distribution that fits the distances best, and the rows that it can't excuse."""

    freedom: float
    weights: Matrix  # of the rows, in that distribution's maximum likelihood estimate
    wild: Mask

    @classmethod
    def of(cls, table: Table, splits: Sequence[Split]) -> Self:
        n, p = table.X.shape
        # Wild rows that are alike would hide each other, so the first pass goes column by column.
        deviations = np.abs(table.X - np.median(table.X, axis=0))
        typical = np.where(table.least_unit, table.least_unit, np.quantile(deviations, 0.75, 0))
        sizes = np.mean((deviations / np.where(typical, typical, 1)) ** 2, axis=1)
        limit = 10 * (np.median(sizes) or sizes.mean() or 1.0)
        weights = limit / np.maximum(sizes, limit)
        for _ in range(2):
            distances = np.full(n, np.nan)
            for train, test in splits:
                distances[test] = Part(table, train, weights).distances(table.X[test])
            usual = max(float(np.nanmedian(distances)), 1e-3 * p)
            distances = np.nan_to_num(distances / usual, nan=1.0)
            freedom, weights = _fit_student(p * distances, p)
        wild = distances > max(WILD, n / 4)
        if wild.sum() > max(1, MOST_WILD * n) or not np.ptp(table.X[~wild], axis=0).all():
            wild[:] = False
        return cls(freedom, weights, wild)

    @property
    def are_heavy(self) -> bool:
        return self.freedom < FREEDOMS[-1]


def _fit_student(distances: Matrix, p: int) -> tuple[float, Matrix]:
    freedom, scale = np.array(FREEDOMS)[:, None], np.ones((len(FREEDOMS), 1))
    for _ in range(15):
        weights = (freedom + p) / (freedom + distances / scale)
        scale = np.maximum(weights @ distances / weights.sum(axis=1) / p, 1e-6)[:, None]
    likelihood = gammaln((freedom + p) / 2) - gammaln(freedom / 2) - p / 2 * np.log(freedom * scale)
    likelihood = likelihood - (freedom + p) / 2 * np.log1p(distances / scale / freedom)
    best = int(likelihood.mean(axis=1).argmax())
    return FREEDOMS[best], weights[best]


def unseen_variance(X: Matrix, wild: Mask) -> Matrix:
    """Return the variance that a column keeps for itself, for events too rare for any fold.

    A column that seldom leaves one value is given one more event, unrelated to the other columns.
    A spike in a row that is otherwise usual may be a slip or may recur, so the column's variance
    goes halfway, in ratio, to what it is with the spike.
    """
    tame = X[~wild]
    variance = tame.var(axis=0)
    squares = (X[wild] - tame.mean(axis=0)) ** 2
    is_spike = squares > SPIKE**2 * variance
    is_spike &= is_spike.mean(axis=1, keepdims=True) < 0.2
    with_spikes = variance + np.sum(squares * is_spike, axis=0) / len(X)
    return np.asarray(variance / event_counts(tame) + np.sqrt(variance * with_spikes) - variance)
