"""A sparse precision from regressions on a few well-chosen columns, whatever their order."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from bench_methods.solvers.spectral.spectrum import FLOOR
from bench_methods.solvers.types import Matrix

CANDIDATES = 30  # the most correlated of the earlier columns, among which regressors are chosen


class Neighbours:
    """Each column's forward selection among those before it in a maximum spanning tree's order.

    All columns take each step together. With one step this is the tree of Chow and Liu.
    """

    def __init__(self, correlation: Matrix, n: int, steps: int) -> None:
        p = len(correlation)
        self._n, each = n, np.arange(p)
        size = np.abs(correlation)
        place = _places_in_tree(size)
        size[place[:, None] <= place] = -1
        count = min(CANDIDATES, p)
        pool = np.argpartition(-size, count - 1, axis=1)[:, :count]
        is_open = size[each[:, None], pool] >= 0
        shared, own = correlation[each[:, None], pool], np.ones(pool.shape)
        self._chosen = np.zeros((p, steps), dtype=np.intp)
        self._effects = np.zeros((p, steps))  # of each regressor, made orthogonal to the earlier
        directions = np.zeros((p, steps, count))
        picks = np.zeros((p, steps), dtype=np.intp)
        for step in range(steps):
            is_open &= own > 1e3 * FLOOR
            gain = np.where(is_open, shared**2 / np.maximum(own, FLOOR), -1)
            picks[:, step] = pick = gain.argmax(axis=1)
            scale = is_open[each, pick] / np.sqrt(np.maximum(own[each, pick], FLOOR))
            self._chosen[:, step] = chosen = pool[each, pick]
            known = np.einsum("js,jsc->jc", directions[each, :, pick], directions)
            direction = (correlation[chosen[:, None], pool] - known) * scale[:, None]
            self._effects[:, step] = effect = shared[each, pick] * scale
            directions[:, step] = direction
            shared -= effect[:, None] * direction
            own -= direction**2
        self._triangles = np.triu(np.take_along_axis(directions, picks[:, None, :], axis=2))
        diagonal = np.einsum("jss->js", self._triangles)
        diagonal[diagonal == 0] = 1

    @classmethod
    def of(cls, correlation: Matrix, n: int, ridge: float | None = None, steps: int = 6) -> Self:
        """Add a ridge first: by default just enough that copied columns aren't taken as certain."""
        ridged = correlation * (1 - (0.5 / n if ridge is None else ridge))
        np.fill_diagonal(ridged, 1.0)
        return cls(ridged, n, steps)

    def whitener(self, doubt: float | None = None) -> csr_array:
        """Return W, for the precision WᵀW.

        An effect is shrunk by its squared t statistic, to nothing where that is below `doubt`.
        By default that is about the largest that chance gives among p columns.
        """
        p, steps = self._effects.shape
        doubt = doubt or 2 * np.log(p + 1)
        explained = self._effects**2
        left = np.maximum(1 - explained.cumsum(axis=1), FLOOR)
        evidence = np.maximum(self._n - 2 - np.arange(steps), 0) * explained / left
        kept = 1 - (doubt / np.maximum(evidence, doubt)) ** 2
        residual = left[:, -1] + np.sum((1 - kept) ** 2 * explained, axis=1)
        residual *= 1 + 2 * kept.sum(axis=1) / self._n  # what is fitted doesn't predict
        slopes = np.linalg.solve(self._triangles, (kept * self._effects)[..., None])[..., 0]
        entries = np.c_[np.ones(p), -slopes] / np.sqrt(residual)[:, None]
        columns = np.c_[np.arange(p), self._chosen]
        return csr_array((entries.ravel(), columns.ravel(), np.arange(p + 1) * (steps + 1)), (p, p))


def _places_in_tree(size: Matrix) -> NDArray[np.intp]:
    """Number the columns as Prim's algorithm reaches them from the best connected."""
    place = np.full(len(size), -1)
    pull = np.zeros(len(size))
    column = int(size.sum(axis=1).argmax())
    for position in range(len(size)):
        place[column] = position
        pull = np.where(place < 0, np.maximum(pull, size[column]), -1)
        column = int(pull.argmax())
    return place
