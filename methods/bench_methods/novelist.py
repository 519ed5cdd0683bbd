"""NOVELIST: the sample correlation, shrunk toward its thresholded version."""

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import NonNegative, Precomputed, WorkingScaleCovariance
from bench_methods.sharing import Share, shrinkage_span
from bench_methods.solvers.entrywise.rules import largest_off_diagonal, soft_off_diagonal
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class NovelistCovariance(WorkingScaleCovariance):
    """NOVELIST: average the sample correlations with their soft-thresholded values.

    For the correlation matrix R, the estimate is (1 − weight) · R + weight · soft(R, threshold),
    scaled back to the data's units. It may be indefinite, and `fit` then warns.

    Parameters
    ----------
    threshold : float, default=0.5
        The soft threshold. It applies to correlations, or to covariances without `standardize`.
    weight : float, default=0.5
        The weight of the thresholded matrix, from 0 to 1.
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
    SoftThresholdCovariance : Soft thresholding alone.
    bench_core.CovarianceCV : Chooses `threshold` and `weight` by cross-validation.

    References
    ----------
    Huang and Fryzlewicz (2019), NOVELIST estimator of large correlation and covariance matrices and
    their inverses.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import NovelistCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 4))  # every correlation is below the threshold
    >>> fit = NovelistCovariance(threshold=0.5, weight=0.75).fit(X)
    >>> round(float(fit.covariance_[0, 1] / np.cov(X.T, bias=True)[0, 1]), 6)
    0.25
    """

    threshold: NonNegative = 0.5
    weight: Share = 0.5
    _: KW_ONLY
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return thresholds from the largest correlation down, and weights from 1 down."""
        working = self._working_for_grid(X)
        top = largest_off_diagonal(working.matrix)
        return {
            "threshold": Span(top, top / 6, limit=0.0, log=True, coarse=True),
            "weight": shrinkage_span(working),
        }

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        if previous and previous.work[0] == self.threshold:
            removed = previous.work[1]
        else:
            removed = working.matrix - soft_off_diagonal(working.matrix, self.threshold)
        return Solution(working.matrix - self.weight * removed, work=(self.threshold, removed))
