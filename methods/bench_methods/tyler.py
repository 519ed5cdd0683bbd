"""Tyler's estimator, which is robust to heavy tails and outliers."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, Positive
from bench_methods.sharing import (
    Share,
    SplittingCovariance,
    check_matrices_fit,
    shrinkage_span,
    spectrum_of,
)
from bench_methods.solvers.spectral.tyler import tyler_shape
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class TylerCovariance(SplittingCovariance):
    """Tyler's robust M-estimator of shape, shrunk toward the identity.

    The shape depends only on the rows' directions from the mean. It is scaled to the trace of the
    sample covariance. That trace, the columns' scales and their means are the ordinary sample
    estimates, so only the shape is robust. Copies of a row count as one row, since the shape would
    otherwise collapse onto them when rows are few, and the rows of a group count for less the more
    alike they are. With many rows it approaches the covariance only if the rows are elliptical.

    Parameters
    ----------
    shrinkage : float, default=0.2
        The weight of the identity in each iteration, from 0 to 1.
    tol : float, default=1e-4
        Stop when the relative change of every row's weight is below this.
    max_iter : int, default=1000
        The largest number of iterations.
    cv : Folds or None, default=None
        Tells which rows belong together, as the `groups` of `fit` do. No rows are held out.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that the estimate does not
        depend on the columns' units.
    assume_centered : bool, default=False
        If True, the column means are taken to be 0 and are not subtracted.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros with `assume_centered`.
    n_iter_ : int
        The number of iterations.
    costs_ : list of float, of length n_iter_
        The largest relative change of a weight in each iteration, since no objective is minimised.
    converged_ : bool
        Whether `tol` was met. If not, `fit` also warns.

    See Also
    --------
    AutoCovariance : Also leaves out outliers, and allows for heavy tails.
    bench_core.CovarianceCV : Chooses `shrinkage` by cross-validation.

    References
    ----------
    Tyler (1987), A distribution-free M-estimator of multivariate scatter.

    Chen, Wiesel and Hero (2011), Robust shrinkage estimation of high-dimensional covariance
    matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import TylerCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_t(df=3, size=(100, 5))
    >>> fit = TylerCovariance(shrinkage=0.1).fit(X)
    >>> fit.covariance_.shape, fit.converged_
    ((5, 5), True)
    """

    shrinkage: Share = 0.2
    _: KW_ONLY
    tol: Positive = 1e-4
    max_iter: Count = 1000
    cv: Any = None
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return shrinkages from 1 down to the size of the small eigenvalues."""
        span = shrinkage_span(self._working_for_grid(X))
        return {"shrinkage": replace(span, limit=span.last / 100)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        rows = working.rows
        assert rows is not None
        n, p = rows.shape
        if previous:
            scores, weights, shape = previous.work
        else:
            check_matrices_fit(working, 4)
            vectors = spectrum_of(working, self.assume_centered).vectors
            scores, shape = linalg.multiply(rows, vectors), None
            weights = self._row_information(working)
        shape = tyler_shape(scores, weights, p, self.shrinkage, shape, self.tol, int(self.max_iter))
        sigma = shape.matrix(rows)
        sigma *= linalg.inner(rows, rows) / (n * p)
        return Solution(
            sigma, shape.changes, shape.changes[-1] < self.tol, (scores, weights, shape)
        )
