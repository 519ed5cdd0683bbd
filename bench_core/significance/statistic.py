"""Each pair's test statistic, on the scale of a standard normal variable's absolute value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bench_core.linalg import Matrix
from bench_core.significance.columns import fill_zeros, moments
from bench_core.significance.pairs import Pairs, Tile
from bench_core.significance.tails import corrected_correlation, fisher_z, gaussian_z

NEGLIGIBLE = 0.05  # below this bound, the correction of the tail changes z by less than 0.01
MIN_VARIANCE = 1e-10  # of a standardised column, in the rows that it shares with another


class Statistic(ABC):
    @property
    @abstractmethod
    def p(self) -> int: ...

    @property
    @abstractmethod
    def effective_rows(self) -> float: ...

    @abstractmethod
    def z(self, pairs: Pairs) -> Matrix: ...

    def at_least(self, tile: Tile, min_z: float) -> tuple[Pairs, Matrix]:
        """Return the tile's pairs i < j with a statistic of at least `min_z`, and those."""
        z = self.z(tile)
        is_kept = (z >= min_z) & (tile.i < tile.j)
        return tile.where(is_kept), z[is_kept]


@dataclass(frozen=True)
class MatrixStatistic(Statistic):
    """Fisher's z of a given correlation matrix."""

    correlation: Matrix
    n: float

    @property
    def effective_rows(self) -> float:
        return self.n

    @property
    def p(self) -> int:
        return len(self.correlation)

    def z(self, pairs: Pairs) -> Matrix:
        return fisher_z(self.correlation[pairs.i, pairs.j], self.n)


@dataclass(frozen=True)
class NullShift:
    """Unrelated columns i and j have the covariance terms[i] + terms[j], instead of zero."""

    terms: Matrix
    deviations: Matrix

    def correlation(self, pairs: Pairs) -> Matrix:
        covariance = self.terms[pairs.i] + self.terms[pairs.j]
        scale = self.deviations[pairs.i] * self.deviations[pairs.j]
        return np.asarray(np.clip(covariance / scale, -0.999, 0.999))


@dataclass(frozen=True)
class RowStatistic(Statistic):
    """The statistic of standardised columns, each pair on the rows in which both are observed.

    Each matrix F in `inflations` has a row for each column, and multiplies the variance of the
    correlation of i and j by max(1, 1 + F[i] · F[j]).
    """

    columns: Matrix
    inflations: list[Matrix] = field(default_factory=list)
    shift: NullShift | None = None
    is_fisher: bool = False

    def __post_init__(self) -> None:
        self.columns.flags.writeable = False

    @property
    def p(self) -> int:
        return len(self.columns)

    def z(self, pairs: Pairs) -> Matrix:
        return self._z(pairs, *self.correlations(pairs))

    def at_least(self, tile: Tile, min_z: float) -> tuple[Pairs, Matrix]:
        if not min_z or self.shift is not None or self._observed is not None:
            return super().at_least(tile, min_z)
        # No correction raises a statistic, and atanh(r) √n exceeds the uncorrected one.
        products, n = tile.products(self.columns, self.columns), self.columns.shape[1]
        is_large = np.abs(products) > n * np.tanh(min_z / np.sqrt(n))
        left, right = np.divmod(np.flatnonzero(is_large), is_large.shape[1])
        pairs = Pairs(tile.i[left, 0], tile.j[0, right])
        z = self._z(pairs, products[left, right] / n, n, 1.0)
        is_kept = (z >= min_z) & (pairs.i < pairs.j)
        return pairs.where(is_kept), z[is_kept]

    def _z(
        self, pairs: Pairs, correlation: Matrix, n: Matrix | float, variances: Matrix | float
    ) -> Matrix:
        if self.shift is not None:
            expected = self.shift.correlation(pairs)
            correlation = (correlation - expected) / (1 - correlation * expected)
        for factors in self.inflations:
            n = 1 + (n - 1) / np.maximum(1, 1 + pairs.products(factors, factors))
        if self.is_fisher:
            return fisher_z(correlation, n)
        # Where a pair's rows hold fewer of a column's rare events, its moments are larger.
        rarity = 1 / np.sqrt(np.minimum(variances, 1))
        skewness, kurtosis, irregularity = self._moments
        bound = irregularity[pairs.i] * irregularity[pairs.j] * np.square(correlation)
        matters = bound * (rarity * np.sqrt(n)) > NEGLIGIBLE
        chosen = pairs.where(matters)
        chosen_n, rarity = (np.broadcast_to(x, matters.shape)[matters] for x in (n, rarity))
        correlation[matters] = corrected_correlation(
            correlation[matters],
            chosen_n,
            skewness[chosen.i] * skewness[chosen.j] * rarity,
            kurtosis[chosen.i] * kurtosis[chosen.j] * rarity**2,
        )
        return gaussian_z(correlation, n)

    def correlations(self, pairs: Pairs) -> tuple[Matrix, Matrix | float, Matrix | float]:
        """Return each pair's correlation, number of rows, and product of variances in them."""
        filled = self._filled
        products = pairs.products(filled, filled)
        if self._observed is None:
            n = filled.shape[1]
            return products / n, float(n), 1.0
        observed, squares = self._observed, self._squares
        n = pairs.products(observed, observed).clip(1)
        left, right = pairs.products(filled, observed) / n, pairs.products(observed, filled) / n
        left_variance = pairs.products(squares, observed) / n - left**2
        right_variance = pairs.products(observed, squares) / n - right**2
        varies = np.minimum(left_variance, right_variance) > MIN_VARIANCE
        variances = np.where(varies, left_variance * right_variance, 1.0)
        return varies * (products / n - left * right) / np.sqrt(variances), n, variances

    @property
    def effective_rows(self) -> float:
        """The number of independent rows that would give a typical pair the same precision."""
        return float(1 + (self.columns.shape[1] - 1) / mean_inflation(*self.inflations))

    @cached_property
    def _filled(self) -> Matrix:
        return fill_zeros(self.columns)

    @cached_property
    def _squares(self) -> Matrix:
        return np.square(self._filled)

    @cached_property
    def _observed(self) -> Matrix | None:
        is_missing = np.isnan(self.columns)
        return (~is_missing).astype(float) if is_missing.any() else None

    @cached_property
    def _moments(self) -> tuple[Matrix, Matrix, Matrix]:
        skewness, kurtosis = moments(self.columns)
        return skewness, kurtosis, np.maximum(np.abs(skewness), np.sqrt(np.abs(kurtosis)))


def mean_inflation(*inflations: Matrix) -> float:
    """Multiply the inflations' means over all pairs i ≠ j."""
    product = 1.0
    for factors in inflations:
        p = len(factors)
        total = np.square(factors.sum(axis=0)).sum() - np.square(factors).sum()
        product *= max(1.0, 1 + float(total) / max(1, p * (p - 1)))
    return product
