"""Estimators for data that common factors drive."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.sharing import NonNegativeInt, check_matrices_fit, spectrum_of
from bench_methods.solvers.entrywise.rules import hard, scad, soft
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.spectral.spectrum import dense_if_cheaper
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData

RULES: dict[str, Callable[[Matrix, float], Matrix]] = {"soft": soft, "hard": hard, "scad": scad}


def factor_span(X: ArrayLike, last: int, coarse: bool = False) -> Span:
    """Return numbers of factors from 0 to `last`, extensible to half the sample's rank."""
    n, p = np.shape(X)
    limit = min(n // 2, p - 1)
    return Span(0, min(last, limit), limit=limit, log=True, integer=True, coarse=coarse)


@dataclass(eq=False, repr=False)
class FactorCovariance(WorkingScaleCovariance):
    """Factor analysis: a few common factors, and a unique variance for each column.

    The estimate is LLᵀ plus a diagonal, and is positive definite. It maximises the Gaussian
    likelihood, with a weak prior on the unique variances.

    Parameters
    ----------
    n_factors : int, default=2
        The number of factors. At most one less than the sample's rank is used.
    prior : float, default=4.0
        The weight, in rows, of a prior that shrinks each column's unique fraction of its variance
        toward the average fraction. It keeps the unique variances away from 0 when rows are few or
        columns are copies. With 0 the fit is by maximum likelihood.
    tol : float, default=1e-3
        Stop when the root mean square of the unique variances' relative changes is below this.
    max_iter : int, default=2000
        The largest number of iterations.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that the estimate does not
        depend on the columns' units.
    assume_centered : bool, default=False
        If True, the column means are taken to be 0 and are not subtracted.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.
    n_samples : int or None, default=None
        The number of rows behind a precomputed covariance. It is required with one, unless `prior`
        is 0.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The estimate as it is stored. On wide tables it is a diagonal plus a part of low rank.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros if the data are assumed centred or precomputed.
    loadings_ : ndarray of shape (n_features, n_factors)
        The loadings L, in the data's units, the strongest factor first.
    n_iter_ : int
        The number of iterations.
    costs_ : list of float, of length n_iter_
        The objective after each iteration.
    converged_ : bool
        Whether `tol` was met. If not, `fit` also warns.

    See Also
    --------
    FactorSparseCovariance : Factors plus a sparse residual.
    PoetCovariance : Principal components plus a thresholded residual.
    bench_core.CovarianceCV : Chooses `n_factors` by cross-validation.

    References
    ----------
    Lawley and Maxwell (1971), Factor Analysis as a Statistical Method, second edition.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import FactorCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1)) + rng.normal(size=(200, 10))  # one common factor
    >>> fit = FactorCovariance(n_factors=1).fit(X)
    >>> fit.loadings_.shape
    (10, 1)
    """

    n_factors: NonNegativeInt = 2
    _: KW_ONLY
    prior: NonNegative = 4.0
    tol: Positive = 1e-3
    max_iter: Count = 2000
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return numbers of factors from 0 to 24, extensible to half the rows."""
        return {"n_factors": factor_span(X, 24)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        shared = previous.work if previous else None
        spectrum = shared or spectrum_of(working, self.assume_centered)
        prior = self.prior / working.n if self.prior else 0.0
        fit = factor_analysis(spectrum, int(self.n_factors), prior, self.tol, int(self.max_iter))
        self.loadings_ = fit.loadings * working.scale[:, None]
        sigma = dense_if_cheaper(linalg.StructuredCovariance(fit.unique, fit.loadings))
        return Solution(sigma, fit.costs, fit.converged, spectrum)


@dataclass(eq=False, repr=False)
class PoetCovariance(WorkingScaleCovariance):
    """POET: keep the leading principal components, and threshold the residual covariance.

    The estimate may be indefinite, and `fit` then warns.

    Parameters
    ----------
    n_factors : int, default=1
        The number of principal components. At most one less than the sample's rank is used.
    threshold : float, default=0.5
        Residual correlations that are smaller than this in absolute value become 0.
    rule : {"soft", "hard", "scad"}, default="soft"
        What happens to larger ones: "soft" shrinks them by the threshold, "hard" keeps them, and
        "scad" shrinks only the moderate ones.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that the estimate does not
        depend on the columns' units.
    assume_centered : bool, default=False
        If True, the column means are taken to be 0 and are not subtracted.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros if the data are assumed centred or precomputed.

    See Also
    --------
    FactorSparseCovariance : Fits the same model by likelihood.
    bench_core.CovarianceCV : Chooses `n_factors` and `threshold` by cross-validation.

    References
    ----------
    Fan, Liao and Mincheva (2013), Large covariance estimation by thresholding principal orthogonal
    complements.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import PoetCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1)) + rng.normal(size=(200, 10))  # one common factor
    >>> fit = PoetCovariance(n_factors=1, threshold=0.3).fit(X)
    >>> np.allclose(fit.covariance_.diagonal(), X.var(axis=0))
    True
    """

    n_factors: NonNegativeInt = 1
    threshold: NonNegative = 0.5
    _: KW_ONLY
    rule: Literal["soft", "hard", "scad"] = "soft"
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return 0 to 12 components, and thresholds from 1 to a correlation's standard error."""
        noise = 1 / np.sqrt(np.shape(X)[0])
        return {
            "n_factors": factor_span(X, 12, coarse=True),
            "threshold": Span(1.0, float(noise), limit=0.0, log=True),
        }

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        spectrum, k, parts = previous.work if previous else (None, None, None)
        if spectrum is None:
            check_matrices_fit(working, 7)
            spectrum = spectrum_of(working, self.assume_centered)
        if parts is None or k != self.n_factors:
            parts = Complement.of(spectrum, int(self.n_factors))
        sigma = parts.with_correlation(RULES[self.rule](parts.correlation, self.threshold))
        return Solution(sigma, work=(spectrum, self.n_factors, parts))
