from itertools import islice

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from bench_core import linalg
from bench_datasets import cytometry, independent, migration
from bench_methods import ProximalDistanceCovariance
from bench_methods.proximal_distance import iterates
from bench_metrics import shrunk_nll, zeros
from tests.helpers import correlated_rows, covariance, edges, gradient, on_correlation_scale
from tests.methods.printed_algorithm import algorithm_1, project

PRINTED = {"standardize": False, "refit": False, "rho": 0.1, "growth": 1.2, "tol": 1e-6}


def assert_constrained_maximum(X, k, **params):
    fit = ProximalDistanceCovariance(k, **params).fit(X)
    sigma = on_correlation_scale(fit.covariance_, X)
    S = np.corrcoef(X, rowvar=False) + fit.ridge_ * np.eye(len(sigma))
    free = sigma != 0
    np.fill_diagonal(free, not params.get("correlation"))
    assert edges(sigma) == min(k, len(S) * (len(S) - 1) // 2)
    assert np.linalg.eigvalsh(sigma)[0] > 0
    assert np.abs(gradient(sigma, S) * free).max() < 2e-6
    return sigma


def strongest_pair(sample, **params):
    estimate = ProximalDistanceCovariance(k=1, **params).fit(sample.X).covariance_
    ((i, j),) = np.argwhere(np.triu(estimate, 1))
    return sample.names[i], sample.names[j]


@pytest.mark.parametrize(
    ("p", "n", "k", "ridge"), [(8, 60, 5, 0), (30, 100, 12, 0), (24, 20, 9, 0.1)]
)
def test_printed_algorithm_matches_the_transcription(p, n, k, ridge):
    X = independent(np.random.default_rng(p), p=p, n=n, density=0.1).X
    expected, costs = algorithm_1(covariance(X) + ridge * np.eye(p), k)
    fit = ProximalDistanceCovariance(k, **PRINTED, **({"ridge": ridge} if ridge else {})).fit(X)
    np.testing.assert_allclose(fit.costs_, costs, rtol=1e-9)
    np.testing.assert_allclose(fit.iterate_, expected, atol=1e-8)
    np.testing.assert_allclose(fit.covariance_, project(expected, k), atol=1e-8)


def test_the_shared_eigenvectors_of_a_path_give_the_transcriptions_iterates():
    X = independent(np.random.default_rng(0), p=24, n=20, density=0.1).X
    candidates = [{"k": 3, "ridge": 0.1}, {"k": 9, "ridge": 0.3}]
    path = ProximalDistanceCovariance(**PRINTED | {"standardize": True}).path(X, candidates)
    for given, estimate in zip(candidates, path, strict=True):
        S = np.corrcoef(X, rowvar=False) + given["ridge"] * np.eye(24)
        expected = project(algorithm_1(S, given["k"])[0], given["k"])
        np.testing.assert_allclose(on_correlation_scale(estimate, X), expected, atol=1e-8)


def test_printed_algorithm_adds_no_ridge_to_wide_data():
    X = correlated_rows(0, 15, 20)
    with pytest.warns(ConvergenceWarning):
        fit = ProximalDistanceCovariance(5, **PRINTED, max_iter=10).fit(X)
    np.testing.assert_allclose(
        fit.iterate_, algorithm_1(covariance(X), 5, max_iter=10)[0], atol=1e-8
    )


@pytest.mark.parametrize("correlation", [False, True])
@pytest.mark.parametrize(("n", "p"), [(80, 12), (10, 25), (3, 9), (60, 130)])
@pytest.mark.parametrize("share", [0, 0.02, 0.3, 1, 2])
def test_default_fit_is_a_sparse_definite_maximum(n, p, share, correlation):
    k = round(share * p * (p - 1) / 2)
    assert_constrained_maximum(correlated_rows(p, n, p), k, correlation=correlation)


@pytest.mark.parametrize("correlation", [False, True])
@pytest.mark.parametrize("k", [100, 2000, 12000])
@pytest.mark.parametrize("revision", [2012, 2024])
def test_migration(request, revision, k, correlation):
    if revision == 2012:
        request.getfixturevalue("wpp2012")
    sigma = assert_constrained_maximum(migration(revision=revision).X, k, correlation=correlation)
    if correlation:
        np.testing.assert_allclose(sigma.diagonal(), 1)


CORRELATIONS = {"correlation": True, "refit": False}


def rescaled(sigma):
    return sigma / np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))


def loss(sigma, S):
    return np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.solve(sigma, S))


def test_correlations_that_do_not_stall_are_those_of_the_printed_algorithm():
    X = independent(np.random.default_rng(0), p=12, n=60, density=0.1).X
    expected, _ = algorithm_1(np.corrcoef(X.T), 8, correlation=True)
    fit = ProximalDistanceCovariance(8, **CORRELATIONS, growth=1.2).fit(X)
    sigma = on_correlation_scale(fit.covariance_, X)
    np.testing.assert_allclose(sigma, project(expected, 8, correlation=True), atol=1e-8)
    assert fit.explain() == []


def test_stalled_correlations_are_those_of_a_slower_run_with_a_free_diagonal():
    X, k = independent(np.random.default_rng(40), p=40, n=11, density=0.1).X, 500
    S = np.corrcoef(X.T) + 0.01 * np.eye(40)
    for correlation in (True, False):
        stalled, _ = algorithm_1(S, k, growth=3, max_iter=30, correlation=correlation)
        assert np.linalg.eigvalsh(project(stalled, k, correlation))[0] < -0.01
    runs = (project(algorithm_1(S, k, growth=3 ** (1 / n))[0], k) for n in (2, 4, 8))
    expected = next(run for run in runs if np.linalg.eigvalsh(run)[0] > 0)
    fit = ProximalDistanceCovariance(k, **CORRELATIONS, ridge=0.01).fit(X)
    sigma = on_correlation_scale(fit.covariance_, X)
    np.testing.assert_allclose(sigma, rescaled(expected), atol=1e-5)
    assert fit.converged_
    assert edges(sigma) == k
    assert "free diagonal" in fit.explain()[0]
    assert fit.set_params(k=0).fit(X).explain() == []


@pytest.mark.parametrize("correlation", [False, True])
def test_at_a_fixed_rho_the_iterate_is_stationary(correlation):
    X = independent(np.random.default_rng(0), p=12, n=60, density=0.1).X
    params = {"refit": False, "rho": 5, "growth": 1, "tol": 1e-14, "max_iter": 5000}
    fit = ProximalDistanceCovariance(8, correlation=correlation, **params).fit(X)
    sigma = on_correlation_scale(fit.iterate_, X)
    omega = np.linalg.inv(sigma)
    pull = 5 * (sigma - project(sigma, 8, correlation))
    np.testing.assert_allclose(omega @ np.corrcoef(X.T) @ omega - omega, pull, atol=1e-5)


@pytest.mark.parametrize("params", [{}, {"ridge": 0.01, "max_iter": 3}])
def test_correlations_that_no_run_makes_definite_are_shrunk_to_the_lowest_loss(params):
    X = independent(np.random.default_rng(40), p=40, n=11, density=0.1).X
    with pytest.warns(ConvergenceWarning, match="ridge"):
        fit = ProximalDistanceCovariance(500, **CORRELATIONS, **params).fit(X)
    sigma, identity = on_correlation_scale(fit.covariance_, X), np.eye(40)
    S = np.corrcoef(X.T) + fit.ridge_ * identity
    np.testing.assert_allclose(sigma.diagonal(), 1)
    assert edges(sigma) == 500
    assert np.linalg.eigvalsh(sigma)[0] > 0
    for factor in (0, 0.999, 1.001):
        assert loss(sigma, S) < loss(identity + factor * (sigma - identity), S)
    assert "shrunk" in fit.explain()[0]


def test_table_4(wpp2012):
    X = migration(revision=2012).X
    fit = ProximalDistanceCovariance(12000, **CORRELATIONS, ridge=0.01, growth=1.2).fit(X)
    assert fit.converged_
    assert zeros(fit.covariance_) == 6145
    np.testing.assert_allclose(fit.covariance_.diagonal(), 1)
    assert shrunk_nll(fit.covariance_, X) == pytest.approx(-341.7, rel=0.05)


def test_the_extremes_have_closed_forms():
    X = correlated_rows(1, 50, 7)
    empty, full = (ProximalDistanceCovariance(k).fit(X).covariance_ for k in (0, 21))
    np.testing.assert_allclose(empty, np.diag(X.var(axis=0)))
    np.testing.assert_allclose(full, covariance(X), atol=1e-5)


def test_cytometry_picks_raf_mek_where_the_printed_algorithm_is_misled_by_units():
    assert strongest_pair(cytometry()) == ("Raf", "Mek")
    assert strongest_pair(cytometry(), **PRINTED) == ("Erk", "Akt")


def test_duplicate_columns_get_a_ridge():
    X = correlated_rows(2, 200, 5)
    assert assert_constrained_maximum(np.c_[X, X[:, 0]], 3)[0, 5] == pytest.approx(1, abs=0.01)


def test_an_unbounded_likelihood_is_reported():
    with pytest.warns(ConvergenceWarning, match="ridge"):
        fit = ProximalDistanceCovariance(28, ridge=0).fit(correlated_rows(0, 4, 8))
    assert not fit.converged_


@pytest.mark.parametrize("correlation", [False, True])
@pytest.mark.parametrize(("k", "steps_in_subspace"), [(0, 2), (15, 2), (2000, 1)])
def test_first_steps_in_a_subspace_match_the_transcription(
    monkeypatch, k, steps_in_subspace, correlation
):
    rng = np.random.default_rng(k)
    X = correlated_rows(k, 20, 250) + 0.5 * rng.standard_normal((20, 1))
    S = np.corrcoef(X, rowvar=False) + 0.1 * np.eye(250)
    expected, costs = algorithm_1(S, k, max_iter=4, correlation=correlation)
    sizes, eigen = [], linalg.eigen
    monkeypatch.setattr(linalg, "eigen", lambda matrix: sizes.append(len(matrix)) or eigen(matrix))
    root = (X - X.mean(axis=0)).T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    steps = list(islice(iterates(S, k, 0.1, 1.2, correlation, False, root=root), 4))
    assert [size <= 125 for size in sizes] == [step < steps_in_subspace for step in range(3)]
    np.testing.assert_allclose([step.cost for step in steps], costs, rtol=1e-9)
    np.testing.assert_allclose(steps[-1].sigma, expected, atol=1e-8)
    # The subspace is cheap, so it keeps double precision where later steps don't.
    first = islice(iterates(S, k, 0.1, 1.2, correlation, True, root=root), steps_in_subspace)
    np.testing.assert_allclose([step.cost for step in first], costs[:steps_in_subspace], rtol=1e-9)


@pytest.mark.parametrize("has_rare_events", [False, True])
@pytest.mark.parametrize("k", [10, 200])
@pytest.mark.parametrize("in_double_precision", [False, True])
def test_wide_rows_give_the_fit_of_their_matrix(
    monkeypatch, k, has_rare_events, in_double_precision
):
    """Rows take the subspace, unless rare events give S an uneven diagonal part."""
    if in_double_precision:
        monkeypatch.setattr("bench_methods.proximal_distance.MIN_COLUMNS_FOR_SINGLE_PRECISION", 999)
    X = correlated_rows(k, 30, 250)
    X[0, :5] += 40 * has_rare_events
    from_rows = ProximalDistanceCovariance(k).fit(X)
    working = from_rows._working_for_grid(X)
    assert bool(np.ptp(working.scatter.ridge)) == has_rare_events
    from_matrix = ProximalDistanceCovariance(k, ridge=from_rows.ridge_, covariance="precomputed")
    from_matrix.fit(working.matrix)
    if in_double_precision:
        np.testing.assert_allclose(from_rows.costs_, from_matrix.costs_, rtol=1e-9)
    np.testing.assert_allclose(
        on_correlation_scale(from_rows.covariance_, X), from_matrix.covariance_, atol=1e-4
    )
