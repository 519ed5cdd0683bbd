"""Each estimate satisfies the conditions that define it."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.covariance import GraphicalLasso, LedoitWolf

from bench_core import InputError
from bench_datasets import cytometry, hubs, moving_average, real_table
from bench_methods import (
    AdaptiveThresholdCovariance,
    GeneralizedGradientCovariance,
    HardThresholdCovariance,
    KnownSupportCovariance,
    LogBarrierCovariance,
    PositiveDefiniteLassoCovariance,
    SoftThresholdCovariance,
    baselines,
)
from bench_methods.graphical_lasso import GraphicalLassoCovariance
from tests.helpers import correlated_rows, covariance, edges, gradient, on_correlation_scale

SHAPES = [(60, 10), (12, 30), (50, 110)]


def lasso_violation(slope, sigma, penalty):
    at_zero = np.maximum(np.abs(slope) - penalty, 0)
    return np.where(sigma == 0, at_zero, np.abs(slope + penalty * np.sign(sigma)))


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("alpha", [0, 0.03, 0.3])
@pytest.mark.parametrize("variant", ["plain", "adaptive", "weighted", "correlation"])
def test_generalized_gradient_is_stationary(n, p, alpha, variant):
    X = correlated_rows(n, n, p)
    R, group = np.corrcoef(X, rowvar=False), np.arange(p) // 3
    apart = 1.0 * (group[:, None] != group)
    params, weights = {
        "plain": ({}, 1),
        "adaptive": ({"adaptive": True}, 1 / np.abs(R)),
        "weighted": ({"weights": apart}, apart),
        "correlation": ({"correlation": True}, 1),
    }[variant]
    fit = GeneralizedGradientCovariance(alpha, **params).fit(X)
    sigma, penalty = on_correlation_scale(fit.covariance_, X), alpha * weights * (1 - np.eye(p))
    violation = lasso_violation(gradient(sigma, R + fit.ridge_ * np.eye(p)), sigma, penalty)
    if variant == "correlation":
        np.testing.assert_allclose(sigma.diagonal(), 1)
        np.fill_diagonal(violation, 0)
    assert violation.max() <= 1.01e-4


def test_generalized_gradient_in_raw_units_is_stationary():
    X = cytometry().X
    sigma = GeneralizedGradientCovariance(1e-5, standardize=False).fit(X).covariance_
    violation = lasso_violation(gradient(sigma, covariance(X)), sigma, 1e-5 * (1 - np.eye(11)))
    assert 0 < edges(sigma) < 55
    assert (violation * np.outer(X.std(axis=0), X.std(axis=0))).max() <= 1.01e-4


def test_generalized_gradient_refuses_an_objective_without_minimum():
    with pytest.raises(InputError, match=r"singular.*ridge"):
        GeneralizedGradientCovariance(ridge=0).fit(correlated_rows(0, 5, 9))


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("alpha", [0, 0.02, 0.1, 0.4])
@pytest.mark.parametrize("tau", [1e-4, 0.1])
def test_log_barrier_is_optimal_and_its_default_tolerance_is_honest(n, p, alpha, tau):
    X = correlated_rows(p, n, p)
    default, tight = (
        on_correlation_scale(LogBarrierCovariance(alpha, tau=tau, tol=tol).fit(X).covariance_, X)
        for tol in (1e-6, 1e-12)
    )
    slope = tight - np.corrcoef(X, rowvar=False) - tau * np.linalg.inv(tight)
    assert lasso_violation(slope, tight, alpha * (1 - np.eye(p))).max() < 1e-7
    np.testing.assert_allclose(default, tight, atol=1e-5, rtol=0)


@pytest.mark.parametrize("alpha", [0.02, 0.1, 0.6])
def test_positive_definite_lasso_solves_the_dual_problem(alpha):
    X, floor = correlated_rows(3, 6, 12), 0.3
    R = np.corrcoef(X, rowvar=False)

    def primal(flat):
        values, vectors = np.linalg.eigh(R - flat.reshape(12, 12))
        return (vectors * np.maximum(values, floor)) @ vectors.T

    def negative_dual(flat):
        sigma = primal(flat)
        return -np.sum((sigma - R) ** 2) / 2 - flat @ sigma.ravel(), -sigma.ravel()

    bounds = [(-b, b) for b in (alpha * (1 - np.eye(12))).ravel()]
    options = {"ftol": 0, "gtol": 1e-9}
    dual = minimize(negative_dual, np.zeros(144), jac=True, bounds=bounds, options=options)
    fit = PositiveDefiniteLassoCovariance(alpha, epsilon=floor).fit(X)
    np.testing.assert_allclose(on_correlation_scale(fit.covariance_, X), primal(dual.x), atol=2e-5)


@pytest.mark.parametrize("rule", ["soft", "hard"])
def test_adaptive_threshold_follows_the_definition(rule):
    X = correlated_rows(4, 40, 6) ** 3
    centered, expected = X - X.mean(axis=0), covariance(X)
    for i, j in np.argwhere(~np.eye(6, dtype=bool)):
        products = centered[:, i] * centered[:, j]
        threshold, s = 0.8 * np.sqrt(products.var() * np.log(6) / 40), products.mean()
        shrunk = s - np.sign(s) * threshold * (rule == "soft")
        expected[i, j] = shrunk if abs(s) >= threshold else 0
    assert 0 < edges(expected) < 15
    np.testing.assert_allclose(
        AdaptiveThresholdCovariance(0.8, rule=rule).fit(X).covariance_, expected
    )


def test_thresholding_keeps_ties_and_leaves_an_indefinite_result_alone():
    S = np.array([[1, 0.8, 0.6], [0.8, 1, 0.8], [0.6, 0.8, 1]])
    hard = HardThresholdCovariance(0.8, covariance="precomputed").fit(S)
    soft = SoftThresholdCovariance(0.7, covariance="precomputed").fit(S)
    np.testing.assert_array_equal(hard.covariance_, np.where(S == 0.6, 0, S))
    np.testing.assert_allclose(soft.covariance_, [[1, 0.1, 0], [0.1, 1, 0.1], [0, 0.1, 1]])
    assert hard.score(np.eye(3)) == -np.inf


def test_known_blocks_give_the_blocks_of_the_sample_covariance():
    X, block = correlated_rows(5, 20, 60), np.arange(60) // 4
    support = block[:, None] == block
    fit = KnownSupportCovariance(support).fit(X)
    assert fit.ridge_ == 0
    np.testing.assert_allclose(fit.covariance_, covariance(X) * support, atol=1e-5)


def test_known_support_falls_back_on_a_ridge_where_no_maximum_exists():
    fit = KnownSupportCovariance(np.ones((8, 8))).fit(correlated_rows(5, 5, 8))
    assert fit.ridge_ == pytest.approx(1 / 5)


def test_baselines_are_scikit_learns():
    X = correlated_rows(6, 50, 6)
    Z = X / X.std(axis=0)
    shrunk, lasso = LedoitWolf().fit(Z), GraphicalLasso(0.15, tol=1e-8, enet_tol=1e-10).fit(Z)
    np.testing.assert_allclose(
        on_correlation_scale(baselines.ledoit_wolf(X), X), shrunk.covariance_
    )
    ours = on_correlation_scale(GraphicalLassoCovariance(0.15, tol=1e-8).fit(X).covariance_, X)
    np.testing.assert_allclose(ours, lasso.covariance_, atol=1e-3)
    np.testing.assert_array_equal(np.abs(np.linalg.inv(ours)) > 1e-9, lasso.precision_ != 0)
    np.testing.assert_allclose(baselines.sample(X), covariance(X))
    np.testing.assert_allclose(baselines.diagonal(X), np.diag(np.diag(covariance(X))))


def test_the_graphical_lasso_does_not_stall_on_many_variables():
    X = moving_average(np.random.default_rng(1), p=200, n=80).X
    sigma = on_correlation_scale(GraphicalLassoCovariance(0.546, max_iter=10).fit(X).covariance_, X)
    slope = np.corrcoef(X, rowvar=False) - sigma
    assert np.abs(slope).max() == pytest.approx(0.546, abs=1e-3)


@pytest.mark.parametrize(("seed", "alpha"), [(9, 0.02194), (11, 0.01823), (16, 0.01516)])
def test_the_graphical_lasso_survives_an_indefinite_early_sweep(seed, alpha):
    X = hubs(np.random.default_rng(seed), p=20, n=100).X
    sigma = on_correlation_scale(GraphicalLassoCovariance(alpha, tol=1e-7).fit(X).covariance_, X)
    slope, precision = sigma - np.corrcoef(X, rowvar=False), np.linalg.inv(sigma)
    edges = np.triu(np.abs(precision) > 1e-9, 1)
    np.testing.assert_allclose(slope[edges], alpha * np.sign(precision[edges]), atol=1e-4)
    assert np.abs(slope).max() < alpha + 1e-4


def smooth_spectra(n, p):
    """Rows of which one component holds 99%, as in spectroscopy."""
    waves = np.cos(np.outer(np.arange(12), np.linspace(0, np.pi, p)))
    return np.random.default_rng(0).standard_normal((n, 12)) * 0.1 ** np.arange(12) @ waves


@pytest.mark.parametrize("alpha", [0.5, 0.03, 0.005])
def test_the_graphical_lasso_is_optimal_and_exactly_sparse_on_smooth_spectra(alpha):
    X = smooth_spectra(30, 40)
    fit = GraphicalLassoCovariance(alpha).fit(X)
    sigma, theta = on_correlation_scale(fit.covariance_, X), fit.precision_
    slope = np.corrcoef(X, rowvar=False) - sigma
    assert 0 < edges(theta) < 40 * 39 / 2 or alpha == 0.5  # one factor links every pair
    assert lasso_violation(slope, theta, alpha * (1 - np.eye(40))).max() <= 1.01e-4
    np.testing.assert_allclose(theta @ fit.covariance_, np.eye(40), atol=1e-8)


def test_the_graphical_lassos_edges_are_those_of_a_far_stricter_fit():
    X = real_table("breast-cancer").X[:100]
    usual, strict = (
        GraphicalLassoCovariance(0.0025, **given).fit(X).precision_
        for given in ({}, {"tol": 1e-9, "max_iter": 2000})
    )
    np.testing.assert_array_equal(usual != 0, strict != 0)


def test_the_graphical_lasso_without_a_penalty_needs_a_definite_sample():
    X = correlated_rows(0, 30, 5)
    np.testing.assert_allclose(GraphicalLassoCovariance(0).fit(X).covariance_, covariance(X))
    with pytest.raises(InputError, match="alpha must be positive"):
        GraphicalLassoCovariance(0).fit(X[:4])


def test_generalized_gradient_converges_on_a_long_table_that_is_nearly_singular():
    X = smooth_spectra(100, 20) + 0.003 * np.random.default_rng(1).standard_normal((100, 20))
    fit = GeneralizedGradientCovariance(0.5).fit(X)
    assert fit.converged_
    assert fit.ridge_ == pytest.approx(4 * 20**0.5 / 100**1.5)
