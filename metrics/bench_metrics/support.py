"""How well an estimate's zeros match the truth's. An edge is a nonzero pair i < j."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench_core import linalg


class _Confusion(NamedTuple):
    found: int
    false: int
    missed: int
    absent: int


def _confusion(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> _Confusion:
    found = linalg.count_edges(np.where(truth != 0, estimate, 0))
    missed = edges(truth) - found
    return _Confusion(found, edges(estimate) - found, missed, zeros(estimate) - missed)


def edges(graph: NDArray[np.float64]) -> int:
    """The number of nonzero pairs i < j, in the matrix that the method makes sparse."""
    return linalg.count_edges(graph)


def zeros(graph: NDArray[np.float64]) -> int:
    """The number of pairs i < j that are not edges."""
    return math.comb(len(graph), 2) - edges(graph)


def fp_rate(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float | None:
    """False edges, as a share of the true non-edges."""
    return _confusion(estimate, truth).false / zeros(truth) if zeros(truth) else None


def fn_rate(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float | None:
    """Missed edges, as a share of the true edges."""
    return _confusion(estimate, truth).missed / edges(truth) if edges(truth) else None


def fn_rate_with_diagonal(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float:
    """Missed entries, as a share of all nonzero entries, the diagonal too."""
    return float(np.count_nonzero((estimate == 0) & (truth != 0)) / np.count_nonzero(truth))


def mcc(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float:
    """Matthews correlation between the estimated and the true edges; 0 if either is constant."""
    found, false, missed, absent = _confusion(estimate, truth)
    spread = (found + false) * (found + missed) * (absent + false) * (absent + missed)
    return (found * absent - false * missed) / math.sqrt(spread) if spread else 0.0
