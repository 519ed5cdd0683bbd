"""Undoing a scaling that was learnt from all rows.

If every column of a table has the same mean, or the same deviation, it was scaled. The training
rows then reveal the held-out ones: their mean is minus that of the others, and where they vary
little, the others vary much. Imposing the same statistic on the training rows alone gives what the
unscaled table would have.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bench_core.estimation.guesses import HOW_TO_TURN_OFF
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix

Statistic = Callable[[Matrix], Matrix]

# In standard errors: above the rounding of a saved table, and far below chance.
TOLERANCE = 0.03
EXACT = 1e-6  # in standard deviations
CHANCE = 1e-3  # that the statistics of a few unscaled columns agree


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


_NAMES: dict[Statistic, str] = {
    _mean: "mean",
    _median: "median",
    _minimum: "minimum",
    _deviation: "standard deviation",
    _range: "range",
    _interquartile_range: "interquartile range",
    _root_mean_square: "root mean square",
    _max_abs: "largest absolute value",
}


@dataclass(frozen=True, eq=False)
class Scaling:
    """A table, and the statistics that all its columns share, each with its value."""

    X: Matrix
    centre: tuple[Statistic, float] | None = None
    spread: tuple[Statistic, float] | None = None

    def __call__(self, train: Rows) -> Matrix:
        """Return all rows, scaled by the training rows alone."""
        X, centre, spread = self.X, self.centre, self.spread
        rows = X if centre is None else X - centre[0](X[train])
        if spread is not None:
            learnt = spread[0](rows[train])
            rows = rows * (spread[1] / np.where(learnt > 1e-12 * spread[1], learnt, spread[1]))
        return rows if centre is None else rows + centre[1]

    @property
    def notes(self) -> list[str]:
        names = [_NAMES[shared[0]] for shared in (self.centre, self.spread) if shared]
        note = (
            f"All columns have the same {' and '.join(names)}, so the table seems to have been "
            f"scaled. Each split scales it again by its training rows alone. {HOW_TO_TURN_OFF}"
        )
        return [note] if names else []


def find_scaling(X: Matrix) -> Scaling:
    n, p = X.shape
    # Each further column makes an agreement by chance less likely.
    tolerance = min(TOLERANCE, CHANCE ** (1 / max(1, p - 1)) / 4) / np.sqrt(n)
    deviation = _deviation(X).min()

    def shared(statistics: Iterable[Statistic]) -> tuple[Statistic, float] | None:
        for statistic in statistics:
            values = statistic(X)
            # Extremes can approach a bound much faster than 1 / √n, and scaling sets them exactly.
            margin = EXACT if statistic in (_minimum, _range, _max_abs) else 2 * tolerance
            if np.ptp(values) <= margin * deviation:
                return statistic, float(f"{values.mean():.3g}")
        return None

    # Ratings share their medians and extremes without any scaling, and so do bounded measurements.
    if _is_continuous(X):
        centres = [_mean, _median, _minimum]
        spreads, uncentred = (
            [_deviation, _range, _interquartile_range],
            [_root_mean_square, _max_abs],
        )
    else:
        centres, spreads, uncentred = [_mean], [_deviation], [_root_mean_square]
    centre = shared(centres)
    return Scaling(X, centre, shared(spreads if centre else spreads + uncentred))


def _is_continuous(X: Matrix) -> bool:
    """Whether most columns have mostly distinct values, and reach each extreme once or twice."""
    distinct = 1 + np.sum(np.diff(np.sort(X, axis=0), axis=0) > 0, axis=0)
    at_extremes = [np.sum(extreme(X, axis=0) == X, axis=0) for extreme in (np.nanmin, np.nanmax)]
    is_varied = distinct > np.sum(~np.isnan(X), axis=0) / 2
    return bool(np.mean(is_varied & (np.maximum(*at_extremes) <= 2)) > 0.5)
