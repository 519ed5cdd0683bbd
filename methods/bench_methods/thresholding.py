"""Soft, hard and SCAD thresholding of the sample covariance."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import NonNegative, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import hard, largest_off_diagonal, scad, soft
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class _ThresholdCovariance(WorkingScaleCovariance):
    _rule: ClassVar[Callable[..., Matrix]]

    threshold: NonNegative = 0.2
    _: KW_ONLY
    diagonal: bool = False
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return thresholds from the one that removes every edge down to 0.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `threshold` for `CovarianceCV` to try.
        """
        return {"threshold": Span(largest_off_diagonal(self._working_for_grid(X).matrix), 0.0)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        sigma = self._rule(working.matrix, self.threshold)
        if not self.diagonal:
            np.fill_diagonal(sigma, working.matrix.diagonal())
        return Solution(sigma)


class SoftThresholdCovariance(_ThresholdCovariance):
    """Move each entry toward zero by `threshold`. The result may be indefinite.

    Parameters
    ----------
    threshold : float, default=0.2
        The amount by which each entry is shrunk; smaller entries become zero. It is on the
        scale of correlations, unless `standardize` is false.
    diagonal : bool, default=False
        Threshold the variances too.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that changing a column's
        unit changes nothing else. Otherwise work on the covariance matrix. Thresholds,
        penalties and ridges refer to this working matrix.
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
    HardThresholdCovariance : Keeps the large entries unchanged, and drops the others.
    ScadThresholdCovariance : Shrinks small entries, and keeps large ones unchanged.
    PositiveDefiniteLassoCovariance : Soft thresholding with a floor on the eigenvalues.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Rothman, Levina and Zhu (2009), Generalized thresholding of large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import SoftThresholdCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = SoftThresholdCovariance(threshold=0.2).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.2, 0. , 0. ],
           [0.2, 0.9, 0.2, 0. ],
           [0. , 0.2, 1. , 0.2],
           [0. , 0. , 0.2, 1. ]])
    """

    _rule = staticmethod(soft)


class HardThresholdCovariance(_ThresholdCovariance):
    """Keep the entries of magnitude `threshold` or more. The result may be indefinite.

    Parameters
    ----------
    threshold : float, default=0.2
        The smallest magnitude that is kept. It is on the scale of correlations, unless
        `standardize` is false.
    diagonal : bool, default=False
        Threshold the variances too.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that changing a column's
        unit changes nothing else. Otherwise work on the covariance matrix. Thresholds,
        penalties and ridges refer to this working matrix.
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
    SoftThresholdCovariance : Moves every entry toward zero by one threshold.
    AdaptiveThresholdCovariance : Gives each entry its own threshold.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Bickel and Levina (2008), Covariance regularization by thresholding.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import HardThresholdCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = HardThresholdCovariance(threshold=0.2).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    _rule = staticmethod(hard)


class ScadThresholdCovariance(_ThresholdCovariance):
    """Threshold small entries softly and keep large ones. The result may be indefinite.

    The rule is that of the smoothly clipped absolute deviation (SCAD) penalty. It is soft
    thresholding up to twice `threshold`, leaves an entry unchanged from 3.7 times `threshold`
    on, and is linear in between.

    Parameters
    ----------
    threshold : float, default=0.2
        The magnitude below which an entry becomes zero. It is on the scale of correlations,
        unless `standardize` is false.
    diagonal : bool, default=False
        Threshold the variances too.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that changing a column's
        unit changes nothing else. Otherwise work on the covariance matrix. Thresholds,
        penalties and ridges refer to this working matrix.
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
    SoftThresholdCovariance : Moves every entry toward zero by one threshold.
    HardThresholdCovariance : Keeps the large entries unchanged, and drops the others.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Rothman, Levina and Zhu (2009), Generalized thresholding of large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import ScadThresholdCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = ScadThresholdCovariance(threshold=0.15).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.3, 0. , 0. ],
           [0.3, 0.9, 0.3, 0. ],
           [0. , 0.3, 1. , 0.3],
           [0. , 0. , 0.3, 1. ]])
    """

    _rule = staticmethod(scad)
