"""One cross-validation for every method."""

from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import clone

from bench_core.errors import InputError
from bench_core.estimation.base import CovarianceEstimator, held_estimate
from bench_core.estimation.folds import Folds, check_enough_rows
from bench_core.estimation.missing import Completer, Missing
from bench_core.estimation.scoring import Scoring
from bench_core.estimation.tuning import Tuner
from bench_core.estimation.validation import check_estimate


class CovarianceCV(CovarianceEstimator):
    """Choose a covariance estimator's tuning parameters by cross-validation, then refit.

    Held-out rows are centred and scaled by the training part's values, so the choice does not
    depend on units and a fold may be a single row. Ties go to the earlier, sparser candidate.

    Parameters
    ----------
    estimator : any scikit-learn covariance estimator.
    grid : a dict of lists or `Span`s, or a function of X that returns one. By default, the
        estimator's own `grid(X)`.
    cv : a number of shuffled `Folds`, a scikit-learn splitter, or (train, test) index pairs.
    scoring : "likelihood" for the Gaussian loss f, which rules out estimates that are not
        positive definite; "student" for Student's t, which one wild row can't sway; or
        "frobenius" for the squared distance to the held-out covariance.
    grid_size : the number of values in a `Span`, before any extension. From 40 variables on,
        a grid of one span ends early once the held-out loss has clearly turned upward. Past 250,
        or 5,000 / grid_size if that is less, it is scored at every fourth value, and then only
        around the best.
    random_state : seeds the shuffle when `cv` is a number.
    n_jobs : the processes that share the folds; -1 for one a core. The result is the same.
    missing : "em" or "mean" to allow NaN. Each fold's training rows are completed from themselves,
        and its held-out rows are scored on their observed cells.
    verbose : print progress to standard error.

    Attributes
    ----------
    covariance_, location_, best_estimator_ : the fit on all rows at `best_params_`.
    best_params_, best_index_, best_score_ : the chosen candidate.
    cv_results_ : a dict of columns, one row a candidate: `params`, `param_<name>`,
        `split<i>_test_score`, `mean_test_score`, `std_test_score`, `rank_test_score`, `n_failed`
        and `n_unconverged`. As everywhere in scikit-learn, a score is minus the loss.
    """

    def __init__(
        self,
        estimator: Any,
        *,
        grid: Any = None,
        cv: Any = 5,
        scoring: Scoring = "likelihood",
        grid_size: Annotated[int, Field(ge=2)] = 20,
        random_state: Any = 0,
        n_jobs: int | None = None,
        missing: Missing | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.cv = cv
        self.scoring = scoring
        self.grid_size = grid_size
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing = missing
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Tune on the folds of X, then fit on all of it. `y` and `groups` go to the splitter."""
        if getattr(self.estimator, "covariance", None) == "precomputed":
            raise InputError("Cross-validation needs rows of data, not a precomputed covariance.")
        centered = bool(getattr(self.estimator, "assume_centered", False))
        data = self.check_input(X, assume_centered=centered)
        if isinstance(self.cv, Integral):
            check_enough_rows(len(data), int(self.cv))
        splits = Folds.of(self.cv, data, y, groups, random_state=self.random_state)
        tuner = Tuner(self.estimator, self.grid, self.scoring, int(self.grid_size), self.n_jobs)
        complete = Completer(self.missing, centered)
        names, report = getattr(self, "feature_names_in_", None), self._reporter()
        tuned = tuner.tune(
            data,
            splits,
            names,
            lambda done, total: report(f"{done} of {total} fits"),
            complete=complete,
        )
        report(f"fitting all rows at {tuned.choice}")
        if np.isnan(data).any():
            X = data = complete(data)
        self.cv_results_ = tuned.table()
        self.best_index_, self.best_params_ = tuned.best, tuned.choice
        self.best_score_ = float(self.cv_results_["mean_test_score"][tuned.best])
        self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_).fit(X)
        self.covariance_ = check_estimate(held_estimate(self.best_estimator_), self.n_features_in_)
        self.location_ = np.asarray(getattr(self.best_estimator_, "location_", data.mean(axis=0)))
        return self

    def _takes_gaps(self) -> bool:
        return self.missing is not None
