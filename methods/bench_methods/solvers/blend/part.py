"""Some rows of a table, with the decompositions that the members fitted on them share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from bench_core import linalg
from bench_methods.solvers.ordered.neighbours import Neighbours
from bench_methods.solvers.ordered.regressions import Regressions
from bench_methods.solvers.spectral.eigenvalues import Split, cross_validated, quadratic_inverse
from bench_methods.solvers.spectral.spectrum import LowRank, Spectrum
from bench_methods.solvers.types import Matrix

Rows = NDArray[np.intp]


def restrict(splits: Sequence[Split], rows: Rows) -> list[Split]:
    """Return the splits of some rows alone, by their positions among those."""
    position = np.full(
        1 + max([rows.max(), *(side.max(initial=0) for s in splits for side in s)]), -1
    )
    position[rows] = np.arange(len(rows))
    kept = ([at[at >= 0] for at in (position[train], position[test])] for train, test in splits)
    return [(train, test) for train, test in kept if len(train) > 1 and len(test)]


def square(whitener: Any) -> Matrix:
    """Return the precision WᵀW."""
    whitener = _fastest(whitener)
    product = whitener.T @ whitener
    return np.ascontiguousarray(product.toarray() if issparse(product) else product)


def _fastest(whitener: Any) -> Any:
    """Sparse products have an overhead that only pays from about 150 columns on."""
    return whitener.toarray() if issparse(whitener) and whitener.shape[0] < 150 else whitener


def event_counts(X: Matrix) -> Matrix:
    """Count each column's departures from a value that most rows share; infinite without one."""
    counts = np.count_nonzero(np.median(X, axis=0) != X, axis=0)
    return np.where((counts > 0) & (2 * counts < len(X)), counts, np.inf)


class Table:
    """Standardised rows, with the folds on which the eigenvalues of any part are estimated."""

    def __init__(self, X: Matrix, inner: Sequence[Split], assume_centered: bool) -> None:
        self.X, self.inner, self.assume_centered = X, inner, assume_centered
        # A fold may miss most of a column's few events, and would then find the others wild.
        self.least_unit = np.isfinite(event_counts(X)) * X.std(axis=0)


class Part:
    """Training rows, weighted, centred and scaled by their own values."""

    def __init__(self, table: Table, rows: Rows, weights: Matrix) -> None:
        X, weights = table.X[rows], weights[rows] / weights[rows].mean()
        self.n, self.p = X.shape
        self.freedom = self.n - (not table.assume_centered)
        self.center = np.zeros(self.p) if table.assume_centered else weights @ X / self.n
        self.rows = (X - self.center) * np.sqrt(weights)[:, None]
        deviation = np.sqrt(np.mean(self.rows**2, axis=0))
        self.rows /= deviation
        self.unit = np.maximum(deviation, table.least_unit)
        self._inner = restrict(table.inner, rows)
        self._regressions: Regressions | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of_rows(self.rows, self.freedom)

    @cached_property
    def correlation(self) -> Matrix:
        return linalg.scatter(self.rows)

    @cached_property
    def near_neighbours(self) -> Neighbours:
        return Neighbours.of(self.correlation, self.n)

    @cached_property
    def many_neighbours(self) -> Neighbours:
        return Neighbours.of(self.correlation, self.n, ridge=0.2, steps=10)

    def banded(self, width: int) -> Any:
        """Return the whitener of the banded Cholesky estimate."""
        if self._regressions is None or self._regressions.width > width:
            self._regressions = Regressions(self.spectrum.root, 1 / self.p)
        self._regressions.widen(width)
        return self._regressions.whitener().tocsr()

    def shrunk(self, whitener: Any = None) -> LowRank:
        """Shrink the eigenvalues of the rows, or of what a rough estimate makes of them."""
        rows = self.rows if whitener is None else np.ascontiguousarray((whitener @ self.rows.T).T)
        spectrum = self.spectrum if whitener is None else Spectrum.of_rows(rows, self.freedom)
        if self.n > 2 * self.p:  # the formula is as good here, and ten times cheaper
            return quadratic_inverse(spectrum, self.freedom)
        return cross_validated(spectrum, rows, self._inner, assume_centered=True)

    def shrunk_precision(self, whitener: Any = None) -> Matrix:
        rough: Matrix
        if whitener is None:
            shrunk, rough = self.shrunk(), np.eye(self.p)
            vectors = shrunk.vectors
        else:
            whitener = _fastest(whitener)
            shrunk, rough = self.shrunk(whitener), square(whitener)
            vectors = whitener.T @ shrunk.vectors
        level = shrunk.diagonal[0]
        changes = 1 / (level + shrunk.weights) - 1 / level
        precision = linalg.multiply(vectors * changes, vectors.T)
        precision += rough / level
        return precision

    def distances(self, X: Matrix) -> Matrix:
        """Return the squared Mahalanobis distances of other rows, under shrunk eigenvalues."""
        shrunk, rows = self.shrunk(), (X - self.center) / self.unit
        along = linalg.multiply(rows, shrunk.vectors)
        rest = rows - linalg.multiply(along, shrunk.vectors.T)
        level = shrunk.diagonal[0]
        return np.asarray(along**2 @ (1 / (level + shrunk.weights)) + np.sum(rest**2, 1) / level)
