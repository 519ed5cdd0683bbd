"""The Benjamini–Hochberg procedure over all pairs, without holding a number for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bench_core.errors import InputError
from bench_core.linalg import Matrix
from bench_core.significance.pairs import Indices, Pairs, tiles
from bench_core.significance.statistic import RowStatistic, Statistic

# Statistics are rounded down to steps of 1/STEPS and counted, which moves a p-value by less than
# 0.1%. The procedure is exact for the rounded statistics.
STEPS = 2**13
MAX_Z = 37  # its p-value is near the smallest float
PAIRS_AT_ONCE = 2**18
# In a wide table, statistics below SCREEN_Z (a p-value of 0.012) count as zero, which is much
# faster. If at most MAX_PASSING of the pairs are above it, their q-values were about 0.4 or more.
MAX_UNSCREENED = 2000  # columns
SCREEN_Z = 2.5
MAX_PASSING = 0.03


@dataclass(frozen=True, eq=False)
class CorrelationTest:
    """The result of `correlation_test`.

    Attributes
    ----------
    notes : tuple of str
        The corrections that were applied, and what a significant pair then means.
    warnings : tuple of str
        Why the level may not hold on this table, or why few pairs can be significant.
    scores : ndarray of shape (n_samples, n_features) or None
        The standardised, corrected rows whose correlations were tested, group by group. It is
        read-only, and None if a matrix was tested.
    effective_rows : float
        How many independent rows the table counts as, for a typical pair without missing cells.
    """

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _statistic: Statistic = field(repr=False)
    _steps: Indices = field(repr=False)  # the rounded statistics that occur, ascending
    _counts: Indices = field(repr=False)  # how many pairs have each
    _q_values: Matrix = field(repr=False)  # of each

    @classmethod
    def of(
        cls, statistic: Statistic, notes: Sequence[str] = (), warnings: Sequence[str] = ()
    ) -> "CorrelationTest":
        counts = _count_steps(statistic, SCREEN_Z if statistic.p > MAX_UNSCREENED else 0)
        if statistic.p > MAX_UNSCREENED and counts[1:].sum() > MAX_PASSING * counts.sum():
            counts = _count_steps(statistic, 0)
        steps = np.flatnonzero(counts)
        counts = counts[steps]
        at_least = np.cumsum(counts[::-1])[::-1]
        q_values = np.minimum.accumulate(2 * ndtr(-steps / STEPS) * counts.sum() / at_least)
        return cls(tuple(notes), tuple(warnings), statistic, steps, counts, q_values)

    def q_values(self, i: ArrayLike, j: ArrayLike) -> Matrix:
        """Return the q-values of some pairs, each adjusted over all pairs of the table.

        Parameters
        ----------
        i, j : array-like of int
            The positions of each pair's two columns. They are broadcast against each other.

        Returns
        -------
        ndarray
            The lowest level at which each pair is significant, and 0 where i equals j.
        """
        first, second = np.broadcast_arrays(self._positions(i), self._positions(j))
        q_values = np.zeros(first.size)
        for start in range(0, first.size if len(self._steps) else 0, PAIRS_AT_ONCE):
            part = slice(start, start + PAIRS_AT_ONCE)
            ends = first.flat[part], second.flat[part]
            steps = _rounded(self._statistic.z(Pairs(np.minimum(*ends), np.maximum(*ends))))
            position = (np.searchsorted(self._steps, steps, side="right") - 1).clip(0)
            q_values[part] = self._q_values[position] * (ends[0] != ends[1])
        return q_values.reshape(first.shape)

    def count(self, level: float = 0.1) -> int:
        """Count the significant pairs.

        Parameters
        ----------
        level : float, default=0.1
            The false discovery rate.

        Returns
        -------
        int
            The number of pairs whose q-value is at most `level`.
        """
        return int(self._counts[self._q_values <= _checked_level(level)].sum())

    def pairs(self, level: float = 0.1) -> tuple[Indices, Indices]:
        """List the significant pairs.

        Parameters
        ----------
        level : float, default=0.1
            The false discovery rate.

        Returns
        -------
        i, j : ndarray of int
            The pairs i < j whose q-value is at most `level`, sorted by i and then j.
        """
        p, steps = self._statistic.p, self._steps[self._q_values <= _checked_level(level)]
        flat = [np.zeros(0, dtype=np.intp)]
        for tile in tiles(p) if len(steps) else ():
            found = self._statistic.at_least(tile, steps[0] / STEPS)[0]
            flat.append(found.i * p + found.j)
        i, j = np.divmod(np.sort(np.concatenate(flat)), p)
        return i, j

    @property
    def scores(self) -> Matrix | None:
        statistic = self._statistic
        return statistic.columns.T if isinstance(statistic, RowStatistic) else None

    @property
    def effective_rows(self) -> float:
        return self._statistic.effective_rows

    def _positions(self, given: ArrayLike) -> Indices:
        positions, p = np.asarray(given), self._statistic.p
        if positions.size and (
            positions.dtype.kind not in "iu" or positions.min() < 0 or positions.max() >= p
        ):
            raise InputError(f"i and j must be positions of columns: integers from 0 to {p - 1}.")
        return positions.astype(np.intp, copy=False)


def _rounded(z: Matrix) -> Indices:
    return np.asarray(np.minimum(z, MAX_Z) * STEPS).astype(np.intp)


def _count_steps(statistic: Statistic, min_z: float) -> Indices:
    """Count the pairs at each rounded statistic, with those below `min_z` at zero."""
    counts = np.zeros(MAX_Z * STEPS + 1, dtype=np.intp)
    for tile in tiles(statistic.p):
        np.add.at(counts, _rounded(statistic.at_least(tile, min_z)[1]), 1)
    counts[0] += math.comb(statistic.p, 2) - counts.sum()
    return counts


def _checked_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"level={level!r} is not valid: it should be between 0 and 1, as 0.1 is.")
    return level
