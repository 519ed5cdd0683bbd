"""The blend, and factors with a sparse residual."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.model_selection import GroupKFold, LeaveOneOut, TimeSeriesSplit

import bench_datasets as designs
from bench_core import CovarianceCV, InputError
from bench_datasets import hubs
from bench_methods import (
    AutoCovariance,
    FactorSparseCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
    StepwiseCovariance,
    auto,
    baselines,
)
from bench_methods.solvers.blend import members
from bench_methods.solvers.blend.findings import Findings
from bench_methods.solvers.blend.weights import FoldFits, StackingLoss
from bench_methods.solvers.factors.residual import fit_loadings
from bench_methods.solvers.ordered.neighbours import ForwardSelection
from bench_metrics import kl_loss
from tests.helpers import ROOT, correlated_rows, covariance, edges, gradient, loss


def draw(design, seed=0, **params):
    return design(np.random.default_rng(seed), **params)


def dense_rows(seed, n, p):
    """Rows whose eigenvalues fall off smoothly, in no basis that a member favours."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(p, p)))[0]
    return rng.normal(size=(n, p)) / np.arange(1, p + 1) ** 0.7 @ rotation


def held_out(sigma, X, later):
    centered = later - X.mean(axis=0)
    return loss(sigma, centered.T @ centered / len(later)) / X.shape[1]


@pytest.mark.parametrize("p", [6, 40])  # with the exact Hessian, and with probes
def test_the_weights_minimise_the_held_out_loss(p):
    X, folds, scatters = dense_rows(0, 90, p), [], []
    for test in np.arange(90).reshape(3, 30):
        S = covariance(np.delete(X, test, axis=0))
        estimates = [np.diag(S.diagonal()), S, S + 0.02 * np.eye(p), S + np.eye(p)]
        precisions = [np.linalg.inv(each) for each in estimates]
        folds.append(FoldFits(precisions, [np.sum(X[test] @ m * X[test], 1) for m in precisions]))
        scatters.append(X[test].T @ X[test] / 30)

    def plain(weights):
        blends = (np.tensordot(weights + 1e-12, fold.precisions, 1) for fold in folds)
        return np.mean([loss(np.linalg.inv(b), S) for b, S in zip(blends, scatters, strict=True)])

    best = minimize(plain, np.full(4, 0.25), bounds=[(0, None)] * 4, tol=1e-12)
    assert plain(StackingLoss(folds, cap=1e6).minimise()) == pytest.approx(best.fun, abs=1e-3)


def test_neighbours_without_limit_or_threshold_are_the_full_regressions():
    R = np.corrcoef(dense_rows(1, 50, 7).T)
    whitener = ForwardSelection(R, 10**12, 6).whitener(1e-9).toarray()
    np.testing.assert_allclose(whitener.T @ whitener, np.linalg.inv(R), atol=1e-8)


@pytest.mark.parametrize("n", [8, 50])
def test_the_loadings_are_stationary_and_the_rest_makes_up_the_sample(n):
    X = correlated_rows(2, n, 10)
    X, residual = X - X.mean(axis=0), 0.3 * np.eye(10) + 0.1 * np.eye(10)[::-1]
    loadings, residual_rows = fit_loadings(X, X @ np.linalg.inv(residual), 2)
    product = loadings @ loadings.T
    slope = gradient(residual + product, covariance(X))
    np.testing.assert_allclose(slope @ loadings, 0, atol=1e-9)
    np.testing.assert_allclose(covariance(residual_rows) + product, covariance(X), atol=1e-9)


def test_factor_sparse_finds_the_factors_and_the_edges_beyond_them():
    sample = draw(designs.factor, p=50, n=200, factors=2)
    fit = FactorSparseCovariance().fit(sample.X)
    assert fit.n_factors_ == 2
    np.testing.assert_allclose(fit.graph_ + fit.loadings_ @ fit.loadings_.T, fit.covariance_)
    hubs = draw(designs.hubs, p=50).truth != 0
    assert edges(fit.graph_ * hubs) == 40
    assert edges(fit.graph_) <= 44
    assert fit.explain()[0].startswith("2 common factors explain")


def test_without_factors_it_is_its_residual():
    X = draw(designs.hubs, p=40).X
    fit = FactorSparseCovariance().fit(X)
    assert fit.n_factors_ == 0
    np.testing.assert_allclose(fit.covariance_, StepwiseCovariance().fit(X).covariance_, atol=1e-6)


def test_the_residual_may_be_any_estimator_and_gets_the_groups():
    X, groups = draw(designs.factor, p=20, n=60).X, np.arange(60) // 15
    given = ProximalDistanceCovariance(k=7)
    assert edges(FactorSparseCovariance(given, n_factors=3).fit(X).graph_) == 7
    assert not hasattr(given, "location_")
    tuned = FactorSparseCovariance(CovarianceCV(SoftThresholdCovariance()), n_factors=3)
    held = [set(groups[test]) for _, test in tuned.fit(X, groups=groups).residual_.cv]
    assert sorted(held, key=min) == [{0}, {1}, {2}, {3}]
    with pytest.raises(InputError, match="should be a covariance estimator"):
        FactorSparseCovariance("stepwise").fit(X)


def test_on_a_sparse_table_it_is_level_with_stepwise_and_has_its_edges():
    sample = draw(designs.hubs, p=40, shuffle=True)
    fit = AutoCovariance().fit(sample.X)
    stepwise = StepwiseCovariance().fit(sample.X).covariance_
    assert kl_loss(fit.covariance_, sample.truth) < 1.15 * kl_loss(stepwise, sample.truth)
    assert next(iter(fit.weights_)) == "stepwise-likelihood"
    assert sum(fit.weights_.values()) == pytest.approx(1)
    assert edges(fit.graph_ * sample.truth) == 32
    assert edges(fit.graph_) <= edges(stepwise) + 2
    verdict = pickle.loads(pickle.dumps(fit)).explain()[0]
    assert f"looks sparse, with {edges(fit.graph_)} of its 780 pairs" in verdict


def test_on_a_dense_table_it_beats_ledoit_wolf_and_names_no_edges():
    rows = dense_rows(3, 2060, 30)
    X, later = rows[:60], rows[60:]
    fit = AutoCovariance().fit(X)
    assert held_out(fit.covariance_, X, later) < held_out(baselines.ledoit_wolf(X), X, later)
    assert fit.graph_ is None
    assert "no edges are reported" in fit.explain()[0]


def test_it_says_when_it_uses_the_order_and_can_be_told_not_to():
    rng = np.random.default_rng(4)
    X, order = rng.normal(size=(60, 20)).cumsum(axis=1).cumsum(axis=1), rng.permutation(20)
    assert any("order of the columns" in line for line in AutoCovariance().fit(X).explain())
    blind = AutoCovariance(use_order=False)
    expected = blind.fit(X).covariance_[np.ix_(order, order)]
    assert not any("banded" in name for name in blind.weights_)
    np.testing.assert_allclose(blind.fit(X[:, order]).covariance_, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["scaled", "alike", "one cell"])
def test_outliers_are_left_out(kind):
    rows = dense_rows(5, 2080, 20)
    X, later = rows[:80].copy(), rows[80:]
    clean = held_out(AutoCovariance().fit(X).covariance_, X, later)
    outliers = [7] if kind == "one cell" else [7, 30, 61]
    if kind == "one cell":
        X[7, 3] = 30.0
    else:
        X[outliers] = 50 * X[outliers] if kind == "scaled" else 99.0
    fit = AutoCovariance().fit(X)
    assert list(fit.outlier_rows_) == list(fit.wild_rows_) == outliers
    # The mean has moved, and that one direction must be paid for.
    assert held_out(fit.covariance_, X, later) < clean + (0.6 if kind == "alike" else 0.25)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_pickle_explains_itself_and_has_both_names_for_its_outliers():
    stored = pickle.loads((ROOT / "tests/data/release-0.2.0/fitted.pickle").read_bytes())
    fit = next(fit for fit, *_ in stored if isinstance(fit, AutoCovariance))
    assert fit.explain()[1].startswith("The weights are")
    assert list(fit.outlier_rows_) == list(fit.wild_rows_) == list(vars(fit)["wild_rows_"])
    assert vars(fit._findings).keys() == vars(Findings(4)).keys()


def test_heavy_tails_cost_it_far_less_than_they_cost_stepwise():
    sample = draw(designs.moving_average, p=40, df=4, shuffle=True)
    fits = AutoCovariance().fit(sample.X), StepwiseCovariance().fit(sample.X)
    ours, theirs = (kl_loss(fit.covariance_, sample.truth) for fit in fits)
    assert ours < theirs / 2


@pytest.mark.parametrize(("n", "p"), [(6, 2), (6, 30), (12, 12), (40, 15), (3000, 6)])
def test_copies_and_dependent_columns_at_any_size(n, p):
    rows = dense_rows(6, n + 1000, p)
    if p > 2:
        rows[:, 1], rows[:, 2] = rows[:, 0], rows[:, 3] - rows[:, 4]
    X, later = np.vstack([rows[:n], rows[:2]]), rows[n:]
    sigma = AutoCovariance().fit(X).covariance_
    assert np.linalg.eigvalsh(sigma)[0] > 0
    assert held_out(sigma, X, later) < held_out(baselines.ledoit_wolf(X), X, later) + 0.1


def test_rare_events_that_coincide_are_not_taken_as_a_law():
    X = dense_rows(7, 60, 8)
    X[:, :2] = 0
    X[5, :2] = 1
    sigma = AutoCovariance().fit(X).covariance_
    assert sigma[0, 1] < 0.7 * sigma[0, 0]


def test_it_takes_groups_and_splitters():
    X, groups = dense_rows(8, 24, 10).repeat(3, axis=0), np.arange(72) // 3
    X += 0.3 * X.std() * np.random.default_rng(0).normal(size=X.shape)
    fits = [
        AutoCovariance(cv=cv).fit(X, groups=g)
        for cv, g in [(None, None), (None, groups), (GroupKFold(4), groups)]
    ]
    leaky, *honest = (np.linalg.slogdet(fit.covariance_)[1] for fit in fits)
    assert min(honest) > leaky + 0.5  # a subject's own rows flatter the fit
    for splitter in (TimeSeriesSplit(3), LeaveOneOut()):
        assert np.isfinite(AutoCovariance(cv=splitter).fit(X[::6]).score(X))


def test_a_member_that_fails_is_dropped_and_named(monkeypatch):
    def broken(train):
        raise MemoryError("no room")

    monkeypatch.setattr(members, "_novelist", broken)
    fit = AutoCovariance().fit(dense_rows(9, 60, 8))
    assert fit.failures_ == {"novelist": "MemoryError: no room"}
    assert "novelist" not in fit.weights_
    assert "novelist failed" in fit.explain()[-1]


def test_a_very_wide_table_is_never_written_out(monkeypatch):
    monkeypatch.setattr(auto, "MAX_BLENDED_COLUMNS", 100)
    fit = AutoCovariance().fit(dense_rows(10, 20, 400))
    assert fit.weights_ == {"cv-eigenvalues": 1.0}
    assert fit.estimate_.rank <= 19


def test_a_generator_of_folds_gives_what_their_list_does_and_is_refused_once_spent():
    X = dense_rows(0, 20, 15)
    listed = AutoCovariance(cv=list(TimeSeriesSplit(3).split(X))).fit(X)
    generated = AutoCovariance(cv=TimeSeriesSplit(3).split(X)).fit(X)
    np.testing.assert_array_equal(generated.covariance_, listed.covariance_)
    with pytest.raises(InputError, match="used up"):
        generated.fit(X)


def test_a_column_of_ones_does_not_cost_centred_rows_their_correlations():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 3)), np.ones(60)]
    sigma = AutoCovariance(assume_centered=True).fit(X).covariance_
    assert sigma[0, 1] / np.sqrt(sigma[0, 0] * sigma[1, 1]) > 0.8


def test_a_factor_is_found_where_rows_are_enough_for_a_dense_residual():
    rng = np.random.default_rng(0)
    X = hubs(rng, p=12, n=200).X + 2 * rng.normal(size=(200, 1))
    assert FactorSparseCovariance().fit(X).n_factors_ >= 1
