"""Transforms that are fitted to the training rows, and then applied to all rows."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bench_core.linalg import Matrix

MAX_ZERO_SHARE = 0.05  # of the cells; above it, a note warns of false edges


def normal_scores(X: Matrix, is_training: NDArray[np.bool_]) -> Matrix:
    """Return van der Waerden's scores, Φ⁻¹(rank / (n + 1)), by the training rows' ranks.

    Ties share their mean rank. A new value gets the rank halfway between its neighbours' ranks.
    """
    scores = np.empty_like(X)
    for j, column in enumerate(X.T):
        known = np.sort(column[is_training & ~np.isnan(column)])
        order = np.argsort(column)  # sorted values are several times quicker to look up
        below, up_to = (np.searchsorted(known, column[order], side) for side in ("left", "right"))
        scores[order, j] = ndtri((below + up_to + 1) / (2 * len(known) + 2))
    return np.where(np.isnan(X), np.nan, scores)


def zero_replacement(X: Matrix) -> float:
    """Return half of the smallest positive value, which is 0.5 for most tables of counts."""
    return float(np.min(X, where=X > 0, initial=np.inf)) / 2


def centered_log_ratios(X: Matrix, is_training: NDArray[np.bool_]) -> Matrix:
    logarithms = np.log(np.where(X > 0, X, zero_replacement(X[is_training])))
    return np.asarray(logarithms - logarithms.mean(axis=1, keepdims=True))


def describe_normal_scores() -> list[str]:
    return [
        "Replaced each column by the normal scores of its ranks, with equal scores for ties. The "
        "matrix is on the scale of those scores, whose variances are at most 1, and not in the "
        "table's units."
    ]


def describe_log_ratios(X: Matrix) -> list[str]:
    p, zeros = X.shape[1], np.count_nonzero(X == 0)
    notes = [
        "Took centred log-ratios: each value's logarithm, less the mean of those in its row. The "
        "matrix is on that scale. The rows sum to 0, so their covariance is singular, and "
        f"unrelated parts correlate at about {-1 / (p - 1):.2g}. The method fdr and the q-values "
        "allow for that; other methods may report such pairs as edges."
    ]
    if zeros:
        notes.append(
            f"Before that, the zeros ({zeros:,} of {X.size:,} cells) were replaced by half of the "
            f"smallest positive value in the training rows: {zero_replacement(X):.3g} for all rows."
        )
    if zeros > MAX_ZERO_SHARE * X.size:
        notes.append(
            "With so many zeros, rare parts correlate through the rows' totals, and many edges "
            "can be false. Leave out the parts with many zeros."
        )
    return notes
