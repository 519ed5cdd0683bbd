"""Estimators that keep the sample's eigenvectors and replace its eigenvalues."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from bench_methods.base import Count, Precomputed
from bench_methods.sharing import SplittingCovariance, spectrum_of
from bench_methods.solvers.spectral.eigenvalues import cross_validated, quadratic_inverse
from bench_methods.solvers.spectral.spectrum import Spectrum, dense_if_cheaper
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData

EIGENVALUE_FOLDS = 10
NEARLY_SQUARE = 3  # rows more or fewer than columns; the smallest eigenvalue may then be near 0


@dataclass(eq=False, repr=False)
class NonlinearShrinkageCovariance(SplittingCovariance):
    """Shrink each eigenvalue by its own amount, by the quadratic-inverse formula.

    The estimate is dense and positive definite, and needs no tuning. The trace is that of the
    sample covariance with divisor n − 1, as in the paper. Copies of a row count once toward the
    sample size, and the rows of a group count for less the more alike they are. The formula is
    least accurate where n is within a few rows of p.

    Parameters
    ----------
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
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.
    n_samples : int or None, default=None
        The number of rows behind a precomputed covariance. It is required with one, and ignored
        otherwise.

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

    See Also
    --------
    CVEigenvalueCovariance : Estimates the eigenvalues on held-out rows instead.
    sklearn.covariance.LedoitWolf : Shrinks all eigenvalues by one linear rule.

    References
    ----------
    Ledoit and Wolf (2022), Quadratic shrinkage for large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import NonlinearShrinkageCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(20, 50))  # the sample covariance is singular
    >>> fit = NonlinearShrinkageCovariance().fit(X)
    >>> int(np.linalg.matrix_rank(fit.covariance_))
    50
    """

    _is_definite = True

    _: KW_ONLY
    cv: Any = None
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        spectrum, n = spectrum_of(working, self.assume_centered), working.n
        lost_df = not self.assume_centered
        if working.rows is not None:
            n = round(self._row_information(working).sum())
        if abs(n - lost_df - len(working.scale)) <= NEARLY_SQUARE:
            working.notes.append(
                "There are about as many rows as columns, where this formula can give some "
                "directions far too little variance. cv-eigenvalues is safer."
            )
        unbiased = spectrum.values * working.n / max(1, working.n - lost_df)
        spectrum = Spectrum(unbiased, spectrum.vectors)
        return Solution(dense_if_cheaper(quadratic_inverse(spectrum, max(1, n - lost_df))))


@dataclass(eq=False, repr=False)
class CVEigenvalueCovariance(SplittingCovariance):
    """Keep the sample's eigenvectors, and estimate their eigenvalues by cross-validation.

    The k-th eigenvalue is the variance of held-out rows along the training rows' k-th eigenvector,
    made decreasing in k by isotonic regression. The estimate is dense and positive definite, and
    needs no tuning.

    Parameters
    ----------
    cv : int, splitter, iterable or None, default=None
        A number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs. None
        means ten folds. A `Folds` also gives ten, and only sets their kind.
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
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The estimate as it is stored. On wide tables it is a diagonal plus a part of low rank.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros with `assume_centered`.

    See Also
    --------
    NonlinearShrinkageCovariance : Shrinks the eigenvalues by a formula, which is faster.
    AutoCovariance : Blends this estimate with others.

    References
    ----------
    Abadir, Distaso and Žikeš (2014), Design-free estimation of variance matrices.

    Bartz (2016), Cross-validation based nonlinear shrinkage.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import CVEigenvalueCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(20, 50))  # the sample covariance is singular
    >>> fit = CVEigenvalueCovariance().fit(X)
    >>> int(np.linalg.matrix_rank(fit.covariance_))
    50
    """

    _is_definite = True

    _: KW_ONLY
    cv: Any = None
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        rows, splits = self._folds(working, EIGENVALUE_FOLDS)
        spectrum = spectrum_of(working, self.assume_centered)
        sigma = cross_validated(spectrum, rows, splits, self.assume_centered)
        return Solution(dense_if_cheaper(sigma))
