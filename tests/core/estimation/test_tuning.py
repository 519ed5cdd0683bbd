"""Early stopping, the coarse-to-fine search, worker processes and progress."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator

from bench_core import CovarianceCV, CovarianceEstimator, Span
from bench_datasets import cliques, moving_average
from bench_methods import GeneralizedGradientCovariance, SoftThresholdCovariance

GRID = {"at": Span(0, 19, limit=200, integer=True)}


class Curve(BaseEstimator):
    """On rows of unit variance, its held-out loss rises and falls with `heights[at]`."""

    def __init__(self, heights=(), at=0, says=None):
        self.heights, self.at, self.says = heights, at, says

    def fit(self, X):
        if self.says and len(X) < 30:
            warnings.warn(self.says, stacklevel=1)
        self.covariance_ = sparse.eye_array(X.shape[1]) * (3 + self.heights[self.at])
        return self


def tune(heights, p, grid=GRID, says=None, **params):
    X = np.random.default_rng(0).standard_normal((30, p))
    search = CovarianceCV(Curve(tuple(heights), says=says), grid=grid, cv=3, **params).fit(X)
    return search.best_params_["at"], search.cv_results_["param_at"]


def valley(lowest):
    return np.abs(np.arange(201.0) - lowest)


def test_tuning_stops_three_values_after_the_curve_has_turned():
    assert tune(valley(5), 50) == (5, list(range(9)))


def test_a_narrow_table_and_a_plain_list_get_their_whole_grid():
    assert tune(valley(5), 10) == (5, list(range(20)))
    assert tune(valley(5), 50, {"at": range(20)}) == (5, list(range(20)))


def test_a_slight_rise_does_not_end_the_search():
    heights = valley(15)
    heights[4:9] = heights[4] + 0.01 * np.arange(5)
    assert tune(heights, 50)[0] == 15


@pytest.mark.parametrize("lowest", range(24))
def test_coarse_to_fine_finds_the_bottom_of_any_valley_in_fewer_fits(lowest):
    best, scored = tune(valley(lowest), 260)
    assert best == lowest
    assert scored == sorted(set(scored))
    assert len(scored) <= 12


def test_a_finer_grid_is_searched_from_coarse_to_fine_on_fewer_columns():
    grid = {"at": Span(0, 39, integer=True)}
    assert tune(valley(9), 120, grid, grid_size=40) == (9, list(range(15)))
    assert tune(valley(9), 130, grid, grid_size=40) == (9, [0, 3, 5, 7, 8, 9, 10, 11, 15, 19])


@pytest.mark.parametrize(("lowest", "last"), [(17, 19), (20, 21), (21, 22), (22, 22)])
def test_coarse_to_fine_scores_a_short_extension_only_if_the_bottom_may_lie_there(lowest, last):
    best, scored = tune(valley(lowest), 260, {"at": Span(0, 19, limit=22, integer=True)})
    assert (best, max(scored)) == (lowest, last)


@pytest.mark.parametrize(
    ("estimator", "p"), [(GeneralizedGradientCovariance(), 40), (SoftThresholdCovariance(), 260)]
)
def test_two_processes_give_the_same_result_as_one(estimator, p):
    X = moving_average(np.random.default_rng(0), p=p).X
    one, two = (CovarianceCV(estimator, grid_size=10, n_jobs=jobs).fit(X) for jobs in (1, 2))
    assert one.cv_results_["params"] == two.cv_results_["params"]
    np.testing.assert_allclose(*(s.cv_results_["mean_test_score"] for s in (one, two)), rtol=1e-9)
    np.testing.assert_array_equal(one.covariance_, two.covariance_)


def test_a_warning_in_a_worker_reaches_the_caller():
    with pytest.warns(UserWarning, match="from a fold"):
        tune(valley(5), 10, says="from a fold", n_jobs=2)


def test_progress_is_printed_only_on_request(capsys):
    tune(valley(5), 10)
    assert not capsys.readouterr().err
    tune(valley(5), 10, verbose=True)
    assert "60 of 60 fits" in capsys.readouterr().err


def test_a_long_extension_keeps_its_path_and_reports_only_the_rounds_that_were_needed():
    starts = []

    class Warm(Curve):
        def path(self, X, candidates):
            starts.append(candidates[0]["at"])
            return (self.set_params(**candidate).fit(X).covariance_ for candidate in candidates)

    X = np.random.default_rng(0).standard_normal((30, 10))
    search = CovarianceCV(Warm(tuple(valley(200))), grid=GRID, cv=3).fit(X)
    assert search.cv_results_["param_at"] == [at for more in GRID["at"].rounds(20) for at in more]
    assert starts == [0, 0, 0, 20, 20, 20]
    assert tune(valley(21), 10) == (21, list(range(24)))


class Dissenting(BaseEstimator):
    """The mean loss falls until 60, though that of two folds turns at 22 and at 25."""

    def __init__(self, at=0):
        self.at = at

    def fit(self, X):
        turn = {18: 22, 19: 25}.get(len(X))
        height = 100 + 0.1 * abs(self.at - turn) if turn else 3 + abs(self.at - 60)
        self.covariance_ = height * np.eye(X.shape[1])
        return self


def test_a_fold_that_ran_ahead_and_turned_does_not_end_the_search_for_the_others():
    X, rows = np.random.default_rng(0).standard_normal((30, 3)), np.arange(30)
    folds = [(rows[:size], rows[size:]) for size in (18, 19, 20)]
    search = CovarianceCV(Dissenting(), grid=GRID, cv=folds).fit(X)
    assert abs(search.best_params_["at"] - 60) <= 3


def test_noise_among_the_first_few_edges_does_not_end_the_search():
    X = cliques(np.random.default_rng(0), p=40).X
    flat_start = [0, 0.01, 0.02, 0.03, 0.04, 0.05, *np.linspace(0, -9, 7), *np.linspace(-8, 0, 7)]
    values = np.linspace(1, 0, 20).tolist()

    class Curve(CovarianceEstimator):
        def __init__(self, value=1.0):
            self.value = value

        def fit(self, X, y=None):
            # The held-out loss grows with any inflation of the variances.
            excess = (9 + flat_start[int(np.argmin(np.abs(np.subtract(values, self.value))))]) / 40
            self.covariance_ = np.diag(X.var(axis=0)) * np.exp(1 + 1.6 * excess)
            return self

    chosen = CovarianceCV(Curve(), grid={"value": Span(1, 0)}).fit(X).best_params_["value"]
    assert chosen == pytest.approx(values[12])
