"""Estimators for columns in a meaningful order, such as times or wavelengths."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz
from scipy.sparse import diags_array
from sklearn.utils.validation import check_is_fitted

from bench_core import Span, linalg
from bench_methods.base import Precomputed, WorkingScaleCovariance
from bench_methods.sharing import NonNegativeInt, check_matrices_fit, spectrum_of
from bench_methods.solvers.ordered.regressions import BandedRegressions
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class _OrderedCovariance(WorkingScaleCovariance):
    standardize = True  # these estimates are the same on any scale

    width: NonNegativeInt = 2
    _: KW_ONLY
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None


class BandingCovariance(_OrderedCovariance):
    """Keep the entries within `width` of the diagonal. The result may be indefinite.

    The columns must be in a meaningful order, such as that of times or wavelengths.

    Parameters
    ----------
    width : int, default=2
        The largest distance |i − j| between two columns that may covary. 0 gives the diagonal.
    assume_centered : bool, default=False
        Take the columns' means to be zero, instead of subtracting them.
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
        The inverse of `covariance_`, or its pseudo-inverse if it is not positive definite. It
        is computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    TaperingCovariance : Shrinks entries by their distance from the diagonal.
    BandedCholeskyCovariance : Makes the precision banded, and is positive definite.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Bickel and Levina (2008), Regularized estimation of large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import BandingCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = BandingCovariance(width=1).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from the diagonal to the whole matrix.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `width` for `CovarianceCV` to try.
        """
        return {"width": Span(0, np.shape(X)[1] - 1, log=True, integer=True)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        is_kept = np.arange(len(working.scale)) <= self.width
        return _weighted(working.matrix, is_kept.astype(float))


class TaperingCovariance(_OrderedCovariance):
    """Shrink entries by their distance from the diagonal. The result may be indefinite.

    The columns must be in a meaningful order, such as that of times or wavelengths.

    Parameters
    ----------
    width : int, default=2
        Entries are unchanged up to half this distance |i − j|, and zero from this distance on.
        In between, their weight falls linearly.
    assume_centered : bool, default=False
        Take the columns' means to be zero, instead of subtracting them.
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
        The inverse of `covariance_`, or its pseudo-inverse if it is not positive definite. It
        is computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    BandingCovariance : Keeps a band of the covariance matrix.
    BandedCholeskyCovariance : Makes the precision banded, and is positive definite.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Cai, Zhang and Zhou (2010), Optimal rates of convergence for covariance matrix estimation.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import TaperingCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = TaperingCovariance(width=2).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from the diagonal to the whole matrix.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `width` for `CovarianceCV` to try.
        """
        return {"width": Span(1, max(1, 2 * np.shape(X)[1] - 2), log=True, integer=True)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        distances = np.arange(len(working.scale))
        return _weighted(working.matrix, np.clip(2 - 2 * distances / max(1, self.width), 0, 1))


class BandedCholeskyCovariance(_OrderedCovariance):
    """Regress each column on the `width` before it, which makes the precision banded.

    The columns must be in a meaningful order, such as that of times or wavelengths. A column
    that its regressors explain exactly gets 1/p of its variance added, so the result is
    positive definite.

    Parameters
    ----------
    width : int, default=2
        The number of earlier columns in each regression. 0 gives the diagonal.
    assume_centered : bool, default=False
        Take the columns' means to be zero, instead of subtracting them.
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
        The sparse inverse of `covariance_`, with exact zeros.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    BandingCovariance : Keeps a band of the covariance matrix.
    GraphicalLassoCovariance : Penalises the entries of the precision matrix.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Bickel and Levina (2008), Regularized estimation of large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import BandedCholeskyCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = BandedCholeskyCovariance(width=1).fit(X)
    >>> model.precision_.round(1)
    array([[ 1.1, -0.5,  0. ,  0. ],
           [-0.5,  1.6, -0.5,  0. ],
           [ 0. , -0.5,  1.4, -0.5],
           [ 0. ,  0. , -0.5,  1.2]])
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from 0 to a quarter of the rows, extensible to half of them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `width` for `CovarianceCV` to try.
        """
        n, p = np.shape(X)
        last, limit = (min(p - 1, max(1, n // divisor)) for divisor in (4, 2))
        return {"width": Span(0, last, limit=limit, log=True, integer=True)}

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`, with exact zeros outside the band."""
        check_is_fitted(self)
        return linalg.gram(self._whitener.toarray().T)

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        if previous and previous.work.width <= self.width:
            regressions = previous.work
        else:
            check_matrices_fit(working, 5)
            rows, p = working.rows, len(working.scale)
            if rows is None or len(rows) > 2 * p:
                root = spectrum_of(working, self.assume_centered).root
            else:
                root = rows / np.sqrt(len(rows))
            regressions = BandedRegressions(root, 1 / p)
        regressions.widen(int(self.width))
        self._whitener = regressions.whitener() @ diags_array(1 / working.scale)
        return Solution(regressions.covariance(), work=regressions)


def _weighted(matrix: Matrix, by_distance: Matrix) -> Solution:
    return Solution(matrix * toeplitz(by_distance) + 0.0)  # the sum turns −0 into 0
