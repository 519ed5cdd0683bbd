"""A sparse precision from regressions on a few well-chosen columns, whatever their order."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION
from bench_methods.solvers.types import Indices, Matrix

MAX_CANDIDATES = 30  # the most correlated of the earlier columns, among which regressors are chosen


class ForwardSelection:
    """Each column's forward selection among those before it in a maximum spanning tree's order.

    All columns take each step together. With one step this is the tree of Chow and Liu.
    """

    def __init__(self, correlation: Matrix, n: int, steps: int) -> None:
        p = len(correlation)
        self._n, each = n, np.arange(p)
        magnitude = np.abs(correlation)
        place = _places_in_tree(magnitude)
        magnitude[place[:, None] <= place] = -1
        count = min(MAX_CANDIDATES, p)
        pool = np.argpartition(-magnitude, count - 1, axis=1)[:, :count]
        is_eligible = magnitude[each[:, None], pool] >= 0
        partial_cov, partial_var = correlation[each[:, None], pool], np.ones(pool.shape)
        self._chosen = np.zeros((p, steps), dtype=np.intp)
        self._effects = np.zeros((p, steps))  # of each regressor, made orthogonal to the earlier
        directions = np.zeros((p, steps, count))
        picks = np.zeros((p, steps), dtype=np.intp)
        for step in range(steps):
            is_eligible &= partial_var > 1e3 * MIN_VARIANCE_FRACTION
            gain = np.where(
                is_eligible, partial_cov**2 / np.maximum(partial_var, MIN_VARIANCE_FRACTION), -1
            )
            picks[:, step] = pick = gain.argmax(axis=1)
            scale = is_eligible[each, pick] / np.sqrt(
                np.maximum(partial_var[each, pick], MIN_VARIANCE_FRACTION)
            )
            self._chosen[:, step] = chosen = pool[each, pick]
            projected = np.einsum("js,jsc->jc", directions[each, :, pick], directions)
            direction = (correlation[chosen[:, None], pool] - projected) * scale[:, None]
            self._effects[:, step] = effect = partial_cov[each, pick] * scale
            directions[:, step] = direction
            partial_cov -= effect[:, None] * direction
            partial_var -= direction**2
        self._triangles = np.triu(np.take_along_axis(directions, picks[:, None, :], axis=2))
        diagonal = np.einsum("jss->js", self._triangles)
        diagonal[diagonal == 0] = 1

    @classmethod
    def of(cls, correlation: Matrix, n: int, ridge: float | None = None, steps: int = 6) -> Self:
        """Add a ridge first: by default just enough that a copied column keeps some variance."""
        ridged = correlation * (1 - (0.5 / n if ridge is None else ridge))
        np.fill_diagonal(ridged, 1.0)
        return cls(ridged, n, steps)

    def whitener(self, t2_threshold: float | None = None) -> csr_array:
        """Return W, for the precision WᵀW.

        An effect is shrunk by its squared t statistic, and to zero below `t2_threshold`.
        By default that is about the largest of p squared t statistics under the null.
        """
        p, steps = self._effects.shape
        t2_threshold = t2_threshold or 2 * np.log(p + 1)
        explained = self._effects**2
        unexplained = np.maximum(1 - explained.cumsum(axis=1), MIN_VARIANCE_FRACTION)
        t2 = np.maximum(self._n - 2 - np.arange(steps), 0) * explained / unexplained
        kept = 1 - (t2_threshold / np.maximum(t2, t2_threshold)) ** 2
        residual = unexplained[:, -1] + np.sum((1 - kept) ** 2 * explained, axis=1)
        residual *= 1 + 2 * kept.sum(axis=1) / self._n  # corrects the in-sample optimism
        slopes = np.linalg.solve(self._triangles, (kept * self._effects)[..., None])[..., 0]
        entries = np.c_[np.ones(p), -slopes] / np.sqrt(residual)[:, None]
        columns = np.c_[np.arange(p), self._chosen]
        return csr_array((entries.ravel(), columns.ravel(), np.arange(p + 1) * (steps + 1)), (p, p))


def _places_in_tree(magnitude: Matrix) -> Indices:
    """Number the columns as Prim's algorithm reaches them from the best connected."""
    place = np.full(len(magnitude), -1)
    strongest_link = np.zeros(len(magnitude))
    column = int(magnitude.sum(axis=1).argmax())
    for position in range(len(magnitude)):
        place[column] = position
        strongest_link = np.where(place < 0, np.maximum(strongest_link, magnitude[column]), -1)
        column = int(strongest_link.argmax())
    return place
