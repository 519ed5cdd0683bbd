"""Undoing a scaling that was learnt from all rows.

If every column of a table has the same mean, or the same deviation, it was scaled. The training
rows then reveal the held-out ones: their mean is minus that of the others, and where they vary
little, the others vary much. Imposing the same statistic on the training rows alone gives what the
unscaled table would have.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix

Statistic = Callable[[Matrix], Matrix]

# In standard errors: above the rounding of a saved table, and far below chance.
TOLERANCE = 0.03


def _interquartile_range(X: Matrix) -> Matrix:
    return np.asarray(np.subtract(*np.nanpercentile(X, [75, 25], axis=0)))


def _range(X: Matrix) -> Matrix:
    return np.asarray(np.nanmax(X, axis=0) - np.nanmin(X, axis=0))


def _root_mean_square(X: Matrix) -> Matrix:
    return np.asarray(np.sqrt(np.nanmean(X**2, axis=0)))


def _max_abs(X: Matrix) -> Matrix:
    return np.asarray(np.nanmax(np.abs(X), axis=0))


def _by_column(statistic: Callable[..., Matrix]) -> Statistic:
    return partial(statistic, axis=0)


_mean, _median = _by_column(np.nanmean), _by_column(np.nanmedian)
_minimum, _deviation = _by_column(np.nanmin), _by_column(np.nanstd)


def find_scaling(X: Matrix) -> Callable[[Rows], Matrix]:
    """Return a function of the training rows' positions that gives X scaled by them alone."""
    deviation, tolerance = _deviation(X), TOLERANCE / np.sqrt(len(X))
    # Ratings share their extremes and medians without any scaling.
    is_continuous = all(len(np.unique(column)) > len(X) / 2 for column in X.T[:20])

    def shared(statistics: Iterable[Statistic]) -> tuple[Statistic, float] | None:
        for statistic in statistics:
            values = statistic(X)
            if np.ptp(values) <= 2 * tolerance * deviation.min():
                return statistic, float(f"{values.mean():.3g}")
        return None

    centre = shared([_mean, _median, _minimum] if is_continuous else [_mean])
    spreads = [_deviation, _range, _interquartile_range] if is_continuous else [_deviation]
    if centre is None:
        spreads += [_root_mean_square, _max_abs] if is_continuous else [_root_mean_square]
    spread = shared(spreads)

    def scaled(train: Rows) -> Matrix:
        rows = X if centre is None else X - centre[0](X[train])
        if spread is not None:
            learnt = spread[0](rows[train])
            rows = rows * (spread[1] / np.where(learnt > 1e-12 * spread[1], learnt, spread[1]))
        return rows if centre is None else rows + centre[1]

    return scaled
