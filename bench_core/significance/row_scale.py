"""A scale that the cells of a row share, as in Student rows or on volatile days.

It makes correlations noisier, although the columns may be uncorrelated.
"""

import numpy as np

from bench_core.linalg import Matrix
from bench_core.significance.columns import (
    count_observed,
    fill_zeros,
    mean_squared_correlations,
    normal_scores,
    row_products,
    standardize,
)

MIN_EXCESS = 0.05  # a correlation's variance that is up by less is allowed for without reweighting
# The mean excess must be so many standard errors to be allowed for, and to be removed.
INFLATION_Z = 1
WEIGHTING_Z = 4
MAX_SLOPE = 0.9  # keeps a row of small values from getting a very large weight
# A weight depends on the pair that it weights, which shifts z by about √n / p.
COLUMNS_FOR_ROOT_N = 3.0
# The squared correlations of the cells' sizes must exceed chance by this share, and by so many
# standard errors, for the columns to have several scales.
MIN_SPREAD = 0.1
SPREAD_Z = 4


def has_several_scales(columns: Matrix) -> bool:
    """Whether pairs of columns are large in the same rows, beyond what the whole row shares."""
    p, n = columns.shape
    if p < 3:
        return False
    sizes = normal_scores(np.abs(columns))
    shared = fill_zeros(sizes).mean(axis=0)
    squares = float(mean_squared_correlations(standardize(sizes - shared)).mean())
    chance = 1 / (n - 1) + 1 / (p - 1) ** 2  # the second from subtracting the rows' means
    return bool(squares > chance * (1 + max(MIN_SPREAD, SPREAD_Z * 2 / p)))


def pairwise_inflation(columns: Matrix) -> Matrix:
    """Return the factors that give each pair the variance mean(x²y²), whatever its cause."""
    return np.asarray(
        fill_zeros(np.square(columns) - 1) / np.sqrt(count_observed(columns).clip(1))[:, None]
    )


class RowScale:
    """How the squares of standardised columns rise with the mean square of the rest of the row."""

    def __init__(self, columns: Matrix) -> None:
        self.columns, self.n = columns, count_observed(columns).clip(2)
        self.own = fill_zeros(np.square(columns) - 1)
        observed = ~np.isnan(columns)
        others = (observed.sum(axis=0) - observed).clip(1)
        self.rest = (self.own.sum(axis=0) - self.own) / others * observed
        # Gaussian columns have mean(x²y²) = (1 + 2r²)(n − 1)/(n + 1), given their correlation r.
        squares = mean_squared_correlations(columns)
        gaussian = (1 + 2 * squares) * (self.n - 1) / (self.n + 1) - 1
        self.excess = row_products(self.own, self.rest) / self.n - gaussian
        self.mean_excess = float(self.excess.mean())
        p, n = columns.shape
        self.standard_error = np.sqrt(2 / n) * float(np.square(self.own).mean()) / p

    @property
    def is_worth_removing(self) -> bool:
        p, n = self.columns.shape
        is_clear = self.mean_excess > max(MIN_EXCESS, WEIGHTING_Z * self.standard_error)
        return bool(is_clear and p >= COLUMNS_FOR_ROOT_N * np.sqrt(n))

    def removed(self) -> Matrix:
        """Divide each cell by the standard deviation that the rest of its row predicts."""
        rest_variance = row_products(self.rest, self.rest) / self.n
        slopes = (self._shrunken_excess() / rest_variance.clip(1e-12)).clip(0, MAX_SLOPE)
        whole_row = self.own.sum(axis=0) / (~np.isnan(self.columns)).sum(axis=0).clip(1)
        weights = (1 + slopes[:, None] * whole_row) ** -0.5 * ~np.isnan(self.columns)
        means = row_products(weights, fill_zeros(self.columns)) / weights.sum(axis=1)
        return standardize((self.columns - means[:, None]) * weights)

    def inflation(self) -> Matrix:
        """Return the factors by which the shared scale raises the variance of a correlation."""
        if self.mean_excess <= INFLATION_Z * self.standard_error:
            return np.zeros((len(self.columns), 1))
        excess = self._shrunken_excess().clip(0)
        return np.asarray(excess / np.sqrt(max(excess.mean(), MIN_EXCESS / 10)))[:, None]

    def _shrunken_excess(self) -> Matrix:
        """Move the columns' excesses toward their mean, as far as noise explains their spread."""
        terms = self.own * self.rest
        noise = float(np.mean(terms.var(axis=1) * terms.shape[1] / self.n**2))
        kept = max(0.0, 1 - noise / max(float(self.excess.var()), 1e-300))
        return np.asarray(self.mean_excess + kept * (self.excess - self.mean_excess))
