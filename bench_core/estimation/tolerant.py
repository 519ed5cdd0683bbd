"""Fitting any estimator to a table with missing cells or constant columns."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import clone

from bench_core.estimation.base import CovarianceEstimator, held_estimate
from bench_core.estimation.cross_validation import CovarianceCV
from bench_core.estimation.missing import Completer, Missing
from bench_core.estimation.validation import check_estimate, check_observed, constant_columns


class TolerantCovariance(CovarianceEstimator):
    """Fit any covariance estimator to rows with missing cells or constant columns.

    The estimator sees complete rows of the columns that vary. `score` takes rows with gaps.

    Parameters
    ----------
    estimator : any scikit-learn covariance estimator. A `CovarianceCV` completes each fold anew.
    missing : "em" completes the rows to the covariance that EM expects; "mean" fills in means.
    constant_variance : the variance of a constant column, which covaries with nothing. By
        default the smallest other variance over the number of rows, so the result stays definite.

    Attributes
    ----------
    estimator_ : the fit to the columns that vary, or None if none does.
    constant_ : which columns are constant.
    """

    def __init__(
        self,
        estimator: Any,
        *,
        missing: Missing = "em",
        constant_variance: Annotated[float, Field(ge=0)] | None = None,
    ) -> None:
        self.estimator = estimator
        self.missing = missing
        self.constant_variance = constant_variance

    def fit(self, X: ArrayLike, y: Any = None, **params: Any) -> Self:
        """Fit to the rows of X, in which NaN is a missing cell. `params` go to the estimator."""
        data = self._check_rows(X, fewest=1)
        check_observed(data, getattr(self, "feature_names_in_", None))
        inner, (n, p) = clone(self.estimator), data.shape
        is_tuned = isinstance(inner, CovarianceCV)
        centered = bool(getattr(inner.estimator if is_tuned else inner, "assume_centered", False))
        self.constant_ = constant_columns(data, assume_centered=centered)
        varies = np.flatnonzero(~self.constant_)
        self.location_ = np.nanmean(data, axis=0) * (not centered)
        self.estimator_, block = None, np.empty((0, 0))
        if len(varies):
            rows = data[:, varies]
            if is_tuned:
                inner.set_params(missing=inner.missing or self.missing)
            else:
                rows = Completer(self.missing, centered)(rows)
            inner.fit(rows, *([] if y is None else [y]), **params)
            self.estimator_ = inner
            self.location_[varies] = getattr(inner, "location_", rows.mean(axis=0))
            estimate = check_estimate(held_estimate(inner), len(varies))
            if len(varies) == p:
                self.covariance_ = estimate
                return self
            block = np.asarray(estimate)
        variance = self.constant_variance
        if variance is None:
            variance = (block.diagonal().min() if len(varies) else 1.0) / n
        self.covariance_ = variance * np.eye(p)
        self.covariance_[np.ix_(varies, varies)] = block
        return self

    def _takes_gaps(self) -> bool:
        return True
