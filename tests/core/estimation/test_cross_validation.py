import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ShrunkCovariance
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.model_selection import KFold, LeaveOneGroupOut

from bench_core import CovarianceCV, InputError, Span
from bench_core.estimation.grids import CandidateGrid
from bench_core.estimation.matching import graph_weights, match_edges
from bench_datasets import migration
from bench_methods import (
    HardThresholdCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
)
from tests.helpers import correlated_rows, edges, loss

X = correlated_rows(0, 40, 6) * [1, 10, 100, 0.1, 3, 1]


class Fragile(ShrunkCovariance):
    def fit(self, X, y=None):
        if self.shrinkage == 0.2:
            raise RuntimeError("no good")
        if self.shrinkage == 0.3:
            warnings.warn("slow", ConvergenceWarning, stacklevel=1)
        return super().fit(X)


@pytest.mark.parametrize("scoring", ["frobenius", "likelihood"])
@pytest.mark.parametrize("folds", [3, 40])
def test_scores_match_a_plain_loop(scoring, folds):
    fit = CovarianceCV(SoftThresholdCovariance(), cv=folds, scoring=scoring, grid_size=6).fit(X)
    thresholds = fit.cv_results_["param_threshold"]
    expected = np.zeros(len(thresholds))
    for train, test in KFold(folds, shuffle=True, random_state=0).split(X):
        scaled = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
        S = scaled[test].T @ scaled[test] / len(test)
        for index, threshold in enumerate(thresholds):
            sigma = SoftThresholdCovariance(threshold).fit(scaled[train]).covariance_
            expected[index] -= (
                np.sum((sigma - S) ** 2) if scoring == "frobenius" else loss(sigma, S)
            )
    np.testing.assert_allclose(fit.cv_results_["mean_test_score"], expected / folds)
    assert fit.best_params_ == {"threshold": thresholds[np.argmax(expected)]}
    assert pd.DataFrame(fit.cv_results_).rank_test_score[fit.best_index_] == 1
    final = SoftThresholdCovariance(**fit.best_params_).fit(X)
    np.testing.assert_array_equal(fit.covariance_, final.covariance_)


def test_a_choice_at_the_end_of_a_span_extends_it():
    dense = np.random.default_rng(0).standard_normal((2000, 1)) + correlated_rows(0, 2000, 12)
    fit = CovarianceCV(ProximalDistanceCovariance(), grid_size=8).fit(dense)
    assert fit.cv_results_["param_k"][7] == 36
    assert fit.best_params_["k"] == 66


def test_a_choice_at_the_end_of_a_list_is_flagged():
    with pytest.warns(UserWarning, match="shrinkage=0.8 is at the edge"):
        CovarianceCV(ShrunkCovariance(), grid={"shrinkage": [0.8, 0.9, 1]}).fit(X)


def test_the_empty_estimate_is_on_offer_in_every_fold():
    fit = CovarianceCV(HardThresholdCovariance()).fit(migration(p=30).X)
    assert np.isfinite(fit.best_score_)


def test_failed_and_unconverged_candidates_are_reported():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = CovarianceCV(Fragile(), grid={"shrinkage": [0.2, 0.3, 0.01]}).fit(X)
    messages = {w.category: str(w.message) for w in caught}
    assert (
        "5 of 15 tuning fits failed and were ruled out (RuntimeError: no good)"
        in messages[FitFailedWarning]
    )
    assert "5 of 15 tuning fits did not converge" in messages[ConvergenceWarning]
    assert list(fit.cv_results_["n_failed"]) == [5, 0, 0]
    assert list(fit.cv_results_["n_unconverged"]) == [0, 5, 0]
    with pytest.raises(RuntimeError, match="no good"):
        CovarianceCV(Fragile(), grid={"shrinkage": [0.2]}).fit(X)


def test_a_fold_with_a_constant_column_is_left_out_by_name():
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(f=np.arange(40) == 0)
    with pytest.warns(UserWarning, match="fold was left out.*'f' is constant"):
        fit = CovarianceCV(SoftThresholdCovariance(), cv=KFold(5)).fit(frame)
    assert sum(key.startswith("split") for key in fit.cv_results_) == 4


@pytest.mark.parametrize(
    ("search", "rows", "message"),
    [
        (CovarianceCV(SoftThresholdCovariance()), 4, "Too few rows for 5-fold"),
        (CovarianceCV(SoftThresholdCovariance(), cv=1), 40, "at least 2 folds"),
        (CovarianceCV(SoftThresholdCovariance(), scoring="mse"), 40, "'likelihood' or 'student'"),
        (CovarianceCV(SoftThresholdCovariance(), grid={"treshold": [1]}), 40, "mean 'threshold'"),
        (CovarianceCV(SoftThresholdCovariance(), grid={"threshold": []}), 40, "is empty"),
        (CovarianceCV(SoftThresholdCovariance(), grid={"threshold": [0]}), 6, "Frobenius"),
        (CovarianceCV(SoftThresholdCovariance(covariance="precomputed")), 6, "needs rows"),
        (CovarianceCV(ShrunkCovariance()), 40, "nothing to tune"),
    ],
)
def test_bad_input(search, rows, message):
    with pytest.raises(InputError, match=message):
        search.fit(X[:rows])


@pytest.mark.parametrize("size", [2, 7, 40])
@pytest.mark.parametrize(
    "span",
    [
        Span(0, 600, limit=19900, log=True, integer=True),
        Span(0, 3, limit=3, log=True, integer=True),
        Span(0.5, 0.2, limit=0, log=True),
        Span(0.5, 0.05, limit=0),
        Span(0, 1, limit=50, log=True),
        Span(0, 0, limit=0, log=True),
    ],
    ids=str,
)
def test_a_span_runs_from_first_to_limit_without_repeats(span, size):
    search = CandidateGrid({"x": span}, size)
    initial = [c["x"] for c in search.candidates]
    values = [c["x"] for c in search.exhaust()]
    room = span.last + 1 if span.integer or span.first == span.last else size
    assert (initial[0], initial[-1], values[-1]) == (span.first, span.last, span.limit)
    assert len(initial) == min(size, room)
    assert values == sorted(set(values), reverse=span.first > span.last)
    assert len(values) < 100


@pytest.mark.parametrize("estimator", [SoftThresholdCovariance(), ProximalDistanceCovariance()])
@pytest.mark.parametrize("target", [0, 7, 15])
def test_finds_a_number_of_edges(estimator, target):
    found = match_edges(estimator, X, CandidateGrid(estimator.grid(X), 4), target, "covariance")
    assert edges(type(estimator)(**found).fit(X).covariance_) == target


def test_says_when_no_value_gives_the_number():
    estimator = SoftThresholdCovariance()
    with pytest.warns(UserWarning, match="for 16 edges; the nearest gives 15"):
        match_edges(estimator, X, CandidateGrid(estimator.grid(X), 4), 16, "covariance")


def test_a_markov_graph_comes_from_the_precision():
    precision = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 2.0]])
    weights = graph_weights(np.linalg.inv(precision), "precision")
    np.testing.assert_allclose(weights, [[0, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0]], atol=0)


def test_a_subclass_is_tuned_through_its_own_fit():
    class Doubled(SoftThresholdCovariance):
        def fit(self, X, y=None):
            return super().fit(2 * X)

    plain, doubled = (CovarianceCV(e).fit(X) for e in (SoftThresholdCovariance(), Doubled()))
    assert doubled.best_score_ < plain.best_score_ - 1


def test_groups_reach_the_splitter():
    groups, estimator = np.arange(len(X)) % 4, SoftThresholdCovariance()
    folds = [(np.flatnonzero(groups != g), np.flatnonzero(groups == g)) for g in range(4)]
    grouped = CovarianceCV(estimator, cv=LeaveOneGroupOut()).fit(X, groups=groups)
    assert grouped.best_score_ == CovarianceCV(estimator, cv=folds).fit(X).best_score_
