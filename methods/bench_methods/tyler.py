"""Tyler's estimator, which heavy tails and extreme rows do not move."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Folds, Span, linalg
from bench_methods.base import Count, Positive, Working, WorkingScaleCovariance
from bench_methods.sharing import Share, Shared, check_room, shrinkage_span, spectrum_of
from bench_methods.solvers.spectral.tyler import tyler_shape
from bench_methods.solvers.types import Solution


class TylerCovariance(WorkingScaleCovariance):
    """Estimate the shape from the rows' directions alone, and shrink it toward the identity.

    The result is scaled to the trace of the sample covariance. That scale, the columns' units
    and their means are the usual ones, so only the shape is robust. Copies of a row count as one
    row, since the shape would otherwise collapse onto them when rows are few.

    Parameters
    ----------
    shrinkage : the share of the identity in each iteration.
    tol, max_iter : stop when no row's weight changes by `tol`, relatively.
    standardize, assume_centered : see `bench_methods`.

    Attributes
    ----------
    covariance_, location_, n_iter_, converged_ : see `bench_methods`.
    costs_ : the largest change of a weight in each iteration, since no objective is minimised.

    References
    ----------
    Tyler (1987), A distribution-free M-estimator of multivariate scatter.
    Chen, Wiesel and Hero (2011), Robust shrinkage estimation of high-dimensional covariance
    matrices.
    """

    covariance = None

    def __init__(
        self,
        shrinkage: Share = 0.2,
        *,
        tol: Positive = 1e-4,
        max_iter: Count = 1000,
        standardize: bool = True,
        assume_centered: bool = False,
    ) -> None:
        self.shrinkage = shrinkage
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return shrinkages from 1 down to the size of the small eigenvalues."""
        span = shrinkage_span(self._grid_scale(X))
        return {"shrinkage": replace(span, limit=span.last / 100)}

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        rows = working.rows
        assert rows is not None
        n, p = rows.shape
        if isinstance(previous, Shared):
            scores, counts, shape = previous.work
        else:
            check_room(working, 4)
            vectors = spectrum_of(working, self.assume_centered).vectors
            scores, shape = linalg.multiply(rows, vectors), None
            units = Folds().units(rows)
            counts = 1 / np.bincount(units)[units]
        shape = tyler_shape(scores, counts, p, self.shrinkage, shape, self.tol, int(self.max_iter))
        sigma = linalg.gram((rows * np.sqrt(shape.weights)[:, None]).T)
        np.fill_diagonal(sigma, sigma.diagonal() + shape.level)
        sigma *= linalg.inner(rows, rows) / (n * p)
        return Shared(sigma, shape.changes, shape.changes[-1] < self.tol, (scores, counts, shape))
