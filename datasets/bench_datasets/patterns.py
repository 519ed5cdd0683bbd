"""Sparse patterns and their completion to covariance matrices."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse import coo_array, eye_array, tril

from bench_core import linalg

LARGEST_DENSE = 2000  # beyond this many variables, a narrow band is stored as a sparse matrix
WIDEST_BAND = 200


class Pairs(NamedTuple):
    """The entries i < j of a p × p pattern."""

    p: int
    i: NDArray[np.intp]
    j: NDArray[np.intp]
    values: linalg.Matrix


def random_pairs(rng: np.random.Generator, p: int, density: float) -> Pairs:
    i, j = np.triu_indices(p, 1)
    linked = rng.random(len(i)) < density
    if not linked.any():
        linked = _draw_with_an_edge(rng, len(i), density)
    return _with_random_signs(rng, p, i[linked], j[linked])


def band(p: int, order: int) -> Pairs:
    i, j = _following(np.minimum(order, np.arange(p)[::-1]))
    return Pairs(p, i, j, np.full(len(i), 0.4))


def blocks(rng: np.random.Generator, p: int, size: int, *, only_first: bool) -> Pairs:
    place = np.arange(p) % size
    later_members = np.minimum(size - 1 - place, np.arange(p)[::-1])
    if only_first:
        later_members[place > 0] = 0
    return _with_random_signs(rng, p, *_following(later_members))


def to_covariance(pairs: Pairs, condition: float | None = None) -> linalg.Covariance:
    """Mirror the pairs, and add the constant diagonal that gives the condition
    number: p unless another is asked for."""
    p, i, j, values = pairs
    condition = condition or p
    if p > LARGEST_DENSE and (j - i).max() <= WIDEST_BAND:
        upper = coo_array((values, (i, j)), (p, p))
        pattern = upper + upper.T
        smallest = _smallest_eigenvalue(bands(pattern))
        largest = -_smallest_eigenvalue(-bands(pattern))
        variance = (largest - condition * smallest) / (condition - 1)
        return linalg.StructuredCovariance(pattern + variance * eye_array(p))
    full = np.zeros((p, p))
    full[i, j] = full[j, i] = values
    smallest, largest = np.linalg.eigvalsh(full)[[0, -1]]
    np.fill_diagonal(full, (largest - condition * smallest) / (condition - 1))
    return full


def bands(matrix: Any) -> linalg.Matrix:
    """Return the diagonal of a sparse matrix and those below it, as LAPACK stores a band."""
    lower = tril(matrix, format="coo")
    stored = np.zeros(((lower.row - lower.col).max() + 1, matrix.shape[0]))
    stored[lower.row - lower.col, lower.col] = lower.data
    return stored


def _smallest_eigenvalue(stored: linalg.Matrix) -> float:
    """Bisect for the least diagonal that makes a band definite, in time that is linear in p."""
    too_small, enough = 0.0, 2 * len(stored) * float(np.abs(stored).max())
    while too_small < (middle := (too_small + enough) / 2) < enough:
        stored[0] = middle
        fails = lapack.dpbtrf(stored, lower=1)[1]
        too_small, enough = (middle, enough) if fails else (too_small, middle)
    return -enough


def _following(counts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair each variable with its count of those that follow it, row by row."""
    i = np.repeat(np.arange(len(counts)), counts)
    return i, i + 1 + np.arange(len(i)) - (np.cumsum(counts) - counts)[i]


def _with_random_signs(
    rng: np.random.Generator, p: int, i: NDArray[np.intp], j: NDArray[np.intp]
) -> Pairs:
    return Pairs(p, i, j, rng.choice([-1.0, 1.0], size=len(i)))


def _draw_with_an_edge(rng: np.random.Generator, pairs: int, density: float) -> NDArray[np.bool_]:
    """Draw conditionally on at least one edge. Rejection would be slow at a tiny density."""
    chance_to_be_first = np.exp(np.log1p(-density) * np.arange(pairs))
    first = rng.choice(pairs, p=chance_to_be_first / chance_to_be_first.sum())
    linked = rng.random(pairs) < density
    linked[:first], linked[first] = False, True
    return linked
