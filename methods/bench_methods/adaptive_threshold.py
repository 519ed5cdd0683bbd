"""Thresholding each entry in proportion to its own standard error."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import hard, largest_off_diagonal, soft
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


def entry_thresholds(working: WorkingData) -> Matrix:
    """Return √(θ_ij log p / n), where θ_ij is the variance of the product x_i x_j."""
    S = working.matrix
    if working.rows is None:  # a precomputed matrix has no rows, so θ takes its Gaussian value
        theta = np.outer(S.diagonal(), S.diagonal()) + S**2
    else:
        theta = np.maximum(linalg.scatter(working.rows**2) - S**2, 0)
    thresholds: Matrix = np.sqrt(theta * np.log(len(S)) / working.n)
    return thresholds


@dataclass(eq=False, repr=False)
class AdaptiveThresholdCovariance(WorkingScaleCovariance):
    """Threshold each entry in proportion to its own standard error.

    The threshold of entry (i, j) is δ·√(θ_ij log p / n), where θ_ij is the sample variance of
    the centred product x_i x_j. The diagonal is kept. The result may be indefinite.

    Parameters
    ----------
    delta : float, default=2.0
        The multiplier δ. The default is the value from theory.
    rule : {"soft", "hard"}, default="soft"
        Whether the entries above their threshold are shrunk by it, or kept unchanged.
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
    n_samples : int or None, default=None
        The number of rows behind a precomputed matrix, which needs it. θ_ij then takes its
        Gaussian value, s_ii s_jj + s_ij².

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
    Cai and Liu (2011), Adaptive thresholding for sparse covariance matrix estimation.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import AdaptiveThresholdCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = AdaptiveThresholdCovariance(delta=2.0, rule="hard").fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    delta: NonNegative = 2.0
    _: KW_ONLY
    rule: Literal["soft", "hard"] = "soft"
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return multipliers from the one that removes every edge down to 0.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `delta` for `CovarianceCV` to try.
        """
        working = self._working_for_grid(X)
        thresholds = entry_thresholds(working)
        first = largest_off_diagonal(working.matrix / np.where(thresholds > 0, thresholds, np.inf))
        return {"delta": Span(first, 0.0)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        rule = soft if self.rule == "soft" else hard
        sigma = rule(working.matrix, self.delta * entry_thresholds(working))
        np.fill_diagonal(sigma, working.matrix.diagonal())
        return Solution(sigma)
