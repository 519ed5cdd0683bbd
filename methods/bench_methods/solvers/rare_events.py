"""Columns whose variance comes from a few events, such as a rare symptom.

Two such columns that share their only event have a correlation of 1, and no held-out row can
contradict it. A likelihood method would take it for a law, and the next event would break it.
"""

from dataclasses import replace

import numpy as np

from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.types import Matrix

EVENT_DISTANCE = 30  # median absolute deviations: 20 standard deviations of a Gaussian column
COMMON = 10  # this many events are not rare, nor are events in one row of this many


def extra_event(centered: Matrix) -> Matrix:
    """Return the variance of one more rare event, as a fraction of each column's variance.

    That is 1/m for a column that leaves its usual value m times, less an allowance that makes it
    fall continuously to 0 as the events become common.
    """
    n, p = centered.shape
    allowance = max(1 / COMMON, COMMON / n)
    squares = np.square(centered)
    squares /= squares.sum(axis=0)
    # The fraction is at most the kurtosis over n, which spares most columns their medians.
    columns = np.flatnonzero(np.einsum("ij,ij->j", squares, squares) > allowance)
    distances = np.abs(centered[:, columns] - np.median(centered[:, columns], axis=0))
    is_event = distances > EVENT_DISTANCE * np.median(distances, axis=0)
    share = np.sum(squares[:, columns] * is_event, axis=0)
    extra = np.zeros(p)
    extra[columns] = share**2 / np.maximum(is_event.sum(axis=0), 1) - allowance
    return np.maximum(extra, 0)


def with_extra_event(scatter: Scatter, extra: Matrix) -> Scatter:
    """Return the correlations that unrelated extra events would leave, with the same variances."""
    if not extra.any():
        return scatter
    shrunk = scatter.plus(extra * scatter.variances).divided(np.sqrt(1 + extra))
    return replace(shrunk, variances=scatter.variances)


def describe_extra_event(extra: Matrix, remedy: str) -> list[str]:
    if not (count := np.count_nonzero(extra)):
        return []
    which = "1 column has" if count == 1 else f"{count:,} columns have"
    return [
        f"{which} only a few events: unusual values that make up much of the variance. Such a "
        f"column's correlations were shrunk, as if it had one more, unrelated event. {remedy}"
    ]
