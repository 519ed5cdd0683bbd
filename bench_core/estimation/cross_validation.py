"""One cross-validation for every method."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.model_selection import KFold, check_cv

from bench_core.errors import InputError, unknown
from bench_core.estimation.base import CovarianceEstimator
from bench_core.estimation.grids import Candidate, Grid, Search, Span, widen
from bench_core.estimation.paths import own_grid, walk
from bench_core.estimation.splits import HeldOut, Rows, Scoring, check_enough_rows
from bench_core.estimation.validation import Names, check_estimate, check_varies
from bench_core.linalg import Matrix

Report = Callable[[int, int], None]


class TuningWarning(UserWarning):
    """Cross-validation finished, but its choice deserves a look."""


class CovarianceCV(CovarianceEstimator):
    """Choose a covariance estimator's tuning parameters by cross-validation, then refit.

    Held-out rows are centred and scaled by the training part's values, so the choice does not
    depend on units and a fold may be a single row. Ties go to the earlier, sparser candidate.

    Parameters
    ----------
    estimator : any scikit-learn covariance estimator.
    grid : a dict of lists or `Span`s, or a function of X that returns one. By default, the
        estimator's own `grid(X)`.
    cv : a number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs.
    scoring : "likelihood" for the Gaussian loss f, which rules out estimates that are not
        positive definite, or "frobenius" for the squared distance to the held-out covariance.
    grid_size : the number of values in a `Span`, before any extension.
    random_state : seeds the shuffle when `cv` is a number.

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
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.cv = cv
        self.scoring = scoring
        self.grid_size = grid_size
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Tune on the folds of X, then fit on all of it. `groups` goes to the splitter."""
        self._select(X, groups=groups)
        self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_).fit(X)
        self.covariance_ = check_estimate(self.best_estimator_.covariance_, self.n_features_in_)
        mean = np.mean(np.asarray(X, dtype=float), axis=0)
        self.location_ = np.asarray(getattr(self.best_estimator_, "location_", mean))
        return self

    def _select(
        self,
        X: ArrayLike,
        report: Report = lambda done, total: None,
        names: Names = None,
        groups: ArrayLike | None = None,
    ) -> Candidate:
        """Tune without the final fit, which the runner times on its own."""
        if getattr(self.estimator, "covariance", None) == "precomputed":
            raise InputError("Cross-validation needs rows of data, not a precomputed covariance.")
        centered = bool(getattr(self.estimator, "assume_centered", False))
        data = self.check_input(X, assume_centered=centered)
        names = getattr(self, "feature_names_in_", names)
        splits = self._splits(data, centered, names, groups)
        search = Search(self._grid(data, splits), int(self.grid_size))
        scores = _Scores(self.estimator, data, splits, centered)
        fresh = search.candidates
        while fresh:
            scores.add(fresh, self.scoring, report)
            fresh = search.extend(scores.candidates[scores.best])
        self.cv_results_ = scores.table()
        self.best_index_ = scores.best
        self.best_params_ = scores.candidates[scores.best]
        self.best_score_ = float(self.cv_results_["mean_test_score"][scores.best])
        scores.report_trouble()
        for name in search.at_edge(self.best_params_):
            message = f"{name}={self.best_params_[name]:g} is at the edge of its grid."
            warnings.warn(message, TuningWarning, stacklevel=3)
        return self.best_params_

    def _grid(self, X: Matrix, splits: Sequence[tuple[Rows, Rows]]) -> Grid:
        propose = partial(own_grid, self.estimator) if self.grid is None else self.grid
        grid: Grid = propose(X) if callable(propose) else propose
        if callable(propose) and any(isinstance(axis, Span) for axis in grid.values()):
            # Fewer rows give larger correlations, and the sparsest estimate must stay on offer.
            grid = widen(grid, [propose(X[train]) for train, _ in splits])
        if not grid:
            raise InputError(
                f"{type(self.estimator).__name__} has nothing to tune. Pass a grid, such as "
                "grid={'alpha': [0.1, 0.2]}, or fit the estimator itself."
            )
        if isinstance(self.estimator, BaseEstimator):
            known = self.estimator.get_params()
            for name in grid.keys() - known.keys():
                raise InputError(unknown("grid parameter", name, known))
        return grid

    def _splits(
        self, X: Matrix, centered: bool, names: Names, groups: ArrayLike | None
    ) -> list[tuple[Rows, Rows]]:
        splitter = self.cv
        if isinstance(splitter, Integral):
            if int(splitter) < 2:
                raise InputError(f"cv={splitter} is not valid: it should be at least 2 folds.")
            check_enough_rows(len(X), int(splitter))
            splitter = KFold(splitter, shuffle=True, random_state=self.random_state)
        usable, reason = [], "there are no folds."
        for train, test in check_cv(splitter).split(X, groups=groups):
            try:
                check_varies(X[train], names, assume_centered=centered)
            except InputError as error:
                reason = str(error)
                message = f"A fold was left out of tuning, because of its training rows: {reason}"
                warnings.warn(message, TuningWarning, stacklevel=4)
            else:
                usable.append((train, test))
        if not usable:
            raise InputError(f"No fold has usable training rows: {reason}")
        return usable


class _Scores:
    """The loss of each candidate on each fold."""

    def __init__(
        self, estimator: Any, X: Matrix, splits: Sequence[tuple[Rows, Rows]], centered: bool
    ) -> None:
        self.estimator, self.X, self.splits, self.centered = estimator, X, splits, centered
        self.candidates: list[Candidate] = []
        self.losses = np.empty((0, len(splits)))
        self.failed: list[int] = []
        self.unconverged: list[int] = []
        self.first_error: Exception | None = None

    @property
    def best(self) -> int:
        mean = self.losses.mean(axis=1)
        # Rounding must not decide between candidates that give the same estimate.
        return int(np.argmax(mean <= mean.min() + 1e-10 * abs(mean.min())))

    def add(self, candidates: list[Candidate], scoring: Scoring, report: Report) -> None:
        offset, done = len(self.candidates), self.losses.size
        self.candidates += candidates
        self.losses = np.vstack([self.losses, np.full((len(candidates), len(self.splits)), np.inf)])
        self.failed += [0] * len(candidates)
        self.unconverged += [0] * len(candidates)
        for fold, (train, test) in enumerate(self.splits):
            rows = self.X[train]
            held_out = HeldOut(rows, self.X[test], assume_centered=self.centered)
            for index, step in enumerate(walk(self.estimator, rows, candidates), offset):
                if step.estimate is None:
                    self.failed[index] += 1
                    self.first_error = self.first_error or step.error
                else:
                    self.losses[index, fold] = held_out.loss(step.estimate, scoring)
                    self.unconverged[index] += not step.converged
                done += 1
                report(done, self.losses.size)
            if not np.array_equal(rows, self.X[train]):
                raise ValueError("The method changed its input. Work on a copy of X.")

    def report_trouble(self) -> None:
        if self.first_error is not None and all(self.failed):
            raise self.first_error
        if not np.isfinite(self.losses[self.best]).all():
            raise InputError(
                "No tuning value gives a positive definite estimate on every fold, so the "
                "likelihood can't choose. Widen the grid, or use Frobenius scoring."
            )
        share = f"of {self.losses.size} tuning fits"
        if self.first_error is not None:
            reason = f"{type(self.first_error).__name__}: {self.first_error}"
            message = f"{sum(self.failed)} {share} failed and were ruled out ({reason})"
            warnings.warn(message, FitFailedWarning, stacklevel=4)
        if any(self.unconverged):
            message = f"{sum(self.unconverged)} {share} did not converge."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def table(self) -> dict[str, Any]:
        scores = -self.losses
        mean = scores.mean(axis=1)
        with np.errstate(invalid="ignore"):
            spread = scores.std(axis=1)
        return {
            "params": self.candidates,
            **{f"param_{name}": [c[name] for c in self.candidates] for name in self.candidates[0]},
            **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
            "mean_test_score": mean,
            "std_test_score": spread,
            "rank_test_score": 1 + np.searchsorted(np.sort(-mean), -mean),
            "n_failed": np.array(self.failed),
            "n_unconverged": np.array(self.unconverged),
        }
