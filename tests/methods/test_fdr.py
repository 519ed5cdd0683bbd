"""The estimators that choose their edges by a test."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.signal import lfilter

import bench_datasets
from bench_core import InputError, correlation_test, linalg
from bench_methods import (
    CaiLiuTestCovariance,
    FDRCovariance,
    FisherTestCovariance,
    fdr,
    tested,
)
from bench_methods.solvers.testing import cai_liu, estimate
from tests.helpers import ROOT, correlated_rows, covariance, edges, gradient

R_CASES = json.loads((ROOT / "tests" / "data" / "testcor.json").read_text())
every_r_case = pytest.mark.parametrize("case", R_CASES, ids=lambda case: case["name"])


def selected(fit):
    return fit.graph_[np.triu_indices(len(fit.graph_), 1)] != 0


def rates(estimator, samples):
    """Return the mean share of false edges, and the mean share of true edges found."""
    shares = []
    for X, truth in samples:
        found, is_true = selected(estimator.fit(X)), truth[np.triu_indices(len(truth), 1)] != 0
        hits = np.sum(found & is_true)
        shares.append([(found.sum() - hits) / max(1, found.sum()), hits / is_true.sum()])
    return np.mean(shares, axis=0)


def draws(design, count, change=np.asarray, **parameters):
    samples = (design(np.random.default_rng(seed), **parameters) for seed in range(count))
    return [(change(sample.X), sample.truth) for sample in samples]


def smooth(X):
    return lfilter([1], [1, -0.8], X, axis=0)


@every_r_case
def test_fishers_test_agrees_with_r(case):
    X = np.array(case["X"])
    q_values = correlation_test(X, fisher=True).q_values(*np.triu_indices(X.shape[1], 1))
    np.testing.assert_allclose(q_values, case["fisher_q"], rtol=2e-3)
    for level, chosen in case["selected"].items():
        fit = FisherTestCovariance(float(level)).fit(X)
        np.testing.assert_array_equal(selected(fit), np.array(case["fisher_q"]) <= float(level))
        # TestCor multiplies by √(n − 2), which is the usual √(n − 3) with one more row.
        fit.set_params(covariance="precomputed", n_samples=len(X) + 1).fit(covariance(X))
        assert np.flatnonzero(selected(fit)).tolist() == chosen["BHCor"]


@every_r_case
def test_cai_and_lius_test_agrees_with_r(case):
    X = np.array(case["X"])
    statistics = cai_liu.statistics(X - X.mean(axis=0))[np.triu_indices(X.shape[1], 1)]
    np.testing.assert_allclose(statistics, case["cai_liu_statistic"], rtol=1e-7)
    for level, chosen in case["selected"].items():
        fit = CaiLiuTestCovariance(float(level)).fit(X)
        assert np.flatnonzero(selected(fit)).tolist() == chosen["LCTnorm"]


@pytest.mark.parametrize(
    ("change", "parameters"),
    [(np.asarray, {}), (np.exp, {}), (np.asarray, {"df": 4}), (smooth, {"n": 200})],
    ids=["gaussian", "log-normal", "student", "smooth"],
)
def test_holds_the_level_and_finds_edges(change, parameters):
    samples = draws(bench_datasets.cliques, 20, change, p=30, **parameters)
    false, power = rates(FDRCovariance(), samples)
    assert false <= 0.12
    assert power >= 0.35


def test_the_likelihood_adds_power_on_a_sparse_design():
    samples = draws(bench_datasets.hubs, 8, p=60, n=40)
    false, power = rates(FDRCovariance(), samples)
    assert false <= 0.12
    assert power > 0.8
    assert rates(FDRCovariance(likelihood=False), samples)[1] < 0.65


def test_near_copies_of_columns_hold_a_low_level():
    rng, block = np.random.default_rng(0), np.arange(60) // 4
    rows = (
        7 * rng.normal(size=(100, 15))[:, block] + rng.normal(size=(100, 60)) for _ in range(25)
    )
    assert rates(FDRCovariance(0.01), ((X, block[:, None] == block) for X in rows))[0] <= 0.025


@pytest.mark.parametrize("change", [np.asarray, np.exp, smooth])
def test_the_edges_depend_on_neither_units_nor_the_order_of_columns(change):
    rng = np.random.default_rng(1)
    X, order = change(bench_datasets.hubs(rng, p=40, n=50, df=6).X), rng.permutation(40)
    fit = FDRCovariance().fit(X)
    moved = FDRCovariance().fit(
        ((X + 3) * np.logspace(-6, 6, 40) * rng.choice([-1, 1], 40))[:, order]
    )
    assert edges(fit.graph_) > 10
    np.testing.assert_array_equal(moved.graph_ != 0, fit.graph_[np.ix_(order, order)] != 0)
    np.testing.assert_allclose(moved.q_values_, fit.q_values_[np.ix_(order, order)], rtol=1e-3)


def test_a_pair_is_an_edge_at_every_level_from_its_q_value_on():
    X = bench_datasets.moving_average(np.random.default_rng(2), p=30, n=40).X
    q_values = FDRCovariance().fit(X).q_values_
    assert 0 <= q_values.min() <= q_values.max() <= 1
    for level in (0.01, 0.1, 0.3, 0.7):
        fit = FDRCovariance(level).fit(X)
        np.testing.assert_array_equal(fit.graph_ != 0, q_values <= level)
        np.testing.assert_array_equal(fit.covariance_ != 0, q_values <= level)
    np.testing.assert_array_equal(fit.q_values([3, 9], [4, 0]), q_values[[3, 9], [4, 0]])


def test_the_estimate_maximises_the_likelihood_on_its_edges_in_the_datas_units():
    X = np.exp(correlated_rows(3, 200, 10) / 3) * np.arange(1, 11)
    fit = FDRCovariance().fit(X)
    slope = gradient(fit.covariance_, covariance(X)) * np.outer(*[X.std(axis=0)] * 2)
    assert 0 < edges(fit.graph_) < 45
    assert np.abs(slope[fit.graph_ != 0]).max() < 1e-5


def test_a_set_too_large_for_the_likelihood_is_shrunk_until_it_is_definite(monkeypatch):
    monkeypatch.setattr(estimate, "MAX_DENSE_VARIABLES", 20)
    X = bench_datasets.factor(np.random.default_rng(4), p=40, n=50).X
    fit = FDRCovariance().fit(X)
    assert np.linalg.eigvalsh(fit.graph_)[0] == pytest.approx(estimate.MIN_EIGENVALUE, rel=0.02)
    np.testing.assert_allclose(fit.covariance_.diagonal(), X.var(axis=0))
    assert "too large for maximum likelihood" in fit.explain()[-1]


def test_a_wide_table_is_held_sparsely_and_not_searched(monkeypatch):
    X = bench_datasets.hubs(np.random.default_rng(5), p=260).X
    assert "A second test" in FDRCovariance().fit(X).explain()[-1]
    monkeypatch.setattr(tested, "MAX_DENSE_GRAPH", 259)
    monkeypatch.setattr(fdr, "MAX_COLUMNS", 259)
    fit = FDRCovariance().fit(X)
    assert isinstance(fit.estimate_, linalg.StructuredCovariance)
    np.testing.assert_array_equal(sparse.triu(fit.graph_, 1).nonzero(), correlation_test(X).pairs())
    monkeypatch.setattr(tested, "MAX_EDGES", 100)
    with pytest.raises(InputError, match="The covariance is not sparse"):
        fit.fit(X)


def test_rows_of_one_subject_are_not_independent():
    rng = np.random.default_rng(6)
    subjects = rng.permutation(np.repeat(np.arange(30), 10))
    X = rng.normal(size=(30, 12))[subjects] + rng.normal(size=(300, 12))
    assert edges(FDRCovariance().fit(X).graph_) > 5
    fit = FDRCovariance().fit(X, groups=subjects)
    assert edges(fit.graph_) == 0
    assert any("in 30 groups" in sentence for sentence in fit.explain())


@pytest.mark.parametrize("change", [np.asarray, smooth])
@pytest.mark.parametrize("are_groups", [False, True])
@pytest.mark.parametrize("layout", ["adjacent", "pasted twice"])
def test_copies_in_order_give_the_q_values_of_the_distinct_rows(change, are_groups, layout):
    rng = np.random.default_rng(10)
    X = change(rng.normal(size=(60, 20)))
    counts = rng.integers(1, 6, size=60)
    rows = np.repeat(np.arange(60), counts) if layout == "adjacent" else np.tile(np.arange(60), 2)
    fit = FDRCovariance().fit(X[rows], groups=rows if are_groups else None)
    np.testing.assert_allclose(fit.q_values_, FDRCovariance().fit(X).q_values_)
    assert any(f"left out {len(rows) - 60} of" in sentence for sentence in fit.explain())


def test_one_wild_row_does_not_hide_the_edges_of_a_series():
    X = np.random.default_rng(11).normal(size=(200, 10))
    X[:, 1::2] += 0.6 * X[:, ::2]
    X = smooth(X)
    X[70] = 1000
    assert FDRCovariance().fit(X).q_values([0, 2, 4, 6, 8], [1, 3, 5, 7, 9]).max() < 0.001


def null_rows(rng, n=200):
    return rng.normal(size=(n, 30))


def walks_with_holidays(rng):
    X = null_rows(rng).cumsum(axis=0)
    X[rng.random(200) < 0.3, 4:] = np.nan
    return X, {}


def own_slopes(rng):
    subjects, visits = np.divmod(np.arange(180), 3)
    X = 3 * null_rows(rng, 60)[subjects] * (visits[:, None] - 1) + null_rows(rng, 180)
    return X, {"groups": subjects}


def log_ratios_of_unlike_series(rng):
    logs = null_rows(rng, 500)
    logs[:, :15] = lfilter([0.3], [1, -0.95], logs[:, :15], axis=0)
    return logs - logs.mean(axis=1, keepdims=True), {"compositional": True}


def contrasts_of_unequal_batches(rng):
    return null_rows(rng) * np.exp(null_rows(rng, 5)).repeat(40, axis=0), {"assume_centered": True}


def series_with_alternating_groups(rng):
    return smooth(null_rows(rng)), {"groups": rng.integers(40, size=200)}


@pytest.mark.parametrize(
    "draw",
    [
        walks_with_holidays,
        own_slopes,
        log_ratios_of_unlike_series,
        contrasts_of_unequal_batches,
        series_with_alternating_groups,
    ],
)
def test_unrelated_columns_seldom_get_an_edge_where_troubles_combine(draw):
    tables = (draw(np.random.default_rng(seed)) for seed in range(12))
    assert sum(correlation_test(X, **options).count() > 0 for X, options in tables) <= 3


def log_ratios(counts):
    logs = np.log(np.maximum(counts, 0.5))
    return logs - logs.mean(axis=1, keepdims=True)


def every_third_row(X):
    X[np.arange(len(X)) % 3 > 0, 4:] = np.nan
    return X


@pytest.mark.parametrize(
    ("words", "options", "troubled", "sound"),
    [
        (
            "sorted by",
            {},
            lambda X: X[np.argsort(X[:, :6].sum(axis=1)), :6],
            lambda X: every_third_row(X.cumsum(axis=0)),
        ),
        (
            "as zeros do",
            {"compositional": True},
            lambda X: log_ratios(np.floor(np.exp(X))),
            lambda X: log_ratios(np.floor(np.exp(X + 4))),
        ),
        ("--transform rank", {"assume_centered": True}, lambda X: np.exp(2 * X), np.asarray),
        ("--group-by", {"assume_centered": True}, smooth, np.asarray),
        (
            "seasonal",
            {},
            lambda X: X + 2 * np.tile(X[:10], (20, 1)),
            lambda X: X + np.outer(np.arange(200), X[0]) / 50,
        ),
    ],
)
def test_warns_of_a_limit_only_where_it_applies(words, options, troubled, sound):
    for change in (troubled, sound):
        test = correlation_test(change(null_rows(np.random.default_rng(12))), **options)
        assert any(words in warning for warning in test.warnings) == (change is troubled)


def test_the_size_of_a_wild_cell_does_not_change_the_q_values():
    X, q_values = correlated_rows(13, 100, 6), []
    for size in (1e3, 1e37):
        X[5, 2] = size
        q_values.append(FDRCovariance().fit(X).q_values_)
    np.testing.assert_allclose(*q_values)


def test_cells_that_are_missing_together_make_no_edge():
    rng = np.random.default_rng(7)
    X = rng.normal(size=(300, 8))
    X[:, 1] += X[:, 0]
    X[rng.random(300) < 0.85, 2:] = np.nan
    fit = FDRCovariance().fit(X)
    assert np.flatnonzero(selected(fit)).tolist() == [0]
    assert fit.covariance_[0, 1] == pytest.approx(covariance(X[:, :2])[0, 1], rel=0.02)
    assert np.linalg.eigvalsh(fit.covariance_)[0] > 0


def test_counts_give_their_edges_after_a_centred_log_ratio():
    counts = np.loadtxt(ROOT / "tests" / "data" / "cases" / "depth.csv", delimiter=",", skiprows=1)
    logs = np.log(counts + 0.5)
    fit = FDRCovariance(compositional=True).fit(logs - logs.mean(axis=1, keepdims=True))
    smallest = np.sort(fit.q_values_[np.triu_indices(40, 1)])[:5]
    np.testing.assert_allclose(np.sort(fit.q_values([0, 2, 4, 6], [1, 3, 5, 7])), smallest[:4])
    assert smallest[3] < 0.001 < smallest[4]
    assert edges(fit.graph_) <= 5


def test_warns_and_explains_where_there_are_too_few_rows():
    with pytest.warns(UserWarning, match="With so few rows") as caught:
        fit = FDRCovariance().fit(correlated_rows(8, 8, 5))
    assert str(caught[0].message) in fit.explain()


def test_a_matrix_is_tested_by_fishers_z_and_needs_its_number_of_rows():
    X = correlated_rows(9, 60, 8)
    fit = FDRCovariance(covariance="precomputed", n_samples=60).fit(covariance(X))
    np.testing.assert_allclose(
        fit.covariance_, FisherTestCovariance().fit(X).covariance_, atol=1e-6
    )
    assert "Fisher's z" in fit.explain()[1]
    with pytest.raises(InputError, match="needs n_samples"):
        FDRCovariance(covariance="precomputed").fit(covariance(X))
