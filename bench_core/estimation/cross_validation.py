"""One cross-validation for every method."""

from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import clone

from bench_core.errors import InputError
from bench_core.estimation.base import CovarianceEstimator, held_estimate
from bench_core.estimation.folds import check_enough_rows
from bench_core.estimation.guesses import guessing
from bench_core.estimation.missing import Completer, Missing
from bench_core.estimation.nesting import assumes_centered, describe_rows, fit_with_folds, nested_cv
from bench_core.estimation.racing import Search
from bench_core.estimation.scoring import Scoring
from bench_core.estimation.tuning import Tuner
from bench_core.estimation.validation import check_estimate


@dataclass(eq=False, repr=False)
class CovarianceCV(CovarianceEstimator):
    """Choose a covariance estimator's tuning parameters by cross-validation, then refit.

    Held-out rows are centred and scaled by the training part's values, so the choice does not
    depend on units and a fold may be a single row. Ties go to the earlier, sparser candidate.

    Parameters
    ----------
    estimator : estimator object
        Any scikit-learn covariance estimator.
    grid : dict or callable, optional
        For each parameter a list of values or a `Span`; or a function of X that returns such a
        dict. By default, the estimator's own `grid(X)`.
    cv : int, splitter or iterable, default=5
        A number of shuffled `Folds`, a scikit-learn splitter, or (train, test) index pairs. An
        estimator that has folds of its own gets the same groups and time order, in each fold and
        in the last fit. `Folds(guess=False)` turns off the guesses about the rows.
    scoring : {"likelihood", "student", "frobenius"}, default="likelihood"
        The held-out loss. "likelihood" is the Gaussian loss, which rules out estimates that are
        not positive definite. "student" uses Student's t, which is robust to outliers.
        "frobenius" is the squared distance to the held-out covariance.
    grid_size : int, default=20
        The number of values in a `Span`, before any extension.
    search : {"race", "exhaustive"}, default="race"
        "race" scores every candidate on the first fold. The other folds go to the best candidate,
        its neighbours in the grid, and those that a paired test on the held-out rows has not shown
        to be worse. "exhaustive" scores every candidate on every fold, as "race" also does with
        fewer than 40 variables.
    random_state : int, RandomState or None, default=0
        Seeds the shuffle when `cv` is a number.
    n_jobs : int, optional
        The number of processes that share the fits; -1 for one on each core. The result does
        not depend on it.
    missing : {"em", "mean"}, optional
        Allow NaN in X. Each fold's training rows are completed from those rows alone, and its
        held-out rows are scored on their observed cells.
    verbose : bool, default=False
        Print progress to standard error.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimate from all rows, at `best_params_`.
    location_ : ndarray of shape (n_features,)
        The estimated mean.
    best_estimator_ : estimator object
        The estimator that was fitted to all rows.
    best_params_ : dict
        The chosen values.
    best_index_ : int
        The chosen candidate's row in `cv_results_`.
    best_score_ : float
        Its mean score. As everywhere in scikit-learn, a score is minus the loss.
    cv_results_ : dict of arrays of shape (n_candidates,)
        The columns `params`, `param_<name>`, `split<i>_test_score`, `mean_test_score`,
        `std_test_score`, `rank_test_score`, `n_failed`, `n_unconverged` and `n_folds`. A candidate
        that was ruled out has NaN for the folds that it lacks. Its mean is then estimated: the
        best candidate's mean, plus their mean difference on the folds that both had.

    See Also
    --------
    Folds : Folds for rows in time order, or in groups.
    Span : A range of tuning values that is extended when needed.
    fit : Read a table, tune a method and summarise the fit in one call.

    Examples
    --------
    >>> from bench_core import CovarianceCV
    >>> from bench_datasets import cytometry
    >>> from bench_methods import ProximalDistanceCovariance
    >>> X = cytometry().X[:200, :5]
    >>> search = CovarianceCV(ProximalDistanceCovariance(), grid={"k": [0, 1, 2]}).fit(X)
    >>> search.best_params_, search.covariance_.shape
    ({'k': 2}, (5, 5))
    """

    estimator: Any
    _: KW_ONLY
    grid: Any = None
    cv: Any = 5
    scoring: Scoring = "likelihood"
    grid_size: Annotated[int, Field(ge=2)] = 20
    search: Search = "race"
    random_state: Any = 0
    n_jobs: int | None = None
    missing: Missing | None = None
    verbose: bool = False

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Tune on the folds of X, then fit on all of it. `y` and `groups` go to the splitter.

        The estimator gets the groups too, through its `cv` or its `fit`.
        """
        if getattr(self.estimator, "covariance", None) == "precomputed":
            raise InputError("Cross-validation needs rows of data, not a precomputed covariance.")
        centered = assumes_centered(self.estimator)
        data = self.check_input(X, assume_centered=centered)
        if isinstance(self.cv, Integral):
            check_enough_rows(len(data), int(self.cv))
        rows = describe_rows(self, data, groups)
        complete, report = Completer(self.missing, centered, rows.guess), self._reporter()
        tuner = Tuner(
            self.estimator,
            grid=self.grid,
            cv=nested_cv(self.cv, replace(rows, random_state=self.random_state)),
            scoring=self.scoring,
            grid_size=int(self.grid_size),
            search=self.search,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
            complete=complete,
            nested=rows,
        )
        with guessing(rows.guess):
            tuned = tuner.tune(
                data,
                y,
                rows.groups,
                names=getattr(self, "feature_names_in_", None),
                report=lambda done, total: report(f"{done} of {total} fits"),
            )
        report(f"fitting all rows at {tuned.choice}")
        if np.isnan(data).any():
            complete.report_shrinkage(data)
            X = data = complete(data)
        self.cv_results_ = tuned.table()
        self.best_index_, self.best_params_ = tuned.best, tuned.choice
        self.best_score_ = float(self.cv_results_["mean_test_score"][tuned.best])
        best = clone(self.estimator).set_params(**self.best_params_)
        self.best_estimator_ = fit_with_folds(best, X, rows)
        self.covariance_ = check_estimate(held_estimate(self.best_estimator_), self.n_features_in_)
        self.location_ = np.asarray(getattr(self.best_estimator_, "location_", data.mean(axis=0)))
        return self

    def _takes_gaps(self) -> bool:
        return self.missing is not None
