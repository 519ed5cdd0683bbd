"""Rows with missing cells, under a Gaussian whose precision Ω is known.

With m a row's missing cells and o the others, the conditional mean is −Ω_mm⁻¹Ω_mo x_o and the
conditional covariance is Ω_mm⁻¹. So a row costs a solve of size |m|, not of size p.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg.dense import BLOCK, Matrix, multiply
from bench_core.linalg.structured import Positions


def fill_means(X: Matrix, *, assume_centered: bool = False) -> Matrix:
    """Replace each NaN by its column's mean.

    Parameters
    ----------
    X : ndarray of shape (n, p)
        The rows, with NaN in the missing cells.
    assume_centered : bool, default=False
        Take the means to be zero.

    Returns
    -------
    ndarray of shape (n, p)
        A filled copy of X.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.fill_means(np.array([[1.0], [np.nan], [3.0]]))
    array([[1.],
           [2.],
           [3.]])
    """
    return np.where(np.isnan(X), 0.0 if assume_centered else np.nanmean(X, axis=0), X)


@dataclass(frozen=True)
class Conditioned:
    rows: Matrix  # with conditional means in their missing cells
    logdets: Matrix  # of each row's Ω_mm, which is log det Σ_oo − log det Σ
    spread: Matrix  # the sum of the rows' conditional covariances


class MissingPatterns:
    """Where cells are missing. Rows with equally many are solved together, and a pattern once."""

    def __init__(self, missing: NDArray[np.bool_]) -> None:
        self.missing = missing
        self._batches: list[tuple[Positions, Positions, Positions]] = []
        counts, packed = missing.sum(axis=1), np.ascontiguousarray(np.packbits(missing, axis=1))
        keys = packed.view(np.dtype((np.void, packed.shape[1]))).ravel()
        for count in np.unique(counts[counts > 0]):
            same_count = np.flatnonzero(counts == count)
            for rows in np.array_split(
                same_count, min(len(same_count), 1 + len(same_count) * count**2 // BLOCK)
            ):
                _, first, pattern_of = np.unique(keys[rows], return_index=True, return_inverse=True)
                patterns = np.nonzero(missing[rows[first]])[1].reshape(-1, count)
                self._batches.append((rows, patterns, pattern_of))

    def condition(self, precision: Matrix, centered: Matrix) -> Conditioned:
        p = len(precision)
        filled = np.where(self.missing, 0.0, centered)
        products = multiply(filled, precision)
        logdets, spread = np.zeros(len(filled)), np.zeros(p * p)
        for rows, patterns, pattern_of in self._batches:
            places = patterns[:, :, None] * p + patterns[:, None, :]
            blocks = precision.ravel()[places]
            covariances = np.linalg.inv(blocks)
            cells = rows[:, None], patterns[pattern_of]
            filled[cells] = -np.einsum("rij,rj->ri", covariances[pattern_of], products[cells])
            logdets[rows] = np.linalg.slogdet(blocks)[1][pattern_of]
            covariances *= np.bincount(pattern_of)[:, None, None]
            np.add.at(spread, places.ravel(), covariances.ravel())
        return Conditioned(filled, logdets, spread.reshape(p, p))
