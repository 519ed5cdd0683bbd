"""How heavy a table's tails are, from each row's held-out Mahalanobis distance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from bench_methods.solvers.blend.training import BlendData, TrainingSet, event_counts
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.types import Mask, Matrix

DF_GRID = (2.5, 3.0, 4.0, 6.0, 9.0, 15.0, 30.0, 60.0, 200.0)  # the last stands for the Gaussian
OUTLIER_RATIO = 50  # times the median squared distance: seven times as far out as the median row
MIN_INFLUENCE = 0.25  # an outlier alone would raise the mean variance by this fraction
MAX_OUTLIER_FRACTION = 0.1  # more distant rows than this are a part of the distribution
MAX_OUTLIERS = 30  # and so are more than this, which are enough to estimate their own variance
MANY_ROWS = 100  # for each column and degree of freedom; see `Tails.plain_share`
OUTLYING_CELL = 6  # standard deviations from the column's mean


@dataclass(frozen=True)
class Tails:
    """The Student distribution that fits the distances best, and the rows that are outliers."""

    df: float
    weights: Matrix  # of the rows, in that distribution's maximum likelihood estimate
    is_outlier: Mask

    @classmethod
    def of(cls, data: BlendData, splits: Sequence[Split]) -> Self:
        n, p = data.X.shape
        # Similar outliers mask each other, so the first weights use univariate distances.
        deviations = np.abs(data.X - np.median(data.X, axis=0))
        typical = np.where(data.min_scale, data.min_scale, np.quantile(deviations, 0.75, 0))
        sizes = np.mean((deviations / np.where(typical, typical, 1)) ** 2, axis=1)
        limit = 10 * (np.median(sizes) or sizes.mean() or 1.0)
        weights = limit / np.maximum(sizes, limit)
        for _ in range(2):
            distances = np.full(n, np.nan)
            for train, test in splits:
                distances[test] = TrainingSet(data, train, weights).distances(data.X[test])
            median = max(float(np.nanmedian(distances)), 1e-3 * p)
            distances = np.nan_to_num(distances / median, nan=1.0)
            df, weights = _fit_student(p * distances, p)
        is_outlier = distances > max(OUTLIER_RATIO, MIN_INFLUENCE * n)
        are_too_many = is_outlier.sum() > max(1, MAX_OUTLIER_FRACTION * n)
        if are_too_many or not np.ptp(data.X[~is_outlier], axis=0).all():
            is_outlier[:] = False
        is_outlier = _detached(data, is_outlier)
        return cls(df, weights, is_outlier & (is_outlier.sum() <= MAX_OUTLIERS))

    @classmethod
    def gaussian(cls, n: int) -> Self:
        return cls(DF_GRID[-1], np.ones(n), np.zeros(n, dtype=bool))

    @property
    def are_heavy(self) -> bool:
        return self.df < DF_GRID[-1]

    def plain_share(self, n: int, p: int) -> float:
        """Return the share of the estimate that goes to the covariance of the unweighted rows.

        Weighted rows estimate a shape, which is the covariance only for elliptical data, and under
        heavy tails held-out rows are slow to show the difference. So the share rises to 1 with n.
        """
        share = 1 / (1 + (MANY_ROWS * p * self.df / n) ** 2)
        return share if self.are_heavy and share >= 0.01 else 0.0


def _detached(data: BlendData, is_distant: Mask) -> Mask:
    """Return the distant rows that are not the end of a long tail, by a forward search.

    A row is taken back if it would change the unweighted covariance of the kept rows little, and
    that covariance then judges the others. With many rows no single one has much influence, so
    all are kept and the estimate approaches the covariance. With few, none is taken back, since
    the kept rows say too little of the tail.
    """
    n, p = data.X.shape
    is_outlier, limit = is_distant.copy(), p * (MIN_INFLUENCE * n - OUTLIER_RATIO)
    while limit > 0 and is_outlier.any():
        kept = TrainingSet(data, np.flatnonzero(~is_outlier), np.ones(n))
        is_influential = kept.distances(data.X[is_outlier]) > limit
        if is_influential.all():
            break
        is_outlier[np.flatnonzero(is_outlier)] = is_influential
    return is_outlier


def _fit_student(distances: Matrix, p: int) -> tuple[float, Matrix]:
    df, scale = np.array(DF_GRID)[:, None], np.ones((len(DF_GRID), 1))
    for _ in range(15):
        weights = (df + p) / (df + distances / scale)
        scale = np.maximum(weights @ distances / weights.sum(axis=1) / p, 1e-6)[:, None]
    likelihood = gammaln((df + p) / 2) - gammaln(df / 2) - p / 2 * np.log(df * scale)
    likelihood = likelihood - (df + p) / 2 * np.log1p(distances / scale / df)
    best = int(likelihood.mean(axis=1).argmax())
    return DF_GRID[best], weights[best]


def rare_event_variance(X: Matrix, is_outlier: Mask) -> Matrix:
    """Return what to add to each column's variance, for events too rare to cross-validate.

    A column that seldom leaves one value is given one more event, unrelated to the other columns.
    An outlying cell in an otherwise ordinary row may be an error or may recur, so its column's
    variance is the geometric mean of the variances with and without it.
    """
    inliers = X[~is_outlier]
    variance = inliers.var(axis=0)
    squares = (X[is_outlier] - inliers.mean(axis=0)) ** 2
    is_outlying = squares > OUTLYING_CELL**2 * variance
    is_outlying &= is_outlying.mean(axis=1, keepdims=True) < 0.2
    inflated = variance + np.sum(squares * is_outlying, axis=0) / len(X)
    return np.asarray(variance / event_counts(inliers) + np.sqrt(variance * inflated) - variance)
