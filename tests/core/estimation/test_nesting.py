"""Groups and time order reach every estimator inside a wrapper, in each fold and at the end."""

from itertools import product

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.covariance import OAS, GraphicalLassoCV
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit, check_cv

import bench_core
from bench_core import CovarianceCV, Folds, Method, TolerantCovariance
from bench_core.plugins.adapters import ConfiguredMethod
from bench_methods import CVEigenvalueCovariance
from tests.helpers import correlated_rows, covariance

NUMBERED = np.c_[np.arange(60.0), correlated_rows(0, 60, 3)]  # the first column tells the row
SUBJECTS = np.random.default_rng(0).permutation(np.arange(60) // 4)
SEEN = []


class OwnFolds(BaseEstimator):
    """Takes a `cv` but no groups, as scikit-learn's estimators do."""

    def __init__(self, cv=3, weight=1):
        self.cv, self.weight = cv, weight

    def fit(self, X, y=None):
        cv = Folds(self.cv) if isinstance(self.cv, int) else check_cv(self.cv)
        rows = X[:, 0].astype(int)
        SEEN.extend((rows[train], rows[test]) for train, test in cv.split(X))
        self.covariance_ = covariance(X)
        return self


class TakesGroups(BaseEstimator):
    def __init__(self, weight=1):
        self.weight = weight

    def fit(self, X, y=None, groups=None):
        SEEN.append((X[:, 0].astype(int), groups))
        self.covariance_ = covariance(X)
        return self

    def path(self, X, candidates):
        return [self.fit(X).covariance_ for _ in candidates]


def searched(estimator, **options):
    name = next((name for name in ("weight", "grid_size") if hasattr(estimator, name)), "missing")
    values = {"weight": [1], "grid_size": [5], "missing": ["em"]}
    if isinstance(estimator, ConfiguredMethod):
        return CovarianceCV(estimator, grid=estimator.method.grid, **options)
    return CovarianceCV(estimator, grid={name: values[name]}, **options)


def configured(estimator):
    return ConfiguredMethod(Method("inner", estimator, searched(estimator).grid), {})


WRAPPERS = {"cv": searched, "tolerant": TolerantCovariance, "configured": configured}
ORDERS = [
    names
    for depth in (1, 2, 3)
    for names in product(WRAPPERS, repeat=depth)
    if names[0] != "configured" and names[1:] != ("configured", "configured")
]


def nested(names, estimator):
    SEEN.clear()
    for name in reversed(names):
        estimator = WRAPPERS[name](estimator)
    return estimator


@pytest.mark.parametrize("names", ORDERS, ids="-".join)
def test_groups_reach_an_estimators_folds(names):
    nested(names, OwnFolds()).fit(NUMBERED, groups=SUBJECTS)
    assert len(SEEN) == 3 * 6 ** names.count("cv")
    assert not any(set(SUBJECTS[train]) & set(SUBJECTS[test]) for train, test in SEEN)


@pytest.mark.parametrize("names", ORDERS, ids="-".join)
def test_groups_reach_an_estimators_fit(names):
    nested(names, TakesGroups()).fit(NUMBERED, groups=SUBJECTS)
    assert len(SEEN) == 6 ** names.count("cv")
    for rows, groups in SEEN:
        np.testing.assert_array_equal(groups, SUBJECTS[rows])


def is_one_run(train, test):
    return not ((test.min() < train) & (train < test.max())).any()


@pytest.mark.parametrize("cv", [Folds(contiguous=True), TimeSeriesSplit(2)], ids=["ours", "theirs"])
@pytest.mark.parametrize("names", [names[1:] for names in ORDERS if names[0] == "cv"], ids="-".join)
def test_time_order_reaches_an_estimators_folds(names, cv):
    searched(nested(names, OwnFolds()), cv=cv).fit(NUMBERED)
    assert {is_one_run(*split) for split in SEEN} == {True}


def test_a_search_follows_the_folds_of_its_estimator():
    searched(nested([], OwnFolds(Folds(3, groups=SUBJECTS)))).fit(NUMBERED)
    for train, test in SEEN:
        assert set(np.bincount(SUBJECTS[train])) | set(np.bincount(SUBJECTS[test])) == {0, 4}
    searched(nested([], OwnFolds(Folds(3, contiguous=True)))).fit(NUMBERED)
    assert sorted(set(range(60)) - {*SEEN[0][0], *SEEN[0][1]}) == list(range(12))


def test_an_estimators_own_number_of_folds_holds():
    search = CovarianceCV(CVEigenvalueCovariance(cv=3), grid={"standardize": [True]})
    alone = CVEigenvalueCovariance(cv=3).fit(NUMBERED, groups=SUBJECTS)
    np.testing.assert_allclose(search.fit(NUMBERED, groups=SUBJECTS).covariance_, alone.covariance_)


def test_scikit_learns_own_searches_get_the_groups():
    X, grid = NUMBERED[:, 1:], {"assume_centered": [False]}
    alone = GridSearchCV(OAS(), grid, cv=GroupKFold(3)).fit(X, groups=SUBJECTS)

    class Search(GridSearchCV):
        covariance_ = property(lambda self: self.best_estimator_.covariance_)

    wrapped = TolerantCovariance(Search(OAS(), grid, cv=GroupKFold(3))).fit(X, groups=SUBJECTS)
    assert wrapped.estimator_.best_score_ == alone.best_score_
    wrapped = TolerantCovariance(GraphicalLassoCV(alphas=[0.1, 0.2])).fit(X, groups=SUBJECTS)
    np.testing.assert_array_equal(wrapped.estimator_.cv.groups, SUBJECTS)


def fit_table(names, estimator, table, **options):
    estimator = nested(names, estimator)
    method = Method("spy", estimator, searched(estimator).grid)
    bench_core.fit(table, method, columns=["V1", "V2", "V3", "V4"], **options)
    assert SEEN


@pytest.mark.parametrize("names", [[], ["tolerant"], ["cv"], ["tolerant", "cv"]], ids="-".join)
def test_a_tuned_method_gets_a_tables_groups_and_order(names):
    table = np.c_[NUMBERED, SUBJECTS]
    fit_table(names, OwnFolds(), table, group_by="V5")
    assert not any(set(SUBJECTS[train]) & set(SUBJECTS[test]) for train, test in SEEN)
    fit_table(names, OwnFolds(), table, split="time")
    assert all(is_one_run(*split) for split in SEEN)
    fit_table(names, TakesGroups(), table, group_by="V5")
    for rows, groups in SEEN:
        assert len(set(zip(groups, SUBJECTS[rows], strict=True))) == len(set(groups))
        assert len(set(groups)) == len(set(SUBJECTS[rows]))


@pytest.mark.filterwarnings("ignore:.*[Cc]op")
def test_a_method_gets_copies_as_groups():
    fit_table([], TakesGroups(), NUMBERED[[*range(60), *range(20)]])
    for rows, groups in SEEN:
        assert len(set(zip(groups, rows, strict=True))) == len(set(groups)) == len(set(rows))


class TakesGaps(BaseEstimator):
    def __init__(self, weight=1):
        self.weight = weight

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X, y=None):
        SEEN.append(np.isnan(X).any())
        self.covariance_ = np.diag(np.nanvar(X, axis=0))
        return self


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("grid", "has_gaps"), [(None, True), ({"weight": [1, 2]}, False)])
def test_a_method_that_allows_nan_gets_the_gaps_unless_it_is_tuned(grid, has_gaps):
    X = np.where(np.random.default_rng(0).random((60, 3)) < 0.2, np.nan, NUMBERED[:, 1:])
    bench_core.fit(X, Method("spy", nested([], TakesGaps()), grid), missing="em")
    assert set(SEEN) == {has_gaps}
