"""Autocorrelation down the rows: finding it, removing it, and allowing for what is left."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc, ndtr

from bench_core.linalg import Matrix
from bench_core.significance.columns import (
    count_observed,
    fill_zeros,
    mean_squared_correlations,
    moments,
    row_products,
    standardize,
)
from bench_core.significance.groups import Groups
from bench_core.significance.pairs import Indices
from bench_core.significance.tails import corrected_correlation, gaussian_z

MAX_LAG = 60  # covers a year of weeks
ROWS_PER_LAG = 4
FALSE_ALARM = 0.01  # the chance that independent rows are taken for autocorrelated
# A partial autocorrelation enters a column's model if its squared z exceeds the first of these
# at a lag that the table as a whole shows, and the second at any other.
SHARED_LAG_PENALTY = 1.0
OWN_LAG_PENALTY = 9.0
SHARED_LAG_MEAN = 2.0  # a lag is shared if the columns' squared z have this mean; chance gives 1
MIN_SEASON = 4  # shorter lags are ordinary autocorrelation
# A lag is a season if the columns' mean |z| exceeds a shorter lag's by both of these.
SEASON_RISE = 1.0
SEASON_ERRORS = 4.0  # standard errors of that mean
MAX_SEASON_Z = 6.0  # so that a single column doesn't decide
MAX_REFLECTION = 0.9999
VOLATILITY_WINDOW = 7  # rows


@dataclass(frozen=True)
class Innovations:
    """The residuals of each column's autoregression."""

    residuals: Matrix
    is_filtered: NDArray[np.bool_]  # which columns have any lag in their model
    season: int | None  # the long lag that most columns show most clearly


def is_autocorrelated(columns: Matrix, groups: Groups, *, are_contrasts: bool) -> bool:
    """Test for autocorrelation within the groups that is strong in one column, or mild in many.

    Contrasts of the same rows are large together although they are uncorrelated, so for them
    the variance of an autocorrelation is estimated from the products of neighbours.
    """
    if not (max_lag := _max_lag(groups)):
        return False
    within = standardize(groups.center(columns))
    values, counts = _autocorrelations(within, groups, max_lag)
    skewness, kurtosis = (np.square(moment)[:, None] for moment in moments(within))
    z = corrected_correlation(values, counts, skewness, kurtosis) * np.sqrt(counts)
    if are_contrasts:
        variances = _lagged_products(np.square(fill_zeros(within)), groups, max_lag)
        z = np.minimum(z, np.abs(values) * counts / np.sqrt(variances.clip(1e-300)))
    # Half of the chance of a false alarm goes to each test, and most of that to short lags.
    weights = 1 / np.arange(1, max_lag + 1)
    return _is_significant(z, within, FALSE_ALARM / 2 * weights / weights.sum())


def _is_significant(z: Matrix, within: Matrix, chances: Matrix) -> bool:
    """Whether at any lag one column's z, or the columns' mean z², is less likely than `chances`."""
    p, n = within.shape
    squares = max(0.0, float(mean_squared_correlations(within).mean()) - 1 / (n - 1))
    df = p / (1 + (p - 1) * squares)  # correlated columns count as fewer
    in_one = 2 * ndtr(-z.max(axis=0)) * p
    in_many = chdtrc(df, df * np.square(z).mean(axis=0))
    return bool((np.minimum(in_one, in_many) < chances).any())


def innovations(columns: Matrix, groups: Groups, *, one_model: bool = False) -> Innovations:
    """Fit each standardised column's autoregression by Burg's method, with the lags that matter.

    A cell with too few predecessors, at the start of a group, is predicted from those that it
    has, and its residual is scaled to the others' variance. No row is lost. With `one_model`
    all columns get the same coefficients, which keeps any linear relation among them.
    """
    is_missing = np.isnan(columns)
    columns = _bridged(columns, groups) if is_missing.any() else columns
    residuals, forward, backward = columns.copy(), columns.copy(), columns.copy()
    is_complete = len(groups.sizes) == 1 and not np.isnan(columns).any()
    is_filtered, mean_z = np.zeros(len(columns), dtype=bool), []
    for lag in range(1, _max_lag(groups) + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        ahead, behind, is_usable = forward, backward, np.ones((1, forward.shape[1]), dtype=bool)
        if not is_complete:
            is_usable = ~np.isnan(forward) & ~np.isnan(backward) & groups.same(lag)
            ahead, behind = np.where(is_usable, forward, 0), np.where(is_usable, backward, 0)
        energy = (row_products(ahead, ahead) + row_products(behind, behind)) / 2
        reflection = row_products(ahead, behind) / energy.clip(1e-300)
        if one_model:
            reflection[:] = reflection.mean()
        reflection = reflection.clip(-MAX_REFLECTION, MAX_REFLECTION)
        squares = np.square(gaussian_z(reflection, is_usable.sum(axis=1, dtype=float)))
        mean_z.append(np.sqrt(squares).clip(max=MAX_SEASON_Z).mean())
        is_shared = np.minimum(squares, OWN_LAG_PENALTY).mean() > SHARED_LAG_MEAN
        kept = np.flatnonzero(squares > (SHARED_LAG_PENALTY if is_shared else OWN_LAG_PENALTY))
        is_filtered[kept] = True
        slope = reflection[kept, None]
        scale = np.sqrt(1 - slope**2)  # keeps the variance at 1
        if not is_complete:
            scale = np.where(is_usable[kept], scale, np.nan)
        ahead, behind = ahead[kept], behind[kept]
        errors = forward[kept] = (ahead - slope * behind) / scale
        backward[kept] = (behind - slope * ahead) / scale
        residuals[kept, lag:] = np.where(np.isnan(errors), residuals[kept, lag:], errors)
    residuals[is_missing] = np.nan
    return Innovations(residuals, is_filtered, _season(np.array(mean_z), len(columns)))


def _season(mean_z: Matrix, p: int) -> int | None:
    """Find a season from the mean |z| of p columns' partial autocorrelations, at the lags from 1.

    A trend or a shift under noise shows at many lags too, but less at each than at the one before.
    """
    rises = mean_z - np.minimum.accumulate(mean_z)
    lags = np.flatnonzero(rises > max(SEASON_RISE, SEASON_ERRORS / np.sqrt(p))) + 1
    lags = lags[lags >= MIN_SEASON]
    return int(lags[mean_z[lags - 1].argmax()]) if len(lags) else None


def _bridged(columns: Matrix, groups: Groups) -> Matrix:
    """Fill the gaps within each series by forecasts from the last observed cell.

    A cell after a gap would otherwise keep its level, and with it the series' trend.
    """
    filled, observed = fill_zeros(columns), ~np.isnan(columns)
    is_usable = observed[:, 1:] & observed[:, :-1] & groups.same(1)
    ahead, behind = filled[:, 1:] * is_usable, filled[:, :-1] * is_usable
    energy = (row_products(ahead, ahead) + row_products(behind, behind)) / 2
    slopes = row_products(ahead, behind) / energy.clip(1e-300)
    rows = np.arange(columns.shape[1])
    last = np.maximum.accumulate(observed * rows, axis=1)
    forecasts = np.take_along_axis(columns, last, axis=1) * slopes[:, None] ** (rows - last)
    to_come = groups.sums(1.0 * observed).cumsum(axis=1)[:, groups.ids] - observed.cumsum(axis=1)
    return np.where((groups.ids[last] == groups.ids) & (to_come > 0), forecasts, columns)


def runs_across(columns: Matrix, groups: Groups, order: Indices) -> bool:
    """Whether the given order is a series in which the groups alternate, as operators or sites do.

    `order` has sorted the given rows by their groups.
    """
    given = np.argsort(order)
    differ = np.diff(groups.ids[given]) != 0
    if differ.sum() < len(groups.sizes):  # each group's rows were adjacent
        return False
    within = fill_zeros(standardize(groups.center(columns)))
    products = within[:, given[1:][differ]] * within[:, given[:-1][differ]]
    # Two groups of two rows that are neighbours twice give the same product twice.
    z = np.abs(products.sum(axis=1)) / np.sqrt(2 * row_products(products, products).clip(1e-300))
    if not _is_significant(z[:, None], within, np.array([FALSE_ALARM / 2])):
        return False
    own = _autocorrelations(within, groups, 1)[0]
    return bool(np.square(products.mean(axis=1)).sum() > np.square(own).sum())


def first_lag_z(columns: Matrix, groups: Groups) -> Matrix:
    """Return the size of each column's autocorrelation at the lag 1, in standard errors."""
    values, counts = _autocorrelations(standardize(groups.center(columns)), groups, 1)
    return np.asarray(np.abs(values) * np.sqrt(counts))[:, 0]


def autocorrelation_inflation(columns: Matrix, groups: Groups) -> Matrix:
    """Return the factors of Bartlett's formula, 1 + 2 Σ ρ_i(k) ρ_j(k), summed over every lag.

    The sum equals the mean product of the two periodograms. With every lag in it, a correlation
    that rests on a few frequencies, such as those of a trend or a season, is not significant.
    """
    within = standardize(groups.center(columns))
    size = 2 * fft.next_fast_len(columns.shape[1], real=True)
    spectrum = np.abs(fft.rfft(fill_zeros(within), size)) ** 2
    periodogram = spectrum / count_observed(within).clip(1)[:, None]
    weights = np.full(periodogram.shape[1], 2 / size)
    weights[[0, -1]] /= 2
    return np.asarray((periodogram - 1) * periodogram.any(axis=1)[:, None] * np.sqrt(weights))


def volatility_inflation(columns: Matrix) -> Matrix:
    """Return the factors for two columns whose volatile periods coincide, if only by chance."""
    local = uniform_filter1d(fill_zeros(np.square(columns) - 1), VOLATILITY_WINDOW, axis=1)
    return np.asarray(local / np.sqrt(count_observed(columns).clip(1))[:, None])


def _autocorrelations(within: Matrix, groups: Groups, max_lag: int) -> tuple[Matrix, Matrix]:
    """Return them at the lags from 1, and the number of pairs of rows behind each."""
    filled, observed = fill_zeros(within), 1.0 * ~np.isnan(within)
    group_pairs = (groups.sizes[:, None] - np.arange(1, max_lag + 1)).clip(0)
    counts = np.tile(group_pairs.sum(axis=0, dtype=float), (len(within), 1))
    if not observed.all():
        counts = _lagged_products(observed, groups, max_lag)
    # Centring makes any two rows of a group covary by minus this.
    sizes = groups.sums(observed)
    bias = groups.sums(np.square(filled)) / (sizes * (sizes - 1)).clip(1)
    values = _lagged_products(filled, groups, max_lag) / counts.clip(1)
    values += bias @ (group_pairs / group_pairs.sum(axis=0))
    return values.clip(-1, 1), counts


def _lagged_products(filled: Matrix, groups: Groups, max_lag: int) -> Matrix:
    """Sum the products of the cells that are in one group and each lag apart."""
    sums = np.empty((len(filled), max_lag))
    for lag in range(1, max_lag + 1):
        earlier = filled[:, :-lag]
        if len(groups.sizes) > 1:
            earlier = earlier * groups.same(lag)
        sums[:, lag - 1] = row_products(filled[:, lag:], earlier)
    return sums


def _max_lag(groups: Groups) -> int:
    return min(MAX_LAG, int(groups.sizes.max()) // ROWS_PER_LAG)
