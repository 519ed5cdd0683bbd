"""The training rows of one fold, with the decompositions that the members share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from bench_core import linalg
from bench_methods.solvers.ordered.neighbours import ForwardSelection
from bench_methods.solvers.ordered.regressions import BandedRegressions
from bench_methods.solvers.spectral.eigenvalues import Split, cross_validated, quadratic_inverse
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION, Spectrum
from bench_methods.solvers.types import Matrix

Rows = NDArray[np.intp]


def restrict_splits(splits: Sequence[Split], rows: Rows) -> list[Split]:
    """Return the splits restricted to `rows`, with indices that refer to positions in `rows`."""
    last = max([rows.max(), *(side.max(initial=0) for split in splits for side in split)])
    position = np.full(last + 1, -1)
    position[rows] = np.arange(len(rows))
    kept = ([at[at >= 0] for at in (position[train], position[test])] for train, test in splits)
    return [(train, test) for train, test in kept if len(train) > 1 and len(test)]


def precision_of(whitener: Any) -> Matrix:
    """Return the precision WᵀW."""
    whitener = _dense_if_small(whitener)
    product = whitener.T @ whitener
    return np.ascontiguousarray(product.toarray() if issparse(product) else product)


def _dense_if_small(whitener: Any) -> Any:
    """Sparse products have an overhead that only pays from about 150 columns on."""
    return whitener.toarray() if issparse(whitener) and whitener.shape[0] < 150 else whitener


def event_counts(X: Matrix) -> Matrix:
    """Count each column's departures from a value that most rows share; infinite without one."""
    counts = np.count_nonzero(np.median(X, axis=0) != X, axis=0)
    return np.where((counts > 0) & (2 * counts < len(X)), counts, np.inf)


class BlendData:
    """All standardised rows, and the folds on which a training set estimates its eigenvalues."""

    def __init__(
        self, X: Matrix, given: Matrix, inner_splits: Sequence[Split], assume_centered: bool
    ) -> None:
        """`given` is X before the removal of any rounding errors, which breaks ties."""
        self.X, self.inner_splits, self.assume_centered = X, inner_splits, assume_centered
        # A fold that misses most of a column's rare events would take the others for outliers.
        self.min_scale = np.isfinite(event_counts(given)) * X.std(axis=0)

    def covariance(self) -> Matrix:
        """Return the sample covariance, with a ridge that keeps it definite."""
        S = linalg.scatter(self.X if self.assume_centered else self.X - self.X.mean(axis=0))
        np.fill_diagonal(S, S.diagonal() * (1 + MIN_VARIANCE_FRACTION))
        return S


class TrainingSet:
    """Training rows, weighted, centred and scaled by their own values."""

    def __init__(self, data: BlendData, rows: Rows, weights: Matrix) -> None:
        X, weights = data.X[rows], weights[rows] / weights[rows].mean()
        self.n, self.p = X.shape
        self.df = self.n - (not data.assume_centered)
        self.center = np.zeros(self.p) if data.assume_centered else weights @ X / self.n
        self.rows = (X - self.center) * np.sqrt(weights)[:, None]
        deviation = np.sqrt(np.mean(self.rows**2, axis=0))
        self.rows /= deviation
        self.scale = np.maximum(deviation, data.min_scale)
        self._inner_splits = restrict_splits(data.inner_splits, rows)
        self._regressions: BandedRegressions | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of_rows(self.rows, self.df)

    @cached_property
    def correlation(self) -> Matrix:
        return linalg.scatter(self.rows)

    @cached_property
    def neighbours(self) -> ForwardSelection:
        return ForwardSelection.of(self.correlation, self.n)

    def banded(self, width: int) -> Any:
        """Return the whitener of the banded Cholesky estimate."""
        if self._regressions is None or self._regressions.width > width:
            self._regressions = BandedRegressions(self.spectrum.root, 1 / self.p)
        self._regressions.widen(width)
        return self._regressions.whitener().tocsr()

    def shrunk(self, whitener: Any = None) -> linalg.StructuredCovariance:
        """Shrink the eigenvalues of the rows, or of the rows whitened by a pilot estimate."""
        rows = self.rows if whitener is None else np.ascontiguousarray((whitener @ self.rows.T).T)
        spectrum = self.spectrum if whitener is None else Spectrum.of_rows(rows, self.df)
        if self.n > 2 * self.p:  # the formula is as good here, and ten times cheaper
            return quadratic_inverse(spectrum, self.df)
        return cross_validated(spectrum, rows, self._inner_splits, assume_centered=True)

    def shrunk_precision(self, whitener: Any = None) -> Matrix:
        """Return the inverse of `shrunk`, in the coordinates of the rows before whitening."""
        whitener = _dense_if_small(whitener)
        shrunk = self.shrunk(whitener)
        vectors = shrunk.loadings if whitener is None else whitener.T @ shrunk.loadings
        base = shrunk.sparse.data[0]  # the variance in every direction outside `vectors`
        precision = linalg.multiply(vectors * (1 / (base + shrunk.weights) - 1 / base), vectors.T)
        precision += (np.eye(self.p) if whitener is None else precision_of(whitener)) / base
        return precision

    def distances(self, X: Matrix) -> Matrix:
        """Return the squared Mahalanobis distances of other rows, under shrunk eigenvalues."""
        shrunk, rows = self.shrunk(), (X - self.center) / self.scale
        scores = linalg.multiply(rows, shrunk.loadings)
        rest = rows - linalg.multiply(scores, shrunk.loadings.T)
        base = shrunk.sparse.data[0]
        return np.asarray(scores**2 @ (1 / (base + shrunk.weights)) + np.sum(rest**2, 1) / base)
