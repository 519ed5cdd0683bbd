"""Fitting any estimator to a table with missing cells or constant columns."""

from dataclasses import KW_ONLY, dataclass
from inspect import Parameter, signature
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import clone

from bench_core.estimation.base import CovarianceEstimator, held_estimate
from bench_core.estimation.cross_validation import CovarianceCV
from bench_core.estimation.folds import Folds
from bench_core.estimation.guesses import guessing
from bench_core.estimation.missing import Completer, Missing
from bench_core.estimation.nesting import (
    allows_nan,
    assumes_centered,
    describe_rows,
    fit_with_folds,
    with_folds,
)
from bench_core.estimation.validation import check_estimate, check_observed, constant_columns
from bench_core.linalg import Matrix


@dataclass(eq=False, repr=False)
class TolerantCovariance(CovarianceEstimator):
    """Fit any covariance estimator to rows with missing cells or constant columns.

    The estimator sees the columns that vary, with their gaps filled in unless its tag `allow_nan`
    says that it takes them. Observed cells stay as they are. `score` takes rows with gaps.

    Parameters
    ----------
    estimator : estimator object
        Any scikit-learn covariance estimator. A `CovarianceCV` completes each fold separately.
    missing : {"em", "mean"}, default="em"
        "em" completes the rows so that they have the covariance that EM expects. "mean" fills in
        each column's mean, which shrinks variances and covariances.
    constant_variance : float, optional
        The variance given to a constant column, whose covariances are 0. By default the smallest
        other variance divided by the number of rows, so that the result stays positive definite.
    guess : bool, default=True
        With False, EM's model is not shrunk, and the estimator takes no rows for copies.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimate.
    location_ : ndarray of shape (n_features,)
        The estimated mean.
    estimator_ : estimator object or None
        The fit to the columns that vary, or None if none does.
    constant_ : ndarray of bool, of shape (n_features,)
        Which columns are constant.

    See Also
    --------
    CovarianceCV : Its parameter `missing` allows NaN while tuning.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import TolerantCovariance
    >>> from sklearn.covariance import OAS
    >>> X = np.random.default_rng(0).standard_normal((50, 3))
    >>> X[0, 0], X[:, 2] = np.nan, 1.0
    >>> TolerantCovariance(OAS()).fit(X).constant_.tolist()
    [False, False, True]
    """

    estimator: Any
    _: KW_ONLY
    missing: Missing = "em"
    constant_variance: Annotated[float, Field(ge=0)] | None = None
    guess: bool = True

    def fit(
        self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Fit to the rows of X, in which NaN is a missing cell.

        `params` go to the estimator, and so do `groups` if it has a `cv` or its `fit` takes them.
        """
        data = self._check_rows(X, fewest=1)
        check_observed(data, getattr(self, "feature_names_in_", None))
        (n, p), centered = data.shape, assumes_centered(self.estimator)
        self.constant_ = constant_columns(data, assume_centered=centered)
        varies = np.flatnonzero(~self.constant_)
        self.location_ = np.zeros(p) if centered else np.nanmean(data, axis=0)
        self.estimator_, block = None, np.empty((0, 0))
        if len(varies):
            with guessing(self.guess):
                inner, rows = self._fit_estimator(data[:, varies], y, groups, params)
            self.estimator_ = inner
            self.location_[varies] = getattr(inner, "location_", np.nanmean(rows, axis=0))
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

    def _fit_estimator(
        self, X: Matrix, y: Any, groups: ArrayLike | None, params: dict[str, Any]
    ) -> tuple[Any, Matrix]:
        """Return the fitted estimator, and the rows that it got."""
        inner, folds = clone(self.estimator), describe_rows(self, X, groups)
        if isinstance(inner, CovarianceCV):
            inner.set_params(missing=inner.missing or self.missing)
        elif not allows_nan(inner):
            complete = Completer(self.missing, assumes_centered(inner), folds.guess)
            complete.report_shrinkage(X)
            X = complete(X)
        # GridSearchCV, for one, takes the groups for its splitter among its other keywords.
        kinds = [parameter.kind for parameter in signature(inner.fit).parameters.values()]
        is_in_cv = isinstance(getattr(with_folds(inner, folds), "cv", None), Folds)
        if groups is not None and Parameter.VAR_KEYWORD in kinds and not is_in_cv:
            params = params | {"groups": groups}
        return fit_with_folds(inner, X, folds, *([] if y is None else [y]), **params), X

    def _takes_gaps(self) -> bool:
        return True


@with_folds.register
def _tolerant_with_folds(estimator: TolerantCovariance, folds: Folds) -> Any:
    return clone(estimator).set_params(estimator=with_folds(estimator.estimator, folds))
