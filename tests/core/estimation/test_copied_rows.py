"""Copies stay together at any size, and rows that merely agree or cluster do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from sklearn.model_selection import KFold

import bench_core
from bench_core import CovarianceCV, Folds, Sample, check_numbers
from bench_core.estimation import copies
from bench_core.estimation.neighbours import spanning_tree
from bench_methods import CVEigenvalueCovariance, SoftThresholdCovariance
from tests.helpers import ROOT

CASES = ROOT / "tests" / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore:Some rows copy")


def case(name):
    return pd.read_csv(CASES / f"{name}.csv").to_numpy()


def replicates(subjects, times, p, noise=0.02):
    """Return shuffled rows, and the subject of each."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(subjects * times) % subjects)
    rows = rng.normal(size=(subjects, p))[labels]
    return rows + noise * rng.normal(size=rows.shape), labels


def group_ids(X):
    return Folds().units(X)


@pytest.mark.parametrize(
    ("subjects", "times", "p"),
    [
        *((30, times, 12) for times in (2, 3, 4, 9, 70)),
        *((30, 4, p) for p in (3, 5, 9, 10, 500)),
        (8, 8, 20),
        (256, 2, 12),  # the most rows of which all pairs are compared
        (171, 3, 12),
        (1001, 2, 12),
        (3000, 3, 8),
    ],
)
def test_near_copies_are_found_at_any_size(subjects, times, p):
    X, labels = replicates(subjects, times, p)
    np.testing.assert_array_equal(group_ids(X), pd.factorize(labels)[0])


@pytest.mark.parametrize(("n", "p"), [(40, 8), (200, 2), (5000, 4), (20, 300)])
@pytest.mark.parametrize("times", [1, 3])
def test_one_repeated_row_is_found(n, p, times):
    X = np.random.default_rng(1).normal(size=(n, p))[[*range(n), *[0] * times]]
    assert group_ids(X).tolist() == [*range(n), *[0] * times]


def test_units_column_order_precision_and_gaps_do_not_matter():
    X, labels = replicates(150, 4, 30)
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    for table in (X * np.logspace(-100, 100, 30), 7 - X[:, ::-1], X.astype("float32"), gappy):
        np.testing.assert_array_equal(group_ids(table), pd.factorize(labels)[0])


def clusters(rng, n, p, count, spread):
    return spread * rng.normal(size=(count, p))[rng.integers(count, size=n)] + normal(rng, n, p)


def normal(rng, *shape):
    return rng.standard_normal(shape)


def sometimes(rng, share, rows, others):
    return np.where(rng.random((len(others), 1)) < share, rows, others)


NOT_COPIES = {
    "Gaussian": normal,
    "Cauchy": lambda r, n, p: normal(r, n, p) / normal(r, n, 1),
    "ratings": lambda r, n, p: np.round(normal(r, n, p) / 3 + normal(r, n, 1)).clip(-2, 2),
    "one rating throughout": lambda r, n, p: sometimes(
        r, 0.05, r.integers(1, 6, (n, 1)), r.integers(1, 6, (n, p))
    ),
    "rare symptoms": lambda r, n, p: r.random((n, p)) < 0.03,
    "mostly zeros": lambda r, n, p: np.exp(normal(r, n, p)) * (r.random((n, p)) < 0.15),
    "holidays": lambda r, n, p: sometimes(r, 0.04, 0, normal(r, n, p)),
    "a default row": lambda r, n, p: sometimes(r, 0.3, normal(r, p), normal(r, n, p)),
    "rank one": lambda r, n, p: normal(r, n, 1) @ normal(r, 1, p),
    "rank two": lambda r, n, p: normal(r, n, 2) @ normal(r, 2, p) + normal(r, n, p) / 1000,
    "walks": lambda r, n, p: normal(r, n, p).cumsum(axis=0),
    "smooth": lambda r, n, p: np.sin(np.outer(range(n), r.uniform(0.01, 0.1, p)) + normal(r, p)),
    "few far clusters": lambda r, n, p: clusters(r, n, p, 4, 20),
    "many clusters": lambda r, n, p: clusters(r, n, p, 20, 3),
    "gaps": lambda r, n, p: np.where(r.random((n, p)) < 0.4, np.nan, normal(r, n, p)),
}


@pytest.mark.parametrize("draw", NOT_COPIES.values(), ids=NOT_COPIES)
def test_rows_that_agree_or_cluster_are_left_alone(draw):
    shapes = [(n, p) for n in (60, 512, 513) for p in (2, 4, 10, 40)]
    tables = (draw(np.random.default_rng(shape), *shape).astype(float) for shape in shapes)
    assert [X.shape for X in tables if len(set(group_ids(X))) < len(X)] == []


@pytest.mark.parametrize(("n", "most"), [(49, 7), (300, 30)])
def test_a_row_that_recurs_often_enough_is_a_common_value(n, most):
    X = np.random.default_rng(1).normal(size=(n, 8))
    counts = [len(set(group_ids(X[[*[0] * m, *range(m, n)]]))) for m in (most, most + 1)]
    assert counts == [n - most + 1, n]


def test_only_real_tables_with_copies_have_groups(real_data):
    from bench_core.running.runner import prepare

    cases = prepare("real", {"methods": ["diagonal"]}).plan.datasets
    found = {case.name: case.rows - case.units for case in cases if case.units < case.rows}
    assert found == {"khan": 2, "tecator": 22, "big-five": 6}


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_the_tree_is_skipped_only_where_it_would_give_no_set(gaps):
    rng, skipped = np.random.default_rng(0), 0
    for _ in range(100):
        n, size = rng.integers(6, 60), rng.integers(2, 7)
        Z = rng.normal(size=(n, 12))
        Z[:size] = Z[0] + rng.uniform(0.1, 0.5) * rng.normal(size=(size, 12))
        Z[rng.random(Z.shape) < gaps] = np.nan
        if copies._rules_out_tight_sets(Z):
            skipped += 1
            sets = copies._linkage_sets(
                spanning_tree(Z), np.ones(n, int), lambda inner, outer: inner < copies.NEAR * outer
            )
            assert sets.members == []
    assert 10 < skipped < 90


def test_the_tree_is_minimal_for_few_rows_and_nearly_so_for_many():
    from bench_core.estimation.neighbours import spanning_tree

    for n, tolerance in (512, 1e-9), (1500, 0.01):
        Z = np.random.default_rng(0).normal(size=(n, 3))
        shortest = minimum_spanning_tree(squareform(pdist(Z))).sum() / np.sqrt(3)
        assert spanning_tree(Z).lengths.sum() == pytest.approx(shortest, rel=tolerance)


def test_the_note_names_the_rows_that_the_folds_keep_together():
    X = np.random.default_rng(0).normal(size=(50, 12))
    (note,) = check_numbers(Sample(np.r_[X, X[[4]], X[[9]] + 0.001]))
    assert "row 51 equals row 5; row 52 nearly equals row 10." in note
    assert not any("Copied" in note for note in check_numbers(Sample(case("rain"))))


def test_cross_validation_says_once_that_it_found_copies():
    X, labels = replicates(20, 4, 10)

    def said(cv=5, groups=None):
        search = CovarianceCV(CVEigenvalueCovariance(), grid={"standardize": [True]}, cv=cv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            search.fit(X, groups=groups)
        return [str(warning.message) for warning in caught]

    (message,) = said()
    assert "the 80 rows were treated as 20 groups" in message
    assert said(groups=labels) == said(Folds(guess=False)) == []


def test_without_guesses_the_folds_are_plain():
    X, _ = replicates(20, 4, 10)
    scores = [
        CovarianceCV(SoftThresholdCovariance(), cv=cv).fit(X).best_score_
        for cv in (Folds(guess=False), KFold(shuffle=True, random_state=0), 5)
    ]
    assert scores[0] == scores[1] > scores[2]


def test_a_study_says_that_it_found_copies():
    dataset = bench_core.Dataset("twice", lambda: Sample(replicates(30, 2, 10)[0]))
    frame = bench_core.run(methods=["cv-eigenvalues"], datasets=[dataset], replicates=1, jobs=1)
    assert "the 48 rows were treated as 24 groups" in frame.message[0]
