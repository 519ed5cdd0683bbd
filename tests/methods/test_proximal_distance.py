import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from bench_datasets import cytometry, independent, migration
from bench_methods import ProximalDistanceCovariance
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
