"""Racing against the exhaustive search, extensions, worker processes and progress."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning

import bench_core
from bench_core import CovarianceCV, CovarianceEstimator, Method, Span, independent_path
from bench_core.estimation.scoring import HeldOut
from bench_core.plugins.adapters import ConfiguredMethod
from bench_datasets import cliques, moving_average
from bench_methods import (
    BandedCholeskyCovariance,
    GeneralizedGradientCovariance,
    NovelistCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
)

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


def search_of(heights, p, grid=GRID, says=None, cv=3, **params):
    X = np.random.default_rng(0).standard_normal((30, p))
    return CovarianceCV(Curve(tuple(heights), says=says), grid=grid, cv=cv, **params).fit(X)


def tune(*arguments, **params):
    search = search_of(*arguments, **params)
    return search.best_params_["at"], search.cv_results_["param_at"]


def both(estimator, X, **params):
    return [CovarianceCV(estimator, search=s, **params).fit(X) for s in ("race", "exhaustive")]


def split_scores(search):
    return np.array([v for key, v in search.cv_results_.items() if key.startswith("split")]).T


def valley(lowest):
    return np.abs(np.arange(201.0) - lowest)


@pytest.mark.parametrize("grid", [GRID, {"at": range(20)}])
def test_every_value_gets_one_fold_and_only_the_best_and_its_neighbours_get_all(grid):
    search = search_of(valley(5), 40, grid)
    assert search.best_params_ == {"at": 5}
    assert list(search.cv_results_["n_folds"]) == [1] * 4 + [3] * 3 + [1] * 13


@pytest.mark.parametrize(("p", "search"), [(39, "race"), (40, "exhaustive")])
def test_a_narrow_table_and_the_exhaustive_search_get_every_fold(p, search):
    scores = split_scores(search_of(valley(5), p, search=search))
    assert scores.shape == (20, 3)
    assert np.isfinite(scores).all()


def test_a_slight_rise_does_not_end_the_search():
    heights = valley(15)
    heights[4:9] = heights[4] + 0.01 * np.arange(5)
    assert tune(heights, 50)[0] == 15


@pytest.mark.parametrize("lowest", range(24))
def test_a_race_finds_the_bottom_of_any_valley_or_narrow_dip_in_fewer_fits(lowest):
    heights = valley(lowest) if lowest > 19 else np.where(valley(lowest) > 0, 1 + valley(3), 0)
    search = search_of(heights, 260)
    assert search.best_params_ == {"at": lowest}
    assert search.cv_results_["n_folds"].sum() <= 28 + 3 * 2


@pytest.mark.parametrize("p", [39, 40, 300])
@pytest.mark.parametrize(("lag", "n"), [(7, 200), (12, 100), (24, 200)])
def test_a_second_minimum_is_found_on_both_sides_of_the_switch(p, lag, n):
    root = np.linalg.inv(
        (np.eye(p) - 0.4 * np.eye(p, k=-1)) @ (np.eye(p) - 0.85 * np.eye(p, k=-lag))
    )
    X = np.random.default_rng(p).standard_normal((n, p)) @ root.T
    race, exhaustive = both(BandedCholeskyCovariance(), X)
    assert race.best_params_ == exhaustive.best_params_
    assert race.best_params_["width"] >= lag


@pytest.mark.parametrize("scoring", ["likelihood", "student", "frobenius"])
@pytest.mark.parametrize("estimator", [SoftThresholdCovariance(), NovelistCovariance()])
@pytest.mark.parametrize("seed", range(2))
def test_a_race_reports_the_exhaustive_scores_of_the_folds_that_it_ran(scoring, estimator, seed):
    X = cliques(np.random.default_rng(seed), p=40).X
    race, exhaustive = both(estimator, X, scoring=scoring, grid_size=10)
    assert race.best_params_ == exhaustive.best_params_
    assert race.best_score_ == exhaustive.best_score_
    table, scores = race.cv_results_, split_scores(race)
    rows = [exhaustive.cv_results_["params"].index(params) for params in table["params"]]
    was_run = np.arange(5) < table["n_folds"][:, None]
    assert not was_run.all()
    np.testing.assert_array_equal(scores, np.where(was_run, split_scores(exhaustive)[rows], np.nan))
    # The usual ways to read the table still find the choice.
    assert np.argmax(table["mean_test_score"]) == race.best_index_
    assert table["rank_test_score"][race.best_index_] == 1
    differences = np.nanmean(scores - scores[race.best_index_], axis=1)
    np.testing.assert_allclose(table["mean_test_score"], race.best_score_ + differences)


class ByFold(BaseEstimator):
    """Like `Curve`, with other heights for each number of training rows. None fails."""

    def __init__(self, heights=(), at=0):
        self.heights, self.at = heights, at

    def fit(self, X):
        height = dict(self.heights).get(len(X), valley(0))[self.at]
        if height is None:
            raise RuntimeError("no good")
        self.covariance_ = (3 + height) * np.eye(X.shape[1])
        return self


def race_by_fold(*heights):
    X, rows = np.random.default_rng(0).standard_normal((30, 40)), np.arange(30)
    sizes = range(15, 15 + len(heights))
    estimator = ByFold(tuple(zip(sizes, heights, strict=True)))
    return both(
        estimator,
        X,
        grid={"at": Span(0, 19, integer=True)},
        cv=[(rows[:n], rows[n:]) for n in sizes],
    )


def test_the_race_follows_a_minimum_that_later_folds_move():
    race, exhaustive = race_by_fold(valley(15), *[valley(4)] * 4)
    assert race.best_params_ == exhaustive.best_params_ == {"at": 4}


def test_ruled_out_values_come_back_when_the_leaders_fail_on_the_last_fold():
    failing = [*valley(15)[:10], *[None] * 10]
    with pytest.warns(FitFailedWarning, match="no good"):
        race, exhaustive = race_by_fold(*[valley(15)] * 4, failing)
    assert race.best_params_ == exhaustive.best_params_ == {"at": 9}


def test_of_equal_estimates_the_first_wins():
    assert tune(np.maximum(valley(10), 4), 40)[0] == 6


def test_folds_of_one_row_can_be_raced():
    race, exhaustive = (search_of(valley(5), 40, cv=30, search=s) for s in ("race", "exhaustive"))
    assert race.best_score_ == exhaustive.best_score_
    assert race.cv_results_["n_folds"].min() == 3  # one row gives no standard error


@pytest.mark.parametrize("scoring", ["likelihood", "student", "frobenius"])
def test_the_rows_losses_differ_between_estimates_as_those_of_single_rows_do(scoring):
    train, test = np.split(cliques(np.random.default_rng(0), p=10, n=40).X * np.arange(1, 11), [30])
    estimates = [SoftThresholdCovariance(t).fit(train).covariance_ for t in (0.2, 0.6)]

    def difference(rows, part):
        first, second = (getattr(HeldOut(train, rows).score(e, scoring), part) for e in estimates)
        return first - second

    alone = [difference(row[None], "loss") for row in test]
    np.testing.assert_allclose(difference(test, "by_row"), alone)


@pytest.mark.parametrize(("search", "is_raced"), [(None, True), ("exhaustive", False)])
def test_a_fit_takes_the_search(search, is_raced, here):
    def logged(X, at):
        with (here / "fits").open("a") as file:
            file.write(str(at))
        return (1 + abs(at - 2)) * np.eye(X.shape[1])

    X = np.random.default_rng(0).standard_normal((30, 40))
    bench_core.fit(X, Method("logged", logged, grid={"at": range(8)}), search=search)
    assert (here / "fits").read_text().count("7") == (1 if is_raced else 5)


@pytest.mark.parametrize(
    ("estimator", "p"),
    [
        (GeneralizedGradientCovariance(), 40),
        (SoftThresholdCovariance(), 260),
        (ProximalDistanceCovariance(), 40),
    ],
)
def test_two_processes_give_the_same_result_as_one(estimator, p):
    X = moving_average(np.random.default_rng(0), p=p).X
    one, two = (CovarianceCV(estimator, grid_size=10, n_jobs=jobs).fit(X) for jobs in (1, 2))
    assert one.cv_results_["params"] == two.cv_results_["params"]
    np.testing.assert_allclose(*(s.cv_results_["mean_test_score"] for s in (one, two)), rtol=1e-9)
    np.testing.assert_array_equal(one.covariance_, two.covariance_)


@pytest.mark.parametrize("is_independent", [False, True])
def test_only_an_independent_path_is_divided_among_processes(here, is_independent):
    def estimate(X, at=0):
        return np.eye(X.shape[1]) * (1 + abs(at - 9))

    def path(X, candidates):
        with (here / "paths").open("a") as file:
            print([candidate["at"] for candidate in candidates], file=file)
        return (estimate(X, **candidate) for candidate in candidates)

    method = Method(
        "m", estimate, {"at": range(12)}, path=independent_path(path) if is_independent else path
    )
    X = np.random.default_rng(0).standard_normal((30, 40))
    search = CovarianceCV(ConfiguredMethod(method, {}), n_jobs=2).fit(X)
    first_fold = [[i, i + 4, i + 8] for i in range(4)] if is_independent else [list(range(12))]
    paths = (here / "paths").read_text().splitlines()
    assert sorted(paths[: len(first_fold)]) == [str(part) for part in first_fold]
    assert search.best_params_ == {"at": 9}


def test_shared_candidates_are_extended_as_in_one_process():
    one, two = (search_of(valley(90), 40, n_jobs=jobs) for jobs in (1, 2))
    assert one.best_params_["at"] > 19
    assert one.cv_results_["params"] == two.cv_results_["params"]
    np.testing.assert_array_equal(split_scores(one), split_scores(two))


def test_a_warning_in_a_worker_reaches_the_caller():
    with pytest.warns(UserWarning, match="from a fold"):
        tune(valley(5), 10, says="from a fold", n_jobs=2)


def test_progress_is_printed_only_on_request(capsys):
    tune(valley(5), 10)
    assert not capsys.readouterr().err
    tune(valley(5), 10, verbose=True)
    assert "60 of 60 fits" in capsys.readouterr().err
    tune(valley(5), 40, verbose=True)
    assert "26 of 26 fits" in capsys.readouterr().err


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
