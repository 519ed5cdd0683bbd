"""How well an estimate's zeros match the truth's. An edge is a nonzero pair i < j."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


class _Confusion(NamedTuple):
    found: int
    false: int
    missed: int
    absent: int


def _confusion(estimate: ArrayLike, truth: ArrayLike) -> _Confusion:
    estimated, true = checked(estimate=estimate, truth=truth)
    found = linalg.count_shared_edges(estimated, true)
    false, missed = linalg.count_edges(estimated) - found, linalg.count_edges(true) - found
    return _Confusion(found, false, missed, math.comb(len(true), 2) - found - false - missed)


def edges(graph: ArrayLike) -> int:
    """The number of nonzero pairs i < j, in the matrix that the method makes sparse."""
    return linalg.count_edges(*checked(graph=graph))


def zeros(graph: ArrayLike) -> int:
    """The number of pairs i < j that are not edges."""
    (matrix,) = checked(graph=graph)
    return math.comb(len(matrix), 2) - linalg.count_edges(matrix)


def fp_rate(estimate: ArrayLike, truth: ArrayLike) -> float | None:
    """False edges, as a share of the true non-edges."""
    _, false, _, absent = _confusion(estimate, truth)
    return false / (false + absent) if false + absent else None


def fn_rate(estimate: ArrayLike, truth: ArrayLike) -> float | None:
    """Missed edges, as a share of the true edges."""
    found, _, missed, _ = _confusion(estimate, truth)
    return missed / (found + missed) if found + missed else None


def fn_rate_with_diagonal(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Missed entries, as a share of all nonzero entries, the diagonal too."""
    found, _, missed, _ = _confusion(estimate, truth)
    estimated, true = (matrix.diagonal() != 0 for matrix in checked(estimate=estimate, truth=truth))
    return float((2 * missed + np.sum(true & ~estimated)) / (2 * (found + missed) + true.sum()))


def mcc(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Matthews correlation between the estimated and the true edges; 0 if either is constant."""
    found, false, missed, absent = _confusion(estimate, truth)
    spread = (found + false) * (found + missed) * (absent + false) * (absent + missed)
    return (found * absent - false * missed) / math.sqrt(spread) if spread else 0.0
